"""Fits the five noise coefficients of IEEE 952 to a curve of Allan deviations.

Each of the five noises adds its own power of τ to the Allan variance. A fit of all five would give each a
value, even if the record has no such noise. So we fit every subset of the five, charge a penalty for each
noise in it, and report only those noises that the curve clearly needs.

Fits are compared by their deviance: twice the difference in log likelihood from a perfect fit.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .deviation import Deviation

# Each coefficient's square adds factor·τ^power to the Allan variance.
_VARIANCE_FACTORS = np.array([3, 1, 2 * math.log(2) / math.pi, 1 / 3, 1 / 2])
_TAU_POWERS = np.arange(-2, 3)
# Both are in units of deviance. They are high because neighbouring octaves are correlated.
_PENALTY_PER_NOISE = 9.0  # what a noise must gain to enter a model
_MIN_LEAD = 6.0  # the lead that the best model then needs over every model without that noise


class NoiseCoefficients(NamedTuple):
    """The size of each noise, for readings in the unit u. None means that the record does not resolve it."""

    quantisation: float | None
    """Q, in u·s: white noise of the readings' integral. A converter's rounding of readings is in `white`."""
    white: float | None
    """N, in u·√s: a gyroscope's angle random walk."""
    bias_instability: float | None
    """B, in u: the curve's floor is 0.664·B."""
    random_walk: float | None
    """K, in u/√s."""
    ramp: float | None
    """R, in u/s."""


class _Fit(NamedTuple):
    """A fit of some of the five noises."""

    squares: Floats  # the square of the coefficient of each
    deviance: float


def _fit(shapes: Floats, degrees: Floats) -> _Fit:
    """The likeliest weights, none negative, by which the columns of `shapes` add up to 1 in every row.

    Each measured variance follows a χ² law with its `degrees` of freedom. The likelihood is maximised by
    least squares, repeated with weights from the last fit.
    """
    from scipy.optimize import nnls  # slow to import

    model = np.ones(len(degrees))
    for _ in range(30):
        # A point's scatter follows the true variance. Weighting by the measured one would favour low points.
        scale = np.sqrt(degrees) / model
        rows = shapes * scale[:, None]
        norms = np.linalg.norm(rows, axis=0)
        weights = nnls(rows / norms, scale)[0] / norms
        if np.abs(shapes @ weights / model - 1).max() < 1e-3:
            break
        model = np.sqrt(model * (shapes @ weights))
    ratio = 1 / (shapes @ weights)
    return _Fit(weights, float(degrees @ (ratio - 1 - np.log(ratio))))


def noise_coefficients(curve: Iterable[Deviation]) -> NoiseCoefficients:
    """The five noises of IEEE 952 annex C, from a curve of `oadev` or `adev`.

    σ²(τ) = 3Q²/τ² + N²/τ + (2 ln 2/π)·B² + K²τ/3 + R²τ²/2, fitted by maximum likelihood to one point an
    octave. A coefficient is resolved if it gives most of the variance at some τ, and every choice of terms
    without it is significantly worse. With fewer than three octaves, all results are None.

    >>> from truespan.metrology import oadev
    >>> found = noise_coefficients(oadev(np.random.default_rng(0).normal(0, 2, 100_000), rate=100))
    >>> round(found.white, 2), found.bias_instability
    (0.2, None)
    """
    points = _one_point_per_octave(curve)
    if len(points) < 3:
        return NoiseCoefficients(None, None, None, None, None)
    tau, deviation, low, high, terms = np.array(points).T
    degrees = 2 / np.log(high / low) ** 2  # the logarithm of a deviation has the sd 1/√(2ν)
    # White noise has 1.5 degrees of freedom for each independent average. No point may have more, because
    # a point that was mistaken for phase noise would have far too many.
    degrees = np.minimum(degrees, 1.5 * terms[0] * tau[0] / tau)
    # A column for each noise: its variance with a coefficient of 1, as a fraction of the measured variance.
    shapes = _VARIANCE_FACTORS * tau[:, None] ** _TAU_POWERS / deviation[:, None] ** 2
    return NoiseCoefficients(*_resolved_coefficients(shapes, degrees))


def _one_point_per_octave(curve: Iterable[Deviation]) -> list[Deviation]:
    """The points that are about an octave apart, without those of zero. Raises ValueError for a bad one."""
    points: list[Deviation] = []
    for point in sorted(curve):
        if point.deviation == 0:
            continue
        if not (point.tau > 0 and 0 < point.low < point.high < math.inf and point.deviation > 0):
            raise ValueError(f"{point} must have a positive tau and deviation, and limits with low < high")
        if not points or point.tau >= 1.9 * points[-1].tau:
            points.append(point)
    return points


def _resolved_coefficients(shapes: Floats, degrees: Floats) -> list[float | None]:
    """Fit every subset of the noises. Return the best one's coefficients, with None for any in doubt."""
    subsets = [subset for size in range(1, 6) for subset in itertools.combinations(range(5), size)]
    fits = {subset: _fit(shapes[:, subset], degrees) for subset in subsets}
    # A curve that the five do not describe, such as one with a hump, is weaker evidence, in
    # proportion to its misfit.
    full_fit = fits[subsets[-1]]
    residual_freedom = max(1, len(degrees) - int(np.count_nonzero(full_fit.squares)))
    misfit = max(1.0, full_fit.deviance / residual_freedom)
    costs = {subset: fit.deviance / misfit + _PENALTY_PER_NOISE * len(subset) for subset, fit in fits.items()}
    best = min(subsets, key=costs.__getitem__)

    coefficients: list[float | None] = [None] * 5
    fitted_variance = shapes[:, best] @ fits[best].squares
    for noise, square in zip(best, fits[best].squares, strict=True):
        dominates_somewhere = np.max(shapes[:, noise] * square / fitted_variance) > 0.5
        is_needed = all(costs[other] > costs[best] + _MIN_LEAD for other in subsets if noise not in other)
        if dominates_somewhere and is_needed:
            coefficients[noise] = math.sqrt(square)
    return coefficients
