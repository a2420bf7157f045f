"""The object: how a true value moves. A parameter is one number, or a column with a row for each run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from ...metrology.arrays import Floats
from ...plant.schema import Channel, Interval
from .memory import Steps, decayed

Process = Callable[[Floats], Floats]


def spread(random: Generator, count: int, low: float = -1, high: float = 1) -> Floats:
    """A column of uniform draws, stratified, so that some hundreds fix a share to half a per cent."""
    return (low + (high - low) * (random.permutation(count) + random.random(count)) / count)[:, None]


def normal(random: Generator, count: int, length: int) -> Floats:
    """Drawn time by time, so that the length of the blocks makes no difference."""
    return np.ascontiguousarray(random.standard_normal((length, count)).T)


class Wander:
    """A stationary normal process with the autocorrelation sd²·exp(-|τ|/θ), exact at any times."""

    def __init__(self, mean: Any, sd: Any, correlation_time: Any, random: Generator, count: int = 1) -> None:
        self._mean, self._sd, self._theta = mean, sd, correlation_time
        self._random, self._count = random.spawn(1)[0], count
        self._waits, self._state = Steps(np.inf), np.zeros((count, 1))

    def __call__(self, times: Floats) -> Floats:
        waits = self._waits(np.asarray(times, float)) / self._theta
        kicks = np.sqrt(-np.expm1(-2 * waits)) * normal(self._random, self._count, len(times))
        path = decayed(np.exp(-waits), kicks, self._state)
        self._state = path[:, -1:].copy()
        return np.asarray(self._mean + self._sd * path)


class Sines:
    """A smooth process: a mean, and waves of (amplitude, period, phase)."""

    def __init__(self, mean: Any, *waves: tuple[Any, Any, Any]) -> None:
        self._mean, self._waves = mean, waves

    @classmethod
    def drawn(
        cls, mean: Any, amplitude: Any, periods: tuple[float, float], random: Generator, count: int = 1
    ) -> "Sines":
        """Three waves of that amplitude, each with a period from that range."""
        waves = [
            (amplitude, spread(random, count, *periods), spread(random, count, 0, 2 * np.pi))
            for _ in range(3)
        ]
        return cls(mean, *waves)

    def __call__(self, times: Floats) -> Floats:
        total = self._mean + np.zeros_like(times)[None]
        for amplitude, period, phase in self._waves:
            total = total + amplitude * np.sin(2 * np.pi / period * times + phase)
        return np.asarray(total)


def process_of(
    channel: Channel, random: Generator, count: int = 1, mean: Any = None, within: Interval | None = None
) -> Process:
    """A process as the channel's `signal` declares it, about `mean` or the middle of the range.

    Without a `signal` it swings gently, by up to 6 % of the span in some hundreds of samples. `within` stands
    in for the range.
    """
    (low, high), signal = within or channel.range, channel.signal
    mean = (low + high) / 2 if mean is None else mean
    if signal is None:
        shortest = 300 * max(channel.period or 1, abs(sum(each.response.delay for each in channel.chain)))
        return Sines.drawn(mean, (high - low) / 50, (shortest, 5 * shortest), random, count)
    if signal.max_rate is None and signal.band is None:
        return Wander(mean, signal.sd, signal.correlation_time, random, count)
    # A wander has no greatest rate and no highest frequency, so waves with the same sd stand in for it.
    amplitude = signal.sd * (2 / 3) ** 0.5
    shortest = max(
        signal.correlation_time,
        1 / signal.band if signal.band else 0,
        2 * np.pi * 3 * amplitude / signal.max_rate if signal.max_rate else 0,
    )
    return Sines.drawn(mean, amplitude, (shortest, 3 * shortest), random, count)
