"""The noise coefficients of IEEE 952, fitted to an Allan curve."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ._arrays import Floats
from ._streamed import Deviation

# Each coefficient's square adds factor·τ^power to the Allan variance.
FACTORS = np.array([3, 1, 2 * math.log(2) / math.pi, 1 / 3, 1 / 2])
POWERS = np.arange(-2, 3)
# The deviance by which a term must improve the fit. It is high because neighbouring octaves are correlated.
SIGNIFICANT = 12.0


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
        model = np.sqrt(model * (shapes @ weights))
    ratio = 1 / (shapes @ weights)
    return weights, float(degrees @ (ratio - 1 - np.log(ratio)))


def noise_coefficients(curve: Iterable[Deviation]) -> NoiseCoefficients:
    """The five noises of IEEE 952 annex C, from a curve of `oadev` or `adev`.

    σ²(τ) = 3Q²/τ² + N²/τ + (2 ln 2/π)·B² + K²τ/3 + R²τ²/2, fitted by maximum likelihood to one point an
    octave. A coefficient is resolved if it gives most of the variance at some τ, and the other four fit
    significantly worse without it. It takes three octaves.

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
    tau, deviation, low, high, _ = np.array(octaves).T
    degrees = 2 / np.log(high / low) ** 2  # the logarithm of a deviation has the sd 1/√(2ν)
    shapes = FACTORS * tau[:, None] ** POWERS / deviation[:, None] ** 2
    squares, deviance = _fit(shapes, degrees)
    shares = shapes * squares / (shapes @ squares)[:, None]
    # A curve that the five do not describe, such as one with a hump, is that much weaker as evidence.
    misfit = max(1.0, deviance / max(1, len(tau) - int(np.count_nonzero(squares))))

    def resolved(term: int) -> bool:
        without = _fit(np.delete(shapes, term, axis=1), degrees)[1]
        return bool(shares[:, term].max() > 0.5 and without - deviance > SIGNIFICANT * misfit)

    return NoiseCoefficients(
        *(math.sqrt(square) if resolved(k) else None for k, square in enumerate(squares))
    )
