"""Simulated faults of a channel: errors beyond what its datasheets allow."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ...metrology.arrays import Flags, Floats
from .noise import Flicker, Walk, White
from .processes import Process

SIZED = ("noise", "flicker", "walk", "drift", "step")  # the kinds that add an error of a given size
KINDS = (*SIZED, "stuck", "dropout")


class Fault(NamedTuple):
    """One fault, which is active from `start` until just before `end`, and repeats `every` so many seconds.

    `size` is in the channel's unit. It is the parameter of `White`, `Flicker` or `Walk`, the height of a
    step, or the error that a drift reaches at its end.
    """

    kind: str
    size: Any = 0.0
    start: float = 0.0
    end: float = math.inf
    every: float = math.inf

    def age(self, times: Floats) -> Floats:
        """Return the seconds since the fault last began."""
        return np.fmod(times - self.start, self.every)

    def is_active(self, times: Floats) -> Flags:
        return (times >= self.start) & (self.age(times) < self.end - self.start)


class FaultInjector:
    """Applies a channel's faults to its samples, block by block."""

    def __init__(self, faults: Sequence[Fault], period: float, random: Generator, count: int) -> None:
        self._faults = faults
        self._additive = [
            (fault, _error_process(fault, period, random, count)) for fault in faults if fault.kind in SIZED
        ]
        self._last_sample: Floats | None = None

    def added_error(self, times: Floats) -> Any:
        """Return the sum of the errors that the faults with a size add to the readings."""
        total = np.zeros((1, len(times)))
        for fault, process in self._additive:
            active = fault.is_active(times)
            if active.any():
                while_active = np.atleast_2d(process(times[active]))
                error = np.zeros((len(while_active), len(times)))
                error[:, active] = while_active
                total = total + error
        return total

    def apply_stuck_and_dropout(self, times: Floats, signal: Floats) -> Floats:
        """Return the signal, held at its last good sample while it is stuck, and NaN during a dropout."""
        stuck = self._is_any_active("stuck", times)
        if stuck.any():
            before = signal[:, :1] if self._last_sample is None else self._last_sample
            # Column 0 is the sample before this block, so this block's samples are numbered from 1.
            last_good = np.maximum.accumulate(np.arange(1, len(times) + 1) * ~stuck)
            signal = np.hstack((before, signal))[:, last_good]
        self._last_sample = signal[:, -1:].copy()
        return np.where(self._is_any_active("dropout", times), np.nan, signal)

    def _is_any_active(self, kind: str, times: Floats) -> Flags:
        active = np.zeros(len(times), bool)
        for fault in self._faults:
            if fault.kind == kind:
                active |= fault.is_active(times)
        return active


def _error_process(fault: Fault, period: float, random: Generator, count: int) -> Process:
    """Return the error that a fault adds while it is active."""
    match fault.kind:
        case "noise":
            return White(fault.size, random, count)
        case "flicker":
            return Flicker(fault.size, period, random, count)
        case "walk":
            return Walk(fault.size, random, count)
        case "drift":
            return lambda times: fault.size * fault.age(times) / (fault.end - fault.start)
        case _:  # a step
            return lambda times: fault.size * np.ones_like(times)
