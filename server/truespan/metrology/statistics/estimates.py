"""Estimates with a standard uncertainty and a 95 % interval: of a mean, an sd, a maximum and a correlation.

The data are taken to be normally distributed. `freedom` is always a number of degrees of freedom.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy import fft

from ..arrays import Floats
from ..quantiles import sd_limits, student_factor
from .repeated_readings import autocorrelation

CONFIDENCE = 0.95
_CANDIDATE_CORRELATIONS = np.linspace(-0.99, 0.99, 67)
_MAX_LAGS = 500
_MAX_RESIDUALS_TO_CORRECT = 20_000  # with more, a fit removes too little of their correlation to matter


class Estimate(NamedTuple):
    """An estimated value, its standard uncertainty `sd`, and its 95 % interval from `low` to `high`."""

    value: float
    sd: float
    low: float
    high: float


def student(freedom: float, among: int = 1) -> float:
    """Student's factor for a 95 % interval.

    With `among`, it is the factor at which that many intervals all hold at once, however they are
    correlated (Šidák's correction).
    """
    return student_factor(freedom, CONFIDENCE ** (1 / among))


def widening(freedom: float) -> float:
    """The factor by which an estimated sd must be enlarged, so that a budget can treat it as known."""
    return student(freedom) / student(math.inf)


def of_mean(value: float, sd: float, freedom: float) -> Estimate:
    """The estimate of a mean or a fitted coefficient whose standard error is `sd`, by Student's t."""
    value = float(value)
    half_width = student(freedom) * float(sd)
    return Estimate(value, float(sd), value - half_width, value + half_width)


def of_sd(sd: float, freedom: float) -> Estimate:
    """The estimate of a standard deviation, by the χ² law."""
    low, high = sd_limits(sd, freedom, CONFIDENCE)
    return Estimate(sd, sd / math.sqrt(2 * freedom), low, high)


def of_largest(estimates: Sequence[Estimate], freedom: float) -> Estimate:
    """The estimate of the largest magnitude among several estimates.

    Noise alone makes one of them stand out. So the interval is built from bounds that hold for all at once.
    """
    factor = student(freedom, len(estimates))
    largest = max(estimates, key=lambda estimate: abs(estimate.value))
    low = max(abs(estimate.value) - factor * estimate.sd for estimate in estimates)
    high = max(abs(estimate.value) + factor * estimate.sd for estimate in estimates)
    return Estimate(abs(largest.value), largest.sd, max(low, 0.0), high)


def of_correlation(residuals: Floats, fitted: Floats) -> Estimate:
    """The estimate of the correlation ρ of neighbouring errors, from the residuals of a linear fit.

    `fitted` has the columns that were fitted. A fit absorbs part of the errors, so its residuals are less
    correlated than the errors are. We compute what the residuals would show for each of many ρ, and read
    that table backwards. The variance of a correlation is (1 - ρ²)/n. That of its arcsine is constant, so
    the interval is built on the arcsine.
    """
    count = len(residuals)
    if count > _MAX_RESIDUALS_TO_CORRECT:
        expected = _CANDIDATE_CORRELATIONS
        freedom = count
    else:
        basis, _ = np.linalg.qr(fitted)
        expected = np.maximum.accumulate(_expected_residual_correlations(basis))
        freedom = count - fitted.shape[1]
    half_width = student(math.inf) / math.sqrt(freedom)
    angles = np.arcsin(autocorrelation(residuals)) + half_width * np.array([0, -1, 1])
    observed = np.sin(np.clip(angles, -np.pi / 2, np.pi / 2))
    value, low, high = np.interp(observed, expected, _CANDIDATE_CORRELATIONS).tolist()
    return Estimate(value, (high - low) / (2 * student(math.inf)), low, high)


def _expected_residual_correlations(basis: Floats) -> Floats:
    """The correlation that the residuals of a fit would show, for each candidate ρ of the errors.

    Let Q be the orthonormal `basis` of the fit, so that M = I - QQᵀ turns errors into residuals. Let
    R = ρ^|i - j| be the errors' correlation matrix, and let A average the two neighbours of a row. The
    expected sum of neighbouring products is then tr(MAMR), and that of squares is tr(MR). We return their
    ratio. The traces are computed by FFT, so that no n × n matrix is built.
    """
    count = len(basis)
    lags = min(count, _MAX_LAGS)
    padded = np.pad(basis, ((1, 1), (0, 0)))
    neighbours = (padded[2:] + padded[:-2]) / 2  # AQ
    spectrum = fft.rfft(basis, 2 * count, axis=0)
    powers = polyvander(_CANDIDATE_CORRELATIONS, lags - 1) * np.where(np.arange(lags), 2, 1)

    def trace(other: Floats) -> Floats:
        """tr(otherᵀRQ), a polynomial in ρ whose coefficients are the products at each lag."""
        products = (fft.rfft(other, 2 * count, axis=0) * spectrum.conj()).real.sum(axis=1)
        return np.asarray(powers @ fft.irfft(products)[:lags])

    products = (count - 1) * _CANDIDATE_CORRELATIONS + trace(basis @ (basis.T @ neighbours) - 2 * neighbours)
    squares = count - trace(basis)
    # A ratio of sums also falls short by 2ρ/n.
    return products / squares * (1 - 2 / count)


def redundancy(correlation: Estimate | None) -> float:
    """How many correlated readings are worth one independent one: (1 + r)/(1 - r), if r is significant."""
    if correlation is None or correlation.low <= 0:
        return 1.0
    return (1 + correlation.value) / (1 - correlation.value)
