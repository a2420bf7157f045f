"""What to add to a reading, as a polynomial of the reading (JCGM 100 H.3), and what is left after it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ...metrology.arrays import Floats
from ...metrology.statistics.estimates import Estimate, of_mean, student, widening
from .pairs import Pairs
from .regression import Regression, fullest, independent, simplest

_FOLLOWS = 0.9  # the least correlation of readings with the reference


@dataclass(frozen=True)
class Correction:
    """`fit` is on pairs that are independent, and `single` is the same curve on every reading.

    `rival` has one term more. That it was not significant does not show that it is absent.
    """

    fit: Regression
    single: Regression
    rival: Regression | None
    span: tuple[float, float]

    @property
    def degree(self) -> int:
        return self.fit.terms[0] - 1

    @property
    def curve(self) -> Legendre:
        return Legendre(-self.fit.coefficients[: self.degree + 1], [self.fit.x.min(), self.fit.x.max()])

    @property
    def polynomial(self) -> list[float]:
        """The constant first."""
        return [float(each) for each in self.curve.convert(kind=Polynomial).coef]

    @property
    def readings(self) -> Floats:
        """Over the range, and as far past it as the calibration's readings went."""
        return np.linspace(min(self.span[0], self.fit.x.min()), max(self.span[1], self.fit.x.max()), 101)

    @property
    def coefficients(self) -> list[Estimate]:
        """Of the powers of the reading less the range's low end."""
        rows, origin = np.zeros((self.degree + 1, sum(self.fit.terms))), self.span[0]
        for term in range(self.degree + 1):
            each = Legendre.basis(term, self.curve.domain)
            rows[: term + 1, term] = [-each.deriv(n)(origin) / math.factorial(n) for n in range(term + 1)]
        return _estimates(self.fit, rows)

    def at(self, readings: Floats) -> list[Estimate]:
        """The sd is the curve's own, and the interval takes in the rival's."""
        own, other = (
            _estimates(fit, fit.basis(readings, systematic=-1), _unfollowed(fit))
            for fit in (self.fit, self.rival or self.fit)
        )
        return list(map(_widened, own, other))

    @cached_property
    def uncertainty(self) -> float:
        """The sd that gives the widest interval in the range, since a budget takes one for all of it."""
        return max(each.high - each.value for each in self.at(self.readings)) / student(math.inf)

    @property
    def noise(self) -> float:
        freedom = min(self.single.effective.freedom, self.fit.effective.freedom)
        return math.sqrt(self.single.noise.variance) * widening(freedom)

    @property
    def hysteresis(self) -> float | None:
        if not self.fit.terms[1]:
            return None
        calibrated = np.linspace(self.fit.x.min(), self.fit.x.max(), 21)
        widths = _estimates(self.fit, self.fit.basis(calibrated, hysteresis=1))
        return max(math.hypot(each.value, each.sd) for each in widths)


def _widened(own: Estimate, other: Estimate) -> Estimate:
    """Alike on both sides, until its interval holds the other's."""
    half = max(own.high - own.value, other.high - own.value, own.value - other.low)
    return own._replace(low=own.value - half, high=own.value + half)


def _unfollowed(fit: Regression) -> float:
    """The variance of the true correction about the curve."""
    if not fit.misfit:
        return 0.0
    between, within = fit.misfit
    return (between.variance - within.variance) / float(np.bincount(fit.pairs.cells).mean())


def _estimates(fit: Regression, rows: Floats, more: float = 0.0) -> list[Estimate]:
    variance, freedom = max(fit.effective, fit.misfit[0]) if fit.misfit else fit.effective
    sds = np.sqrt(variance * np.sum(rows @ (fit.weights @ fit.weights.T) * rows, axis=1) + more)
    return [of_mean(value, sd, freedom) for value, sd in zip(rows @ fit.coefficients, sds, strict=True)]


def find_correction(pairs: Pairs, span: tuple[float, float], degree: int | None = None) -> Correction | None:
    """None if the readings do not rise with the reference, or corrected ones would not."""
    if not np.ptp(pairs.reading) or np.corrcoef(pairs.reference, pairs.reading)[0, 1] < _FOLLOWS:
        return None
    single = fullest(pairs, "reading", degree)
    fit = simplest(independent(single), keep_degree=degree is not None)
    rival = replace(fit, terms=(fit.terms[0] + 1, fit.terms[1])) if fit.terms[0] < single.terms[0] else None
    found = Correction(fit, replace(single, terms=fit.terms), rival, span)
    return found if (found.curve.deriv()(found.readings) > -1).all() else None
