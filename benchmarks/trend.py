"""Compares the time of a 30-day trend with that of a 1-hour trend, from the store to the JSON.

Two hours of a 10 Hz channel go through the real core and pipeline. The month before them repeats
the first hour. It is added only to the roll-ups, because so long a trend never reads raw blocks.
"""

import dataclasses
import functools
import tempfile
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from tests.bench import SECOND, START, Bench
from truespan.storage import levels, rollups
from truespan.storage.blocks import Windows
from truespan.storage.history import Span
from truespan.storage.store import Store
from truespan.web.history import Record, record

from .measuring import best_times, peak_allocation, report

_JSON = TypeAdapter(Record)
HOUR = 3600 * SECOND
CHANNEL = '{ device = "d", unit = "V", range = [0, 10], chain = ["meter"] }'


def _store_a_month(plant, channels):
    noise = np.random.default_rng(1)
    # The last 200 seconds come one at a time, and wait for their roll-up, as on a live plant.
    for seconds in [200] * 35 + [1] * 200:
        plant.feed(*noise.normal(5, 0.01, (channels, 10 * seconds)))
        while plant.maintenance.step(plant.devices["d"].time):
            pass
    hour = Windows.join(list(plant.store.read_windows(plant.store.block_ids())))
    hour = hour[hour.end < START + HOUR].merged(levels.TEN_SECONDS)
    with plant.store.transaction():
        for back in range(HOUR, 30 * 24 * HOUR, HOUR):
            rollups.add_windows(
                plant.store, dataclasses.replace(hour, start=hour.start - back, end=hour.end - back), 0
            )


def trend_json(plant, channel, span):
    with Store(plant.store.folder) as store, store.transaction("DEFERRED"):
        answer = record(plant.plant, store, plant.plant.channels[channel], span, 1000)
    assert len(answer.trend.time) >= 720
    return _JSON.dump_json(answer)


def trend(channels=1):
    """Measure the trends of one channel, on a device that has this many channels."""
    text = 'instruments.meter = { accuracy = 0.1, noise = 0.01 }\ndevices.d.rate = "10 Hz"\n'
    text += "".join(f"channels.c{number} = {CHANNEL}\n" for number in range(channels))
    with tempfile.TemporaryDirectory() as folder, (plant := Bench(text, Path(folder))).store:
        _store_a_month(plant, channels)
        end = plant.devices["d"].time
        spans = (Span(end - hours * HOUR, end) for hours in (1, 30 * 24))
        hour, month = (functools.partial(trend_json, plant, "c0", span) for span in spans)
        short, long = best_times(hour, month, rounds=9)
        detail = f"{long * 1000:.0f} ms in {peak_allocation(month):.0f} MB; an hour {short * 1000:.0f} ms"
    report("a 30-day trend at 10 Hz, beside a 1-hour trend", long / short, at_most=3, detail=detail)
