"""Estimates from normal scatter, each with its standard uncertainty and its 95 % interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy import fft

from ..arrays import Floats
from .quantiles import sd_limits, student_factor
from .repeated_readings import autocorrelation

CONFIDENCE = 0.95
_CORRELATIONS = np.linspace(-0.99, 0.99, 67)
_LAGS = 500
_LONG = 20_000  # residuals, of which a fit takes no share worth counting


class Estimate(NamedTuple):
    value: float
    sd: float
    low: float
    high: float


def student(freedom: float, among: int = 1) -> float:
    """The factor at which `among` intervals all hold at once, however they are correlated (Šidák)."""
    return student_factor(freedom, CONFIDENCE ** (1 / among))


def widening(freedom: float) -> float:
    """What an estimated sd must be multiplied by, for a budget to take it as known."""
    return student(freedom) / student(math.inf)


def of_mean(value: float, sd: float, freedom: float) -> Estimate:
    half = student(freedom) * float(sd)
    return Estimate(float(value), float(sd), float(value) - half, float(value) + half)


def of_sd(sd: float, freedom: float) -> Estimate:
    return Estimate(sd, sd / math.sqrt(2 * freedom), *sd_limits(sd, freedom, CONFIDENCE))


def of_largest(estimates: Sequence[Estimate], freedom: float) -> Estimate:
    """The largest magnitude. Noise alone makes one stand out, so its bounds are those that hold for all."""
    factor, top = student(freedom, len(estimates)), max(estimates, key=lambda each: abs(each.value))
    low, high = (max(abs(each.value) + side * factor * each.sd for each in estimates) for side in (-1, 1))
    return Estimate(abs(top.value), top.sd, max(low, 0.0), high)


def of_correlation(residuals: Floats, fitted: Floats) -> Estimate:
    """Of neighbouring errors, from what is left of them after a fit of the columns `fitted`.

    A fit takes away part of the correlation, so this is the ρ whose residuals would show what these do. Its
    variance is (1 - ρ²)/n, which the arcsine makes constant.
    """
    found, count = autocorrelation(residuals), len(residuals)
    if count > _LONG:
        shown, freedom = _CORRELATIONS, count
    else:
        shown, freedom = np.maximum.accumulate(_left_by(np.linalg.qr(fitted)[0])), count - fitted.shape[1]
    angles = np.arcsin(found) + student(math.inf) / math.sqrt(freedom) * np.array([0, -1, 1])
    ends = np.sin(np.clip(angles, -np.pi / 2, np.pi / 2))
    value, low, high = np.interp(ends, shown, _CORRELATIONS).tolist()
    return Estimate(value, (high - low) / (2 * student(math.inf)), low, high)


def _left_by(basis: Floats) -> Floats:
    """tr(MAMR)/tr(MR) for each ρ, where M = I - QQᵀ, A averages a row's neighbours, and R = ρ^|i - j|."""
    count = len(basis)
    lags, padded = min(count, _LAGS), np.pad(basis, ((1, 1), (0, 0)))
    beside, spectrum = (padded[2:] + padded[:-2]) / 2, fft.rfft(basis, 2 * count, axis=0)
    powers = polyvander(_CORRELATIONS, lags - 1) * np.where(np.arange(lags), 2, 1)

    def trace(other: Floats) -> Floats:
        """Of otherᵀRQ, a polynomial in ρ whose coefficients are the products at each lag."""
        products = (fft.rfft(other, 2 * count, axis=0) * spectrum.conj()).real.sum(axis=1)
        return np.asarray(powers @ fft.irfft(products)[:lags])

    kept = (count - 1) * _CORRELATIONS + trace(basis @ (basis.T @ beside) - 2 * beside)
    # A ratio of sums also falls short by 2ρ/n.
    return kept / (count - trace(basis)) * (1 - 2 / count)


def redundancy(correlation: Estimate | None) -> float:
    """How many readings are worth one independent reading: (1 + r)/(1 - r), if r is significant."""
    if correlation is None or correlation.low <= 0:
        return 1.0
    return (1 + correlation.value) / (1 - correlation.value)
