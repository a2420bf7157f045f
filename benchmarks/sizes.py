"""Measures the size of the store for each reading, and that of a plain install."""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np
import polars as pl
import urllib3

from tests.bench import Bench
from tests.commands import ROOT, truespan
from tests.servers import InfluxDB, eventually
from truespan.storage.store import FILE

from .measuring import report
from .real.recordings import find_folder
from .simulated_plant import plant_text, signal


def _backup_size(folder):
    truespan("backup", folder / "backup", "--data", folder)
    return (folder / "backup" / FILE).stat().st_size


def _live_size(text, values, samples_per_commit):
    """Return the bytes per reading of values that come as from a live device, once all are sealed."""
    with tempfile.TemporaryDirectory() as name:
        plant = Bench(text, Path(name))
        [device] = plant.devices.values()
        with plant.store:
            plant.store.db.execute("PRAGMA synchronous = OFF")
            for first in range(0, values.shape[1], samples_per_commit):
                plant.feed(*values[:, first : first + samples_per_commit])
                plant.maintenance.step(device.time)
            while plant.maintenance.step(device.time + 400 * 10**9):
                pass
        return _backup_size(Path(name)) / values.size


def _influxdb_size(table):
    """Return the bytes per value that InfluxDB's compacted files take for the bare values."""
    times = table.to_series().str.to_datetime().dt.epoch("ns")
    lines = [
        f"reading,channel=c{number} value={float(value)} {time}"
        for number, column in enumerate(table.columns[1:])
        for time, value in zip(times, table[column], strict=True)
    ]
    settings = 'cache-snapshot-write-cold-duration = "1s"'
    with tempfile.TemporaryDirectory() as name, InfluxDB(Path(name), data=settings) as database:
        database.query("plant", "CREATE DATABASE plant")
        assert (
            urllib3.request(
                "POST", f"{database.url}/write?db=plant", body="\n".join(lines), timeout=60
            ).status
            == 204
        )
        eventually(lambda: list(Path(name).rglob("*.tsm")), "InfluxDB to write its file")
        return sum(path.stat().st_size for path in Path(name).rglob("*.tsm")) / len(lines)


def store():
    """Measure SKAB's real readings at 1 Hz, replayed and live, and a simulated channel at 1 kHz."""
    fast = _live_size(plant_text(1, 1, 1000), signal(1, 300_000, 1000), 1000)
    report("the store: a 12-bit channel at 1 kHz", fast, at_most=2, unit="bytes")
    if (folder := find_folder()) is None:
        print("  (set TRUESPAN_REAL_LOGS to measure real readings too; see docs/real-signals.md)")
        return
    log = folder / "skab/anomaly-free.csv"
    table = pl.read_csv(log, separator=";")
    values = np.array([table[column] for column in table.columns[1:]], float)
    text = truespan("init", log).stdout
    with tempfile.TemporaryDirectory() as name:
        Path(name, "plant.toml").write_text(text)
        truespan("replay", Path(name, "plant.toml"), log, "--data", name)
        replayed = _backup_size(Path(name)) / values.size
    detail = f"InfluxDB takes {_influxdb_size(table):.2g} for the bare values"
    report("the store: 8 real channels at 1 Hz, replayed", replayed, at_most=6.4, unit="bytes", detail=detail)
    report("  live", _live_size(text, values, 1), at_most=6.4, unit="bytes")


def _megabytes(folder):
    """Return the size of the files in a folder, and the space that they take on the disk."""
    files = [path.lstat() for path in folder.rglob("*")]
    return np.array([sum(each.st_size for each in files), sum(512 * each.st_blocks for each in files)]) / 1e6


def install():
    """Measure a new environment into which pip has installed Truespan with no extras."""
    with tempfile.TemporaryDirectory() as name:
        venv.create(name, with_pip=True, symlinks=True)
        empty = _megabytes(Path(name))
        python = Path(name, "bin", Path(sys.executable).name)
        subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT], check=True, capture_output=True)
        size, on_disk = _megabytes(Path(name))
    detail = f"{on_disk:.0f} MB on the disk; pip itself is {empty[0]:.0f} MB of it"
    report("a plain install", size, at_most=500, unit="MB", detail=detail)
