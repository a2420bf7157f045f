"""The coverage factor K: how many standard deviations hold an error with probability P."""

import numpy as np

from ..arrays import Flags, Floats
from ..statistics.quantiles import normal_factor
from ._convolution import ROWS, density, within

CONFIDENCES = (0.5, 0.9999)


def coverage_factors(sd: Floats, uniform: Flags, confidence: float, coverage: str | float) -> Floats:
    """K for each row of terms. `coverage` is "exact", "normal", "rough" (5(P - 0.5)) or K itself."""
    if not CONFIDENCES[0] <= confidence <= CONFIDENCES[1]:
        raise ValueError(f"confidence is {confidence}, not from {CONFIDENCES[0]} to {CONFIDENCES[1]}")
    if coverage == "exact":
        return _exact(sd, uniform, confidence)
    if coverage == "normal":
        return np.full(len(sd), normal_factor(confidence))
    if coverage == "rough":
        if confidence < 0.8:
            raise ValueError(f"the rough K holds from a confidence of 0.8, not at {confidence}")
        return np.full(len(sd), 5 * (confidence - 0.5))
    if isinstance(coverage, str) or not 0 < coverage < np.inf:
        raise ValueError(f'coverage is {coverage!r}, not "exact", "normal", "rough" or a positive number')
    return np.full(len(sd), float(coverage))


def _exact(sd: Floats, uniform: Flags, confidence: float) -> Floats:
    factors = np.empty(len(sd))
    for first in range(0, len(sd), ROWS):
        rows = slice(first, first + ROWS)
        reach, coefficients = density(sd[rows], uniform[rows])
        # P is concave in the bound, so Newton's steps climb to the root from below without passing it.
        # No mixture of these shapes has a K under this start.
        share = min(np.sqrt(3) * confidence, normal_factor(confidence)) * 0.97 / reach
        active = np.arange(len(share))
        for _ in range(30):
            probability, slope = within(share[active], coefficients[active])
            move = (confidence - probability) / np.maximum(slope, 1e-4)
            share[active] = np.minimum(share[active] + move, 1)
            active = active[np.abs(move) > 5e-4 * share[active]]
            if not len(active):
                break
        factors[rows] = share * reach
    return factors
