"""The noise coefficients of IEEE 952, fitted to an Allan curve."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .deviation import Deviation

# Each coefficient's square adds factor·τ^power to the Allan variance.
FACTORS = np.array([3, 1, 2 * math.log(2) / math.pi, 1 / 3, 1 / 2])
POWERS = np.arange(-2, 3)
# In units of deviance: what a term must earn to enter a model, and the lead that it then needs over every
# model without it. They are high because neighbouring octaves are correlated.
PRICE, LEAD = 9.0, 6.0


class NoiseCoefficients(NamedTuple):
    """For readings in the unit u. None means that the record does not resolve it."""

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


def _fit(shapes: Floats, degrees: Floats) -> tuple[Floats, float]:
    """The likeliest weights, none negative, by which the columns add up to 1, and the deviance under χ²."""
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
    return weights, float(degrees @ (ratio - 1 - np.log(ratio)))


def noise_coefficients(curve: Iterable[Deviation]) -> NoiseCoefficients:
    """The five noises of IEEE 952 annex C, from a curve of `oadev` or `adev`.

    σ²(τ) = 3Q²/τ² + N²/τ + (2 ln 2/π)·B² + K²τ/3 + R²τ²/2, fitted by maximum likelihood to one point an
    octave. A coefficient is resolved if it gives most of the variance at some τ, and every choice of terms
    without it is significantly worse. It takes three octaves.

    >>> from truespan.metrology import oadev
    >>> found = noise_coefficients(oadev(np.random.default_rng(0).normal(0, 2, 100_000), rate=100))
    >>> round(found.white, 2), found.bias_instability
    (0.2, None)
    """
    octaves: list[Deviation] = []
    for point in sorted(curve):
        if point.deviation == 0:
            continue
        if not (point.tau > 0 and 0 < point.low < point.high < math.inf and point.deviation > 0):
            raise ValueError(f"{point} must have a positive tau and deviation, and limits with low < high")
        if not octaves or point.tau >= 1.9 * octaves[-1].tau:
            octaves.append(point)
    if len(octaves) < 3:
        return NoiseCoefficients(None, None, None, None, None)
    tau, deviation, low, high, terms = np.array(octaves).T
    degrees = 2 / np.log(high / low) ** 2  # the logarithm of a deviation has the sd 1/√(2ν)
    # No more than white noise has: a point that was mistaken for phase noise has limits far too narrow.
    degrees = np.minimum(degrees, 1.5 * terms[0] * tau[0] / tau)
    shapes = FACTORS * tau[:, None] ** POWERS / deviation[:, None] ** 2
    choices = [choice for count in range(1, 6) for choice in itertools.combinations(range(5), count)]
    fits = {choice: _fit(shapes[:, choice], degrees) for choice in choices}
    # A curve that the five do not describe, such as one with a hump, is that much weaker as evidence.
    squares, deviance = fits[choices[-1]]
    misfit = max(1.0, deviance / max(1, len(tau) - int(np.count_nonzero(squares))))
    costs = {choice: deviance / misfit + PRICE * len(choice) for choice, (_, deviance) in fits.items()}
    best = min(choices, key=costs.__getitem__)
    found: list[float | None] = [None] * 5
    squares = fits[best][0]
    for term, square in zip(best, squares, strict=True):
        share = np.max(shapes[:, term] * square / (shapes[:, best] @ squares))
        if share > 0.5 and all(costs[rival] > costs[best] + LEAD for rival in choices if term not in rival):
            found[term] = math.sqrt(square)
    return NoiseCoefficients(*found)
