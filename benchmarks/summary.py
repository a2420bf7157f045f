"""Compares the time of a month's summary of 1,000 channels with that of a one-hour trend of one.

Over an hour at 1 Hz goes through the real core and pipeline. The latest minutes are not rolled up yet, as on
a live plant. The month before them repeats the first whole hour, in the roll-ups alone.
"""

import dataclasses
import tempfile
from pathlib import Path

import msgspec

from tests.bench import SECOND, START, Bench, Sampler
from truespan.reports.summaries import Summaries
from truespan.storage import rollups
from truespan.storage.history import ALWAYS, Span
from truespan.storage.integrals import Integrals
from truespan.storage.levels import HOUR
from truespan.storage.store import Store

from .measuring import best_times, report
from .simulated_plant import plant_text, signal
from .trend import trend_json

_DEVICES, _CHANNELS = 10, 100
_FIRST_HOUR = START - START % HOUR
_HOURS = 30 * 24


def _store_a_month(plant):
    plant.devices = {name: Sampler(device, 1, _FIRST_HOUR) for name, device in plant.plant.devices.items()}
    values = signal(_CHANNELS, 4260, 1)
    first = 0
    for seconds in [240] * 17 + [1] * 180:
        samples = values[:, first : first + seconds]
        plant.take([message for device in plant.devices.values() for message in device.sample(*samples)])
        first += seconds
        while plant.maintenance.step(_FIRST_HOUR + first * SECOND):
            pass
    rows = Integrals.join(list(rollups.pages(plant.store, Integrals, plant.store.series(), HOUR, *ALWAYS)))
    hour = rows[rows.end < _FIRST_HOUR + HOUR]
    month = [
        dataclasses.replace(
            hour, start=hour.start - back, end=hour.end - back, integral=hour.integral * (1 + back / 1e19)
        )
        for back in range(HOUR, _HOURS * HOUR, HOUR)
    ]
    with plant.store.transaction():
        rollups.add_integrals(plant.store, Integrals.join(month), 0)


def _summary_json(plant, span):
    with Store(plant.store.folder) as store, store.transaction("DEFERRED"):
        summaries = Summaries(store, list(plant.plant.channels), span, None, span.end)
    assert all(period.covered > 0.999 for [period] in summaries.by_channel.values())
    return msgspec.json.encode(summaries.to_json(int))


def summary():
    """Measure both from the store to the JSON."""
    with (
        tempfile.TemporaryDirectory() as folder,
        (plant := Bench(plant_text(_DEVICES, _CHANNELS, 1), Path(folder))).store,
    ):
        _store_a_month(plant)
        end = plant.devices["d0"].time
        month = Span(_FIRST_HOUR - (_HOURS - 1) * HOUR, _FIRST_HOUR + HOUR)
        hour = Span(end - HOUR, end)
        short, long = best_times(
            lambda: trend_json(plant, "c0_0", hour), lambda: _summary_json(plant, month), rounds=5
        )
    detail = f"{long * 1000:.0f} ms; the trend {short * 1000:.0f} ms"
    report(
        "a month's summary of 1,000 channels, beside a 1-hour trend", long / short, at_most=50, detail=detail
    )
