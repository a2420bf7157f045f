"""Allan deviations, with their limits, from the sums that a device streams."""

import functools

import numpy as np

from ..arrays import Floats
from .deviation import Deviation, with_limits


@functools.cache
def _redundancy(m: int) -> float:
    """How many streamed terms make one degree of freedom: 1 + 2Σρ², over the terms that overlap.

    ρ depends on the noise. This takes white noise or a random walk, whichever gives the wider limits.
    """
    m = min(m, 64)  # the stride is m/4, so the correlations have settled by here
    white = np.repeat([-1.0, 1.0], m)
    sums = []
    for weights in (white, np.cumsum(white)):
        correlation = np.correlate(weights, weights, "full")[len(weights) - 1 :: max(1, m // 4)]
        sums.append(2 * float(np.sum((correlation / correlation[0]) ** 2)) - 1)
    return max(sums)


def redundancies(octaves: int) -> Floats:
    return np.array([_redundancy(1 << octave) for octave in range(octaves)])


def streamed_point(tau: float, octave: int, total: float, terms: int) -> Deviation:
    """From the sum of so many squared differences."""
    freedom = max(1.0, terms / _redundancy(1 << octave))
    return with_limits(tau, (total / (2 * terms)) ** 0.5, terms, freedom)


def streamed_curve(sums: list[float], counts: list[int], period: float) -> list[Deviation]:
    """The curve at m = 1, 2, 4, ... periods. An octave with no term yet is absent."""
    return [
        streamed_point(period * (1 << octave), octave, total, count)
        for octave, (total, count) in enumerate(zip(sums, counts, strict=True))
        if count
    ]
