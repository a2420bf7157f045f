"""Allan deviations with confidence limits, from the running sums that a device sends.

A device cannot keep a whole record. For each octave m = 1, 2, 4, ... it keeps the sum of the squared
differences between neighbouring means of m samples, and the number of terms in that sum. It takes a new term
every m/4 samples (at most one a sample), so the terms overlap and are not independent.
"""

import functools

import numpy as np

from ..arrays import Floats
from .deviation import Deviation, with_limits


@functools.cache
def _terms_per_freedom(m: int) -> float:
    """How many streamed terms make one degree of freedom: 1 + 2Σρ², over the terms that overlap.

    ρ depends on the noise. This takes white noise or a random walk, whichever gives the wider limits.
    """
    m = min(m, 64)  # the stride is m/4, so the correlations have settled by here
    # A term is a weighted sum of independent noises: of the samples, or of a random walk's steps.
    white_weights = np.repeat([-1.0, 1.0], m)
    walk_weights = np.cumsum(white_weights)
    stride = max(1, m // 4)
    candidates = []
    for weights in (white_weights, walk_weights):
        covariance = np.correlate(weights, weights, "full")[len(weights) - 1 :: stride]
        candidates.append(2 * float(np.sum((covariance / covariance[0]) ** 2)) - 1)
    return max(candidates)


def redundancies(octaves: int) -> Floats:
    """The number of terms that make one degree of freedom, in each of the first `octaves` octaves."""
    return np.array([_terms_per_freedom(1 << octave) for octave in range(octaves)])


def streamed_point(tau: float, octave: int, total: float, terms: int) -> Deviation:
    """The Allan deviation of one octave, from the `total` of its `terms` squared differences."""
    freedom = max(1.0, terms / _terms_per_freedom(1 << octave))
    return with_limits(tau, (total / (2 * terms)) ** 0.5, terms, freedom)


def streamed_curve(sums: list[float], counts: list[int], period: float) -> list[Deviation]:
    """The curve at m = 1, 2, 4, ... periods. An octave with no term yet is absent."""
    return [
        streamed_point(period * (1 << octave), octave, total, count)
        for octave, (total, count) in enumerate(zip(sums, counts, strict=True))
        if count
    ]
