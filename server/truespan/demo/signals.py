"""What the demo's sensors read, as functions of the seconds since it started. Its history is before zero."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..metrology._arrays import Floats

HISTORY = 3600
OUTAGE = "burner", -1260, -1020  # a device that was switched off, from and until
CYCLE = 360  # the faults come again so often, which is too seldom for a flood

Course = Callable[[Floats], Floats]


class Sensor(NamedTuple):
    """In its channel's unit."""

    truth: Course
    noise: float
    offset: float  # within what its datasheets allow
    drift: Course = np.zeros_like
    more_noise: Course = np.zeros_like

    def read(self, t: Floats, random: np.random.Generator) -> Floats:
        noise = (self.noise + self.more_noise(t)) * random.standard_normal(len(t))
        return self.truth(t) + self.offset + self.drift(t) + noise


def _episode(t: Floats, begins: float, full: float, fades: float, ends: float) -> Floats:
    """From 0 smoothly up to 1, and back."""
    ramp: Floats = np.interp(t, [begins, full, fades, ends], [0, 1, 1, 0])
    return ramp**2 * (3 - 2 * ramp)


def _fault(size: float, *times: float) -> Course:
    return lambda t: size * _episode(np.maximum(t, 0) % CYCLE, *times)


def _swing(t: Floats, *periods: float) -> Floats:
    """Within ±1. Periods with no common measure keep it from looking like a sine."""
    return np.average([np.sin(2 * np.pi * t / each + each) for each in periods], axis=0, weights=periods)


def _load(t: Floats) -> Floats:
    return _swing(t, 2300, 830, 310, 97)


def _drum_pressure(t: Floats) -> Floats:
    earlier = 1.5 * _episode(t, -2520, -2430, -2380, -2220)
    return 10 - 0.2 * _load(t) + earlier + _fault(1.5, 8, 28, 60, 100)(t)


def _cabinet_temp(t: Floats) -> Floats:
    return 27 + 0.8 * _swing(t, 5100, 1300) + _fault(25, 10, 60, 170, 260)(t)  # its fan stops


def _steam_temp(t: Floats) -> Floats:
    return 205 + 2 * _load(t - 40)


SENSORS = {
    "drum_pressure": Sensor(_drum_pressure, 0.0016, 0.005),
    "drum_level": Sensor(lambda t: 420 + 20 * _load(t) + 8 * _swing(t, 190, 71), 0.5, -1),
    "steam_flow": Sensor(lambda t: 8 + 1.2 * _load(t), 0.001, 0.02),
    "feed_pressure": Sensor(
        lambda t: 15 - 0.4 * _load(t - 15), 0.0025, -0.008, more_noise=_fault(0.03, 20, 22, 110, 112)
    ),
    "gas_pressure": Sensor(lambda t: 250 - 9 * _load(t - 20), 0.04, 0.1),
    "cabinet_temp": Sensor(_cabinet_temp, 0.03, 0.1),
    "steam_temp_a": Sensor(_steam_temp, 0.02, 0.12),
    "steam_temp_b": Sensor(_steam_temp, 0.02, 0.05, drift=_fault(5, 5, 36, 140, 200)),
    "steam_temp_c": Sensor(_steam_temp, 0.02, -0.1),
    "feed_temp": Sensor(lambda t: 103 + 0.7 * _swing(t, 1700, 430), 0.02, -0.08),
    "flue_temp": Sensor(lambda t: 158 + 9 * _load(t - 90), 0.07, 0.6),
    "flue_oxygen": Sensor(lambda t: 3.1 - 0.5 * _load(t - 30), 0.01, 0.02),
    "gas_flow": Sensor(lambda t: 590 + 85 * _load(t - 20), 0.45, -2),
}
