"""Measures how fast the samples of 100 channels at 1 kHz can be taken in."""

import functools
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
import urllib3

from tests.commands import TRUESPAN
from tests.servers import InfluxDB, eventually
from truespan.outputs.influxdb import lines
from truespan.outputs.registry import feed_names
from truespan.storage.blocks import Block
from truespan.storage.feeds import load_cursors
from truespan.storage.store import Store

from . import bridge
from .measuring import report, resident_megabytes, run_measured
from .simulated_plant import plant_text, running_server, signal

DEVICES = 10
CHANNELS = 10  # on each device
RATE = 1000  # Hz
_LINES = 5000  # in a request, as InfluxDB's manual advises

_bridge_figures = functools.cache(bridge.measure)


def _report_against_bridge(work, rate, peak, target):
    theirs, their_peak = _bridge_figures()
    detail = f"{rate:,.0f} samples/s in {peak:.0f} MB; the bridge {theirs:,.0f} in {their_peak:.0f} MB"
    report(work, rate / theirs, at_least=target, detail=detail)


def _samples_in_store(store):
    return store.db.execute("SELECT total(count) FROM block").fetchone()[0]


def ingest(seconds=200):
    """Measure the way from Mosquitto to the synced store, with this many seconds of data."""
    samples = DEVICES * CHANNELS * RATE * seconds
    with running_server(DEVICES, CHANNELS, RATE, seconds) as run, Store(run.folder) as store:
        began = run.devices.send_at_full_speed(seconds)
        rate = samples / (time.monotonic() - began)
        assert _samples_in_store(store) == samples
        peak = resident_megabytes(run.pid, "VmHWM")
    _report_against_bridge("ingest, Mosquitto to synced store", rate, peak, 150)


def replay(rows=100_000):
    """Measure `truespan replay` on a CSV log with this many rows."""
    names = [f"c{device}_{channel}" for device in range(DEVICES) for channel in range(CHANNELS)]
    times = np.datetime64("2026-06-01", "ms") + np.arange(rows) * 1000 // RATE
    table = pl.DataFrame({"time": times} | dict(zip(names, signal(len(names), rows, RATE), strict=True)))
    with tempfile.TemporaryDirectory() as name:
        table.write_csv(Path(name, "log.csv"), float_precision=3)
        Path(name, "plant.toml").write_text(plant_text(DEVICES, CHANNELS, RATE))
        seconds, peak, output = run_measured(
            [*TRUESPAN, "replay", "plant.toml", "log.csv", "--json"], cwd=name
        )
    samples = sum(channel["readings"] for channel in json.loads(output)["channels"].values())
    assert samples == rows * len(names)
    _report_against_bridge(f"replay of {samples:.0e} samples, start-up included", samples / seconds, peak, 60)


def _request_bodies(store):
    """Return the store's readings as the bodies of InfluxDB write requests."""
    block = Block.join(list(store.all_blocks()))
    written = lines.readings(block, store.series(), np.zeros(len(block.readings), int))
    return [written[at : at + _LINES].str.join("\n")[0].encode() for at in range(0, len(written), _LINES)]


def _samples_in_influxdb(database):
    return sum(row["count"] for row in database.query("plant", "SELECT count(value) FROM reading"))


def influxdb(seconds=40):
    """Compare ingest that writes on to InfluxDB with InfluxDB alone, given the same lines."""
    samples = DEVICES * CHANNELS * RATE * seconds
    with tempfile.TemporaryDirectory() as name, InfluxDB(Path(name)) as database:
        head = f'influxdb = {{ url = "{database.url}", bucket = "plant" }}'
        with running_server(DEVICES, CHANNELS, RATE, seconds, head) as run, Store(run.folder) as store:
            began = run.devices.send_at_full_speed(seconds)
            [last] = store.db.execute("SELECT max(id) FROM block").fetchone()
            eventually(
                lambda: load_cursors(store, feed_names(run.plant)[0]).readings >= last, "InfluxDB", 600
            )
            ours = samples / (time.monotonic() - began)
            peak = resident_megabytes(run.pid, "VmHWM")
            bodies = _request_bodies(store)
        assert _samples_in_influxdb(database) == samples
    with tempfile.TemporaryDirectory() as name, InfluxDB(Path(name)) as database:
        database.query("plant", "CREATE DATABASE plant")
        connection = urllib3.PoolManager()
        began = time.monotonic()
        for body in bodies:
            assert connection.request("POST", f"{database.url}/write?db=plant", body=body).status == 204
        theirs = samples / (time.monotonic() - began)
        assert _samples_in_influxdb(database) == samples
    detail = f"{ours:,.0f} samples/s in {peak:.0f} MB; InfluxDB alone {theirs:,.0f}"
    report("ingest with every sample to InfluxDB", 100 * ours / theirs, at_least=50, unit="%", detail=detail)
