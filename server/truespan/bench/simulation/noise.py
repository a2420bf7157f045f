"""Noise of each colour, as processes with a mean of zero."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from ...metrology.arrays import Floats
from .memory import Steps
from .processes import Wander, normal

_RATIO, _WANDERS = 4, 15  # correlation times from one sample to 300 million
# The fastest wander's correlation time, in periods, and its variance. It stands in for all faster ones, and
# with these the exact Allan deviation is flat within 1 % down to a single sample.
_FASTEST, _ITS_SHARE = 1.2, 1.3


class White:
    """The Allan deviation over m samples is sd/√m."""

    def __init__(self, sd: Any, random: Generator, count: int = 1) -> None:
        self._sd, self._random, self._count = sd, random.spawn(1)[0], count

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(self._sd * normal(self._random, self._count, len(times)))


class Flicker:
    """1/f noise, sampled every `period`. The Allan deviation is `floor` at every averaging time.

    It is a sum of equal wanders whose correlation times are spaced evenly on a logarithmic axis. Wanders of
    variance v, a ratio r apart, have the spectrum v/(f·ln r), and so the Allan variance 2·ln 2·v/ln r.
    """

    def __init__(self, floor: Any, period: float, random: Generator, count: int = 1) -> None:
        sd = floor * math.sqrt(math.log(_RATIO) / (2 * math.log(2)))
        sds = [sd * math.sqrt(_ITS_SHARE)] + [sd] * (_WANDERS - 1)
        self._wanders = [
            Wander(0, s, _FASTEST * period * _RATIO**n, random, count) for n, s in enumerate(sds)
        ]

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(sum(wander(times) for wander in self._wanders))


class Walk:
    """A random walk from zero that spreads by `sd` in a second. The Allan deviation tends to sd·√(τ/3)."""

    def __init__(self, sd: Any, random: Generator, count: int = 1) -> None:
        self._kicks, self._waits, self._place = White(sd, random, count), Steps(), np.zeros((count, 1))

    def __call__(self, times: Floats) -> Floats:
        path = self._place + np.cumsum(np.sqrt(self._waits(times)) * self._kicks(times), axis=1)
        self._place = path[:, -1:].copy()
        return np.asarray(path)
