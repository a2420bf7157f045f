"""Models of how a true value changes with time.

A process is a function from times to values, with a row for each independent run. Each parameter is either
one number, or a column with a row for each run.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from ...metrology.arrays import Floats
from ...plant.schema import Channel, Interval
from .recurrences import Differences, solve_linear_recurrence

Process = Callable[[Floats], Floats]


def spread(random: Generator, count: int, low: float = -1, high: float = 1) -> Floats:
    """Return a column of stratified uniform draws: one from each of `count` equal parts of the range.

    With stratified draws, a few hundred are enough to find a proportion to within half a per cent.
    """
    return (low + (high - low) * (random.permutation(count) + random.random(count)) / count)[:, None]


def draw_normal(random: Generator, count: int, length: int) -> Floats:
    """Return `count` rows of standard normal draws.

    They are drawn one time after another, so a signal is the same however it is cut into blocks.
    """
    return np.ascontiguousarray(random.standard_normal((length, count)).T)


class Wander:
    """A value that moves at random about its mean: an Ornstein-Uhlenbeck process.

    It is stationary and normal, with the autocorrelation sd²·exp(-|τ|/θ), where θ is the correlation time.
    Each step lets the last value decay, and adds just enough fresh noise to keep the variance constant. That
    is exact for steps of any length.
    """

    def __init__(self, mean: Any, sd: Any, correlation_time: Any, random: Generator, count: int = 1) -> None:
        self._mean = mean
        self._sd = sd
        self._correlation_time = correlation_time
        self._random = random.spawn(1)[0]
        self._count = count
        self._time_steps = Differences(np.inf)  # so the first value is a fresh draw with the full variance
        self._state = np.zeros((count, 1))

    def __call__(self, times: Floats) -> Floats:
        elapsed = self._time_steps(np.asarray(times, float)) / self._correlation_time
        innovations = np.sqrt(-np.expm1(-2 * elapsed)) * draw_normal(self._random, self._count, len(times))
        path = solve_linear_recurrence(np.exp(-elapsed), innovations, self._state)
        self._state = path[:, -1:].copy()
        return np.asarray(self._mean + self._sd * path)


class Sines:
    """A smooth process: a mean plus sine waves, each given as (amplitude, period, phase)."""

    def __init__(self, mean: Any, *waves: tuple[Any, Any, Any]) -> None:
        self._mean = mean
        self._waves = waves

    @classmethod
    def drawn(
        cls, mean: Any, amplitude: Any, periods: tuple[float, float], random: Generator, count: int = 1
    ) -> "Sines":
        """Return three waves of that amplitude, each with a random phase and a period from that range."""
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
    """Return a process as the channel's `signal` declares it, about `mean` or the middle of the range.

    Without a `signal` it swings gently, by up to 6 % of the span in some hundreds of samples. If `within` is
    given, it is used in place of the channel's range.
    """
    low, high = within or channel.range
    if mean is None:
        mean = (low + high) / 2
    signal = channel.signal
    if signal is None:
        chain_delay = abs(sum(instrument.response.delay for instrument in channel.chain))
        shortest_period = 300 * max(channel.period or 1, chain_delay)
        return Sines.drawn(mean, (high - low) / 50, (shortest_period, 5 * shortest_period), random, count)
    if signal.max_rate is None and signal.band is None:
        return Wander(mean, signal.sd, signal.correlation_time, random, count)
    # A `Wander` has no greatest rate of change and no highest frequency. So three waves with the same sd take
    # its place. Their variance is 3A²/2, and their greatest rate is 3·2πA/period.
    amplitude = signal.sd * (2 / 3) ** 0.5
    shortest_period = max(
        signal.correlation_time,
        1 / signal.band if signal.band else 0,
        2 * np.pi * 3 * amplitude / signal.max_rate if signal.max_rate else 0,
    )
    return Sines.drawn(mean, amplitude, (shortest_period, 3 * shortest_period), random, count)
