"""The script of the demo: the true values of a steam boiler's channels, and the faults of its sensors.

Times are in seconds since the demo started. Its history is at negative times.
"""

from typing import NamedTuple

import numpy as np

from ..bench.simulation import Fault, Process, Sines
from ..metrology.arrays import Floats


class Outage(NamedTuple):
    """A time during which a device was switched off."""

    device: str
    start: int
    end: int


HISTORY_SECONDS = 3600
OUTAGE = Outage("burner", -1260, -1020)
CYCLE_SECONDS = 360  # the faults repeat this often, which is too seldom to count as a flood of alarms
AMBIENT_CELSIUS = 24


def _pulse(t: Floats, rise_start: float, rise_end: float, fall_start: float, fall_end: float) -> Floats:
    """Return a value that rises smoothly from 0 to 1, stays there, and falls back."""
    ramp: Floats = np.interp(t, [rise_start, rise_end, fall_start, fall_end], [0, 1, 1, 0])
    return ramp**2 * (3 - 2 * ramp)


def _repeating_pulse(t: Floats, *corners: float) -> Floats:
    """Return a `_pulse` that comes once in every cycle, but not in the history."""
    return _pulse(np.maximum(t, 0) % CYCLE_SECONDS, *corners)


def _variation(t: Floats, *periods: float) -> Floats:
    """Return a slow variation within ±1. Unrelated periods keep it from looking like a sine."""
    return Sines(0, *((period / sum(periods), period, period) for period in periods))(t)


def _boiler_load(t: Floats) -> Floats:
    return _variation(t, 2300, 830, 310, 97)


def _drum_pressure(t: Floats) -> Floats:
    past_surge = _pulse(t, -2520, -2430, -2380, -2220)
    return 10 - 0.2 * _boiler_load(t) + 1.5 * (past_surge + _repeating_pulse(t, 8, 28, 60, 100))


def cabinet_temp(t: Floats) -> Floats:
    """Return the cabinet's temperature in °C. It rises once in every cycle, when the fan stops."""
    return 27 + 0.8 * _variation(t, 5100, 1300) + 25 * _repeating_pulse(t, 10, 60, 170, 260)


def _steam_temp(t: Floats) -> Floats:
    return 205 + 2 * _boiler_load(t - 40)


TRUE_VALUES: dict[str, Process] = {
    "drum_pressure": _drum_pressure,
    "drum_level": lambda t: 420 + 20 * _boiler_load(t) + 8 * _variation(t, 190, 71),
    "steam_flow": lambda t: 8 + 1.2 * _boiler_load(t),
    "feed_pressure": lambda t: 15 - 0.4 * _boiler_load(t - 15),
    "gas_pressure": lambda t: 250 - 9 * _boiler_load(t - 20),
    "cabinet_temp": cabinet_temp,
    "steam_temp_a": _steam_temp,
    "steam_temp_b": _steam_temp,
    "steam_temp_c": _steam_temp,
    "feed_temp": lambda t: 103 + 0.7 * _variation(t, 1700, 430),
    "flue_temp": lambda t: 158 + 9 * _boiler_load(t - 90),
    "flue_oxygen": lambda t: 3.1 - 0.5 * _boiler_load(t - 30),
    "gas_flow": lambda t: 590 + 85 * _boiler_load(t - 20),
}
FAULTS = {
    "feed_pressure": [Fault("noise", size=0.03, start=20, end=112, every=CYCLE_SECONDS)],
    "steam_temp_b": [  # it drifts off, stays there, and drifts back
        Fault("drift", size=5, start=5, end=36, every=CYCLE_SECONDS),
        Fault("step", size=5, start=36, end=200, every=CYCLE_SECONDS),
        Fault("drift", size=-5, start=140, end=200, every=CYCLE_SECONDS),
    ],
}
