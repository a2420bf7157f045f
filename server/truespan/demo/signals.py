"""What goes on in the demo, by the seconds since it started. Its history is before zero."""

import numpy as np

from ..bench.simulation import Fault, Process, Sines
from ..metrology.arrays import Floats

HISTORY = 3600
OUTAGE = "burner", -1260, -1020  # a device that was switched off, from and until
CYCLE = 360  # the faults come again so often, which is too seldom for a flood
AMBIENT = 24


def _episode(t: Floats, begins: float, full: float, fades: float, ends: float) -> Floats:
    """From 0 smoothly up to 1, and back."""
    ramp: Floats = np.interp(t, [begins, full, fades, ends], [0, 1, 1, 0])
    return ramp**2 * (3 - 2 * ramp)


def _upset(t: Floats, *times: float) -> Floats:
    return _episode(np.maximum(t, 0) % CYCLE, *times)


def _swing(t: Floats, *periods: float) -> Floats:
    """Within ±1. Periods with no common measure keep it from looking like a sine."""
    return Sines(0, *((each / sum(periods), each, each) for each in periods))(t)


def _load(t: Floats) -> Floats:
    return _swing(t, 2300, 830, 310, 97)


def _drum_pressure(t: Floats) -> Floats:
    earlier = _episode(t, -2520, -2430, -2380, -2220)
    return 10 - 0.2 * _load(t) + 1.5 * (earlier + _upset(t, 8, 28, 60, 100))


def cabinet_temp(t: Floats) -> Floats:
    return 27 + 0.8 * _swing(t, 5100, 1300) + 25 * _upset(t, 10, 60, 170, 260)  # its fan stops


def _steam_temp(t: Floats) -> Floats:
    return 205 + 2 * _load(t - 40)


TRUTHS: dict[str, Process] = {
    "drum_pressure": _drum_pressure,
    "drum_level": lambda t: 420 + 20 * _load(t) + 8 * _swing(t, 190, 71),
    "steam_flow": lambda t: 8 + 1.2 * _load(t),
    "feed_pressure": lambda t: 15 - 0.4 * _load(t - 15),
    "gas_pressure": lambda t: 250 - 9 * _load(t - 20),
    "cabinet_temp": cabinet_temp,
    "steam_temp_a": _steam_temp,
    "steam_temp_b": _steam_temp,
    "steam_temp_c": _steam_temp,
    "feed_temp": lambda t: 103 + 0.7 * _swing(t, 1700, 430),
    "flue_temp": lambda t: 158 + 9 * _load(t - 90),
    "flue_oxygen": lambda t: 3.1 - 0.5 * _load(t - 30),
    "gas_flow": lambda t: 590 + 85 * _load(t - 20),
}
FAULTS = {
    "feed_pressure": [Fault("noise", 0.03, 20, 112, CYCLE)],
    "steam_temp_b": [  # it drifts off, stays there, and drifts back
        Fault("drift", 5, 5, 36, CYCLE),
        Fault("step", 5, 36, 200, CYCLE),
        Fault("drift", -5, 140, 200, CYCLE),
    ],
}
