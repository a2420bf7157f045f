"""The coverage factor k: how many standard deviations to each side hold an error with probability P."""

import numpy as np

from ..arrays import Flags, Floats
from ..quantiles import normal_factor
from ._convolution import ROWS_PER_BATCH, density_series, probability_within, root_sum_square

CONFIDENCES = (0.5, 0.9999)  # the lowest and the highest that are supported
_MAX_NEWTON_STEPS = 30
_UNIFORM_EXCESS_KURTOSIS = -1.2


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


def _estimated_factors(sd: Floats, uniform: Flags, confidence: float) -> Floats:
    """The normal k, corrected for the kurtosis of the sum by the Cornish-Fisher expansion."""
    total_sd = root_sum_square(sd)[:, None]
    shares = (sd * uniform / np.where(total_sd > 0, total_sd, 1)) ** 2
    excess_kurtosis = _UNIFORM_EXCESS_KURTOSIS * np.einsum("ij,ij->i", shares, shares)
    z = normal_factor(confidence)
    return np.asarray(z + excess_kurtosis * (z**3 - 3 * z) / 24)


def _exact_factors(sd: Floats, uniform: Flags, confidence: float) -> Floats:
    """Solve P(|error| <= k·sd) = confidence for k, by Newton's method.

    The probability is a concave function of the bound. So Newton's steps climb to the root from below and
    never pass it. A step from above lands below the root, perhaps far below, and is stopped at the least k
    that any mixture of uniform and normal terms has.
    """
    half_range, coefficients = density_series(sd, uniform)
    least_factor = min(np.sqrt(3) * confidence, normal_factor(confidence)) * 0.97
    least_fraction = least_factor / half_range
    fraction = np.clip(_estimated_factors(sd, uniform, confidence) / half_range, least_fraction, 0.99)
    unsolved = np.arange(len(fraction))
    for _ in range(_MAX_NEWTON_STEPS):
        probability, slope = probability_within(fraction[unsolved], coefficients.take(unsolved, axis=1))
        step = (confidence - probability) / np.maximum(slope, 1e-4)
        fraction[unsolved] = np.clip(fraction[unsolved] + step, least_fraction[unsolved], 1)
        unsolved = unsolved[np.abs(step) > 5e-4 * fraction[unsolved]]
        if not len(unsolved):
            break
    return np.asarray(fraction * half_range)
