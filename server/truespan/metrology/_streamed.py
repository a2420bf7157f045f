"""Allan deviations, with their limits, from the sums that a device streams."""

import functools
from typing import NamedTuple

import numpy as np

from ._arrays import Floats

ONE_SIGMA = 0.683


class Deviation(NamedTuple):
    """A deviation at the averaging time `tau`, its 68.3 % limits, and how many terms it rests on."""

    tau: float
    deviation: float
    low: float
    high: float
    terms: int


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


def freedom(octave: int, terms: float) -> float:
    """The degrees of freedom of a streamed Allan variance."""
    return max(1.0, terms / _redundancy(1 << octave))


def with_limits(tau: float, deviation: float, terms: int, degrees: float) -> Deviation:
    from scipy.special import chdtri  # slow to import, and ingest has no need of it

    low, high = deviation * np.sqrt(degrees / chdtri(degrees, [0.5 - ONE_SIGMA / 2, 0.5 + ONE_SIGMA / 2]))
    return Deviation(tau, deviation, float(low), float(high), terms)


def streamed_curve(sums: list[float], counts: list[int], period: float) -> list[Deviation]:
    """The curve at m = 1, 2, 4, ... periods. An octave with no term yet is absent."""
    return [
        with_limits(period * (1 << octave), (total / (2 * count)) ** 0.5, count, freedom(octave, count))
        for octave, (total, count) in enumerate(zip(sums, counts, strict=True))
        if count
    ]
