"""Finds the correction to add to a reading, as a polynomial of the reading (JCGM 100 H.3).

It also gives the errors that remain after the correction: its own uncertainty, the noise and the hysteresis.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ...metrology.arrays import Floats
from ...metrology.statistics.estimates import Estimate, of_mean, student, widening
from .pairs import Pairs
from .regression import Regression, average_dependent_readings, drop_insignificant_terms, fit_full_model

_MIN_CORRELATION_WITH_REFERENCE = 0.9


@dataclass(frozen=True)
class Correction:
    """A correction curve for one specimen, with its uncertainty.

    A term that was not significant may still be present. So the intervals also cover `next_degree_fit`.
    """

    fit: Regression  # on pairs whose errors are independent
    all_readings_fit: Regression  # the same model on every reading, with none averaged
    next_degree_fit: Regression | None  # with one term more, if the data support one
    span: tuple[float, float]  # the instrument's range

    @property
    def degree(self) -> int:
        return self.fit.systematic_terms - 1

    @property
    def curve(self) -> Legendre:
        """The correction as a function of the reading. It is the systematic error with the sign reversed."""
        return Legendre(-self.fit.coefficients[: self.degree + 1], [self.fit.x.min(), self.fit.x.max()])

    @property
    def polynomial(self) -> list[float]:
        """The coefficients of the powers of the reading, the constant first."""
        return [float(coefficient) for coefficient in self.curve.convert(kind=Polynomial).coef]

    @property
    def readings(self) -> Floats:
        """Evenly spaced readings over the range, and as far past it as the calibration's readings went."""
        return np.linspace(min(self.span[0], self.fit.x.min()), max(self.span[1], self.fit.x.max()), 101)

    @property
    def coefficients(self) -> list[Estimate]:
        """The coefficients of the powers of (reading - the range's low end), with their uncertainties."""
        # The Taylor series of each Legendre polynomial about the low end converts from one form to the other.
        origin = self.span[0]
        conversion = np.zeros((self.degree + 1, self.fit.term_count))
        for term in range(self.degree + 1):
            legendre = Legendre.basis(term, self.curve.domain)
            for power in range(term + 1):
                conversion[power, term] = -legendre.deriv(power)(origin) / math.factorial(power)
        return _linear_estimates(self.fit, conversion)

    def at(self, readings: Floats) -> list[Estimate]:
        """Return the correction at each reading. The interval, but not the sd, covers the next degree too."""
        chosen = _corrections_at(self.fit, readings)
        next_degree = _corrections_at(self.next_degree_fit or self.fit, readings)
        return list(map(_widen_to_cover, chosen, next_degree))

    @cached_property
    def uncertainty(self) -> float:
        """The sd that gives the widest interval in the range, since a budget takes one sd for all of it."""
        return max(estimate.high - estimate.value for estimate in self.at(self.readings)) / student(math.inf)

    @property
    def noise(self) -> float:
        """The sd of one reading, enlarged because it is itself only an estimate."""
        freedom = min(self.all_readings_fit.effective_noise.freedom, self.fit.effective_noise.freedom)
        return math.sqrt(self.all_readings_fit.noise.variance) * widening(freedom)

    @property
    def hysteresis(self) -> float | None:
        """The greatest width of the hysteresis loop, with its uncertainty; None if it was not measured."""
        if not self.fit.hysteresis_terms:
            return None
        calibrated_range = np.linspace(self.fit.x.min(), self.fit.x.max(), 21)
        widths = _linear_estimates(self.fit, self.fit.basis(calibrated_range, hysteresis=1))
        return max(math.hypot(width.value, width.sd) for width in widths)


def find_correction(pairs: Pairs, span: tuple[float, float], degree: int | None = None) -> Correction | None:
    """Return the correction, or None if the readings, raw or corrected, do not rise with the reference."""
    if not np.ptp(pairs.reading):
        return None
    if np.corrcoef(pairs.reference, pairs.reading)[0, 1] < _MIN_CORRELATION_WITH_REFERENCE:
        return None
    full = fit_full_model(pairs, "reading", degree)
    fit = drop_insignificant_terms(average_dependent_readings(full), keep_degree=degree is not None)
    next_degree_fit = None
    if fit.systematic_terms < full.systematic_terms:
        next_degree_fit = replace(fit, systematic_terms=fit.systematic_terms + 1)
    correction = Correction(fit, replace(fit, pairs=pairs), next_degree_fit, span)
    corrected_readings_rise = (correction.curve.deriv()(correction.readings) > -1).all()
    return correction if corrected_readings_rise else None


def _corrections_at(fit: Regression, readings: Floats) -> list[Estimate]:
    return _linear_estimates(fit, fit.basis(readings, systematic=-1), _lack_of_fit_variance(fit))


def _widen_to_cover(estimate: Estimate, other: Estimate) -> Estimate:
    """Widen the estimate's interval equally on both sides, until it holds the other's interval."""
    value = estimate.value
    half_width = max(estimate.high - value, other.high - value, value - other.low)
    return estimate._replace(low=value - half_width, high=value + half_width)


def _lack_of_fit_variance(fit: Regression) -> float:
    """Return the variance of the true correction about the fitted curve."""
    if not fit.lack_of_fit:
        return 0.0
    between, within = fit.lack_of_fit
    pairs_per_cell = float(np.bincount(fit.pairs.cells).mean())
    return (between.variance - within.variance) / pairs_per_cell


def _linear_estimates(fit: Regression, rows: Floats, extra_variance: float = 0.0) -> list[Estimate]:
    """Return an estimate of each row's product with the fit's coefficients.

    The coefficients have the covariance σ²·W·Wᵀ, where W is the fit's weights. So the product with a row r
    has the variance σ²·r·W·Wᵀ·rᵀ.
    """
    scatter = fit.effective_noise
    if fit.lack_of_fit:
        scatter = max(scatter, fit.lack_of_fit.between)
    variance_factors = np.sum(rows @ (fit.weights @ fit.weights.T) * rows, axis=1)
    sds = np.sqrt(scatter.variance * variance_factors + extra_variance)
    values = rows @ fit.coefficients
    return [of_mean(value, sd, scatter.freedom) for value, sd in zip(values, sds, strict=True)]
