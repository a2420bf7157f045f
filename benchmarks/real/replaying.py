"""Sends signals through the real signal core and the real pipeline, and returns what was stored."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.bench import SECOND, START, Bench
from truespan.plant.template import round_range
from truespan.storage.blocks import Readings
from truespan.storage.journal import events


class Replayed(NamedTuple):
    """What became of one signal."""

    readings: Readings
    raised: list[tuple[str, int]]  # the name of each alarm that was raised, and the row at which it was


def replay(signals, accuracy='"1 % span"', keys=None, confidence=0.95, window=8, ranges_from=None):
    """Replay signals at 1 Hz. Their ranges, and by default their accuracy, are what `truespan init` writes.

    `keys` has more keys for each channel. The channels are named c0, c1, and so on.
    """
    lines = [f"site.confidence = {confidence}", f"instruments.sensor.accuracy = {accuracy}"]
    lengths = dict.fromkeys(map(len, signals))
    lines += [f"devices.d{length} = {{ rate = 1, window = {window} }}" for length in lengths]
    for number, signal in enumerate(ranges_from or signals):
        low, high = round_range(float(signal.min()), float(signal.max()))
        lines += [
            f"[channels.c{number}]",
            f'device = "d{len(signal)}"\nunit = "1"\nrange = [{low}, {high}]\nchain = ["sensor"]',
            keys[number] if keys else "",
        ]
    with tempfile.TemporaryDirectory() as folder:
        plant = Bench("\n".join(lines), Path(folder))
        with plant.store:
            for length in lengths:
                plant.feed(*(signal for signal in signals if len(signal) == length), device=f"d{length}")
            readings = plant.all_readings()
            return [Replayed(readings[name], _raised(plant.store, name)) for name in plant.plant.channels]


def _raised(store, channel):
    raisings = (event for event in events(store, channel) if event.event == "raised")
    return [(event.alarm, (event.time - START) // SECOND) for event in raisings]


def smallest_step(signal):
    return np.diff(np.unique(signal)).min()


def own_scatter(signal):
    """Return the sd of a signal's noise, by the median of its second differences or by its rounding."""
    return max(np.median(np.abs(np.diff(signal, 2))) / (0.6745 * 6**0.5), smallest_step(signal) / 12**0.5)
