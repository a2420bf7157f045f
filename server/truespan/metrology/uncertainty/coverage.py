"""The coverage factor k: how many standard deviations to each side hold an error with probability P."""

import numpy as np

from ..arrays import Flags, Floats
from ..quantiles import normal_factor
from ._convolution import ROWS_PER_BATCH, density_series, probability_within

CONFIDENCES = (0.5, 0.9999)  # the lowest and the highest that are supported
_MAX_NEWTON_STEPS = 30


def coverage_factors(sd: Floats, uniform: Flags, confidence: float, coverage: str | float) -> Floats:
    """The coverage factor for each row of terms. `uniform` is false for a normal term.

    `coverage` chooses the method: "exact" uses the real distribution of the sum, "normal" takes the sum to
    be normal, and "rough" is the rule of thumb k = 5(P - 0.5). A number is used as k itself.
    """
    lowest, highest = CONFIDENCES
    if not lowest <= confidence <= highest:
        raise ValueError(f"confidence is {confidence}, not from {lowest} to {highest}")
    if coverage == "exact":
        factors = np.empty(len(sd))
        for first in range(0, len(sd), ROWS_PER_BATCH):
            rows = slice(first, first + ROWS_PER_BATCH)
            factors[rows] = _exact_factors(sd[rows], uniform[rows], confidence)
        return factors
    if coverage == "normal":
        return np.full(len(sd), normal_factor(confidence))
    if coverage == "rough":
        if confidence < 0.8:
            raise ValueError(f"the rough K holds from a confidence of 0.8, not at {confidence}")
        return np.full(len(sd), 5 * (confidence - 0.5))
    if isinstance(coverage, str) or not 0 < coverage < np.inf:
        raise ValueError(f'coverage is {coverage!r}, not "exact", "normal", "rough" or a positive number')
    return np.full(len(sd), float(coverage))


def _exact_factors(sd: Floats, uniform: Flags, confidence: float) -> Floats:
    """Solve P(|error| <= k·sd) = confidence for k, by Newton's method.

    The probability is a concave function of the bound. So Newton's steps climb to the root from below and
    never pass it. No mixture of uniform and normal terms has a k below the starting value.
    """
    half_range, coefficients = density_series(sd, uniform)
    starting_factor = min(np.sqrt(3) * confidence, normal_factor(confidence)) * 0.97
    fraction = starting_factor / half_range
    unsolved = np.arange(len(fraction))
    for _ in range(_MAX_NEWTON_STEPS):
        probability, slope = probability_within(fraction[unsolved], coefficients[unsolved])
        step = (confidence - probability) / np.maximum(slope, 1e-4)
        fraction[unsolved] = np.minimum(fraction[unsolved] + step, 1)
        unsolved = unsolved[np.abs(step) > 5e-4 * fraction[unsolved]]
        if not len(unsolved):
            break
    return np.asarray(fraction * half_range)
