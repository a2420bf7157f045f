"""What goes wrong with a channel, beyond its datasheets."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ...metrology.arrays import Flags, Floats
from .noise import Flicker, Walk, White
from .processes import Process

SIZED = ("noise", "flicker", "walk", "drift", "step")
KINDS = (*SIZED, "stuck", "dropout")


class Fault(NamedTuple):
    """Lasts from `start` until just before `end`, and comes again `every` so many seconds.

    `size` is in the channel's unit: that of `White`, `Flicker` or `Walk`, a step's height, or what a drift
    reaches at the end.
    """

    kind: str
    size: Any = 0.0
    start: float = 0.0
    end: float = math.inf
    every: float = math.inf

    def age(self, times: Floats) -> Floats:
        return np.fmod(times - self.start, self.every)

    def lasts(self, times: Floats) -> Flags:
        return (times >= self.start) & (self.age(times) < self.end - self.start)


class Faults:
    """A channel's faults, at work on its samples."""

    def __init__(self, faults: Sequence[Fault], period: float, random: Generator, count: int) -> None:
        self._faults = faults
        self._added = [(each, _course(each, period, random, count)) for each in faults if each.kind in SIZED]
        self._held: Floats | None = None

    def error(self, times: Floats) -> Any:
        """What they add to the readings."""
        error = np.zeros((1, len(times)))
        for fault, course in self._added:
            if (lasts := fault.lasts(times)).any():
                during = np.atleast_2d(course(times[lasts]))
                whole = np.zeros((len(during), len(times)))
                whole[:, lasts] = during
                error = error + whole
        return error

    def spoil(self, times: Floats, signal: Floats) -> Floats:
        """A stuck signal stays at its last good sample, and one that has dropped out is NaN."""
        if (stuck := self._any("stuck", times)).any():
            series = np.hstack((signal[:, :1] if self._held is None else self._held, signal))
            signal = series[:, np.maximum.accumulate(np.arange(1, len(times) + 1) * ~stuck)]
        self._held = signal[:, -1:].copy()
        return np.where(self._any("dropout", times), np.nan, signal)

    def _any(self, kind: str, times: Floats) -> Flags:
        lasting = [fault.lasts(times) for fault in self._faults if fault.kind == kind]
        return np.asarray(np.any([np.zeros(len(times), bool), *lasting], axis=0))


def _course(fault: Fault, period: float, random: Generator, count: int) -> Process:
    match fault.kind:
        case "noise":
            return White(fault.size, random, count)
        case "flicker":
            return Flicker(fault.size, period, random, count)
        case "walk":
            return Walk(fault.size, random, count)
        case "drift":
            return lambda times: fault.size * fault.age(times) / (fault.end - fault.start)
        case _:
            return lambda times: fault.size * np.ones_like(times)
