"""Generators of white noise, flicker noise and random walk. Each is a process with a mean of zero."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from ...metrology.arrays import Floats
from .processes import Wander, draw_normal
from .recurrences import Differences

# Flicker noise is a sum of components whose correlation times run from one sample to 300 million.
_COMPONENTS = 15
_CORRELATION_TIME_RATIO = 4
# The fastest component also stands for all faster ones. With this correlation time and this factor on its
# variance, the exact Allan deviation is flat within 1 % down to a single sample.
_FASTEST_CORRELATION_PERIODS = 1.2
_FASTEST_VARIANCE_FACTOR = 1.3


class White:
    """White normal noise. Its Allan deviation over m samples is sd/√m."""

    def __init__(self, sd: Any, random: Generator, count: int = 1) -> None:
        self._sd = sd
        self._random = random.spawn(1)[0]
        self._count = count

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(self._sd * draw_normal(self._random, self._count, len(times)))


class Flicker:
    """Flicker (1/f) noise, sampled every `period`. Its Allan deviation is `floor` at every averaging time.

    It is a sum of `Wander`s of equal variance, whose correlation times are spaced evenly on a logarithmic
    axis. Components of variance v, a ratio r apart, have the spectrum v/(f·ln r), and so the Allan variance
    2·ln 2·v/ln r.
    """

    def __init__(
        self, floor: Any, period: float, random: Generator, count: int = 1, slowest: float | None = None
    ) -> None:
        """`slowest` is the period in seconds below whose frequency it has no more power."""
        sd = floor * math.sqrt(math.log(_CORRELATION_TIME_RATIO) / (2 * math.log(2)))
        fastest = _FASTEST_CORRELATION_PERIODS * period
        components = float(_COMPONENTS)
        if slowest:
            components = max(1, 0.5 + math.log(slowest / (2 * math.pi * fastest), _CORRELATION_TIME_RATIO))
        sds = [sd * math.sqrt(_FASTEST_VARIANCE_FACTOR)] + [sd] * (int(components) - 1)
        if components % 1:
            sds.append(sd * math.sqrt(components % 1))
        self._components = [
            Wander(0, component_sd, fastest * _CORRELATION_TIME_RATIO**index, random, count)
            for index, component_sd in enumerate(sds)
        ]

    def __call__(self, times: Floats) -> Floats:
        return np.asarray(sum(component(times) for component in self._components))


class Walk:
    """A random walk from zero that spreads by `sd` in a second. Its Allan deviation tends to sd·√(τ/3)."""

    def __init__(self, sd: Any, random: Generator, count: int = 1) -> None:
        self._increments = White(sd, random, count)
        self._time_steps = Differences()
        self._position = np.zeros((count, 1))

    def __call__(self, times: Floats) -> Floats:
        increments = np.sqrt(self._time_steps(times)) * self._increments(times)
        path = self._position + np.cumsum(increments, axis=1)
        self._position = path[:, -1:].copy()
        return np.asarray(path)
