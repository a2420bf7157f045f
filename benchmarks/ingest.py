"""100 channels at 1 kHz, flat out: into the synced store, through `replay`, and on to InfluxDB."""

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
from truespan.storage.blocks import Block, Readings, Windows
from truespan.storage.store import Store

from . import bridge
from .figures import finished, megabytes, report
from .served import plant_text, served, signal

DEVICES, CHANNELS, RATE = 10, 10, 1000
_LINES = 5000  # in a request, as InfluxDB's manual advises

peer = functools.cache(bridge.measure)


def _beside_the_bridge(work, rate, peak, target):
    theirs, their_peak = peer()
    detail = f"{rate:,.0f} samples/s in {peak:.0f} MB; the bridge {theirs:,.0f} in {their_peak:.0f} MB"
    report(work, rate / theirs, at_least=target, detail=detail)


def _stored(store):
    return store.db.execute("SELECT total(count) FROM block").fetchone()[0]


def ingest(seconds=200):
    samples = DEVICES * CHANNELS * RATE * seconds
    with served(DEVICES, CHANNELS, RATE, seconds) as run, Store(run.folder) as store:
        began = run.devices.flat_out(seconds)
        rate = samples / (time.monotonic() - began)
        assert _stored(store) == samples
        peak = megabytes(run.pid, "VmHWM")
    _beside_the_bridge("ingest, Mosquitto to synced store", rate, peak, 150)


def replay(rows=100_000):
    names = [f"c{device}_{channel}" for device in range(DEVICES) for channel in range(CHANNELS)]
    times = np.datetime64("2026-06-01", "ms") + np.arange(rows) * 1000 // RATE
    table = pl.DataFrame({"time": times} | dict(zip(names, signal(len(names), rows, RATE), strict=True)))
    with tempfile.TemporaryDirectory() as name:
        table.write_csv(Path(name, "log.csv"), float_precision=3)
        Path(name, "plant.toml").write_text(plant_text(DEVICES, CHANNELS, RATE))
        seconds, peak, output = finished([*TRUESPAN, "replay", "plant.toml", "log.csv", "--json"], cwd=name)
    samples = sum(channel["readings"] for channel in json.loads(output)["channels"].values())
    assert samples == rows * len(names)
    _beside_the_bridge(f"replay of {samples:.0e} samples, start-up included", samples / seconds, peak, 60)


def _bodies(store):
    """The store's readings as requests."""
    blocks = store.db.execute("SELECT windows, readings FROM block ORDER BY id").fetchall()
    block = Block.join([Block(Windows.unpack(windows), Readings.unpack(rows)) for windows, rows in blocks])
    written = lines.readings(block, store.series(), np.zeros(len(block.readings), int))
    return [written[at : at + _LINES].str.join("\n")[0].encode() for at in range(0, len(written), _LINES)]


def _count(database):
    return sum(row["count"] for row in database.query("plant", "SELECT count(value) FROM reading"))


def influxdb(seconds=40):
    samples = DEVICES * CHANNELS * RATE * seconds
    with tempfile.TemporaryDirectory() as name, InfluxDB(Path(name)) as database:
        head = f'influxdb = {{ url = "{database.url}", bucket = "plant" }}'
        with served(DEVICES, CHANNELS, RATE, seconds, head) as run, Store(run.folder) as store:
            began = run.devices.flat_out(seconds)
            [last] = store.db.execute("SELECT max(id) FROM block").fetchone()
            eventually(lambda: store.fed(feed_names(run.plant)[0])["readings"] >= last, "InfluxDB", 600)
            ours, peak = samples / (time.monotonic() - began), megabytes(run.pid, "VmHWM")
            bodies = _bodies(store)
        assert _count(database) == samples
    with tempfile.TemporaryDirectory() as name, InfluxDB(Path(name)) as database:
        database.query("plant", "CREATE DATABASE plant")
        connection, began = urllib3.PoolManager(), time.monotonic()
        for body in bodies:
            assert connection.request("POST", f"{database.url}/write?db=plant", body=body).status == 204
        theirs = samples / (time.monotonic() - began)
        assert _count(database) == samples
    detail = f"{ours:,.0f} samples/s in {peak:.0f} MB; InfluxDB alone {theirs:,.0f}"
    report("ingest with every sample to InfluxDB", 100 * ours / theirs, at_least=50, unit="%", detail=detail)
