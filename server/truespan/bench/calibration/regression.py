"""The curve through a calibration's errors, and how far they scatter about it.

error = P(x) - direction·H(x)/2, where the polynomial P is the systematic error and H the hysteresis.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.polynomial.legendre import legvander

from ...metrology.arrays import Floats, Integers
from ...metrology.statistics.estimates import Estimate, of_correlation
from ...metrology.statistics.scatter import Scatter
from .pairs import Pairs, means

HIGHEST_DEGREE = 5
_TERM, _GROUPS = 0.01, 0.05  # the significance at which a term is kept, and at which groups differ
_SPARE = 3  # degrees of freedom that no optional term may take
_FEWEST_NEIGHBOURS = 10


@dataclass(frozen=True)
class Regression:
    """`terms` count the coefficients of P and of H. `floor` is the variance of rounding to the last digit."""

    pairs: Pairs
    against: Literal["reference", "reading"]
    terms: tuple[int, int]
    floor: float

    @property
    def x(self) -> Floats:
        return self.pairs.reference if self.against == "reference" else self.pairs.reading

    def basis(self, x: Floats, systematic: float = 0, hysteresis: Floats | float = 0) -> Floats:
        """Rows that take the coefficients to so much of P, plus so much of H, at each x."""
        powers = legvander(2 * (x - self.x.min()) / np.ptp(self.x) - 1, HIGHEST_DEGREE)
        of_p, of_h = (powers[:, :count] for count in self.terms)
        return np.hstack((systematic * of_p, np.reshape(hysteresis, (-1, 1)) * of_h))

    @cached_property
    def _design(self) -> Floats:
        return self.basis(self.x, 1, -self.pairs.direction / 2)

    @cached_property
    def weights(self) -> Floats:
        """Each coefficient is its row's weighted sum of the errors."""
        return np.asarray(np.linalg.pinv(self._design))

    @cached_property
    def coefficients(self) -> Floats:
        return self.weights @ self.pairs.error

    @cached_property
    def residuals(self) -> Floats:
        return self.pairs.error - self._design @ self.coefficients

    @property
    def scatter(self) -> Scatter:
        return Scatter.of(self.residuals, len(self.pairs) - sum(self.terms))

    def apart(self, groups: Integers) -> tuple[Scatter, Scatter] | None:
        """The scatter between groups and within them, if the first is significantly the larger."""
        shared, count = means(self.residuals, groups)[groups], int(groups.max()) + 1
        between = Scatter.of(shared, count - sum(self.terms))
        within = Scatter.of(self.residuals - shared, len(groups) - count)
        told = min(between.freedom, within.freedom) >= 2 and between.exceeds(within, _GROUPS)
        return (between, within) if told else None

    @cached_property
    def misfit(self) -> tuple[Scatter, Scatter] | None:
        """Where the set points stray from the curve by more than their repeats explain."""
        return self.apart(self.pairs.cells)

    @property
    def noise(self) -> Scatter:
        """Of one pair, without what the curve fails to follow."""
        variance, freedom = self.misfit[1] if self.misfit else self.scatter
        return Scatter(max(variance, self.floor), freedom)

    @cached_property
    def correlation(self) -> Estimate | None:
        residuals, fitted, cells = self.residuals, self._design, self.pairs.cells
        if self.misfit:
            residuals, fitted = residuals - means(residuals, cells)[cells], cells[:, None] == np.unique(cells)
        few = len(residuals) - fitted.shape[1] < _FEWEST_NEIGHBOURS
        if few or np.ptp(residuals) <= math.sqrt(self.floor) / 1e3:
            return None
        return of_correlation(residuals, fitted)

    @cached_property
    def effective(self) -> Scatter:
        """The noise as it counts in an average."""
        (variance, freedom), cells = self.noise, self.pairs.cells
        count = int(cells.max()) + 1
        repeats = Scatter.of(self.residuals - means(self.residuals, cells)[cells], len(cells) - count)
        if repeats.variance < self.floor:  # they are rounded alike, and that does not average out
            variance = max(variance, self.floor * len(cells) / count)
        return Scatter(variance, freedom).effective(self.correlation)


def fullest(pairs: Pairs, against: Literal["reference", "reading"], degree: int | None = None) -> Regression:
    """With as many terms as the pairs can bear, or P of that degree."""
    points, sides = len(np.unique(pairs.point)), min(len(pairs.two_sided), 3)
    room = len(pairs) - _SPARE - min(sides, 1)
    borne = max(2, min(max(points - 1, 3), points, HIGHEST_DEGREE + 1, room))
    of_p = borne if degree is None else degree + 1
    of_h = 3 if sides == 3 and room - of_p >= 2 else min(sides, 1)
    floor = max(pairs.last_digit**2 / 12, float(np.spacing(np.abs(pairs.reference).max()) * 100) ** 2)
    return Regression(pairs, against, (of_p, of_h), floor)


def independent(full: Regression) -> Regression:
    """On the means of readings that share their error, so that repeating those adds no false certainty."""
    visits = full.pairs.visits
    return replace(full, pairs=full.pairs.averaged(visits)) if full.apart(visits) else full


def simplest(fit: Regression, keep_degree: bool = False) -> Regression:
    """Without the highest terms that are not significant, down to a straight line and a constant H."""

    def needs_more(terms: tuple[int, int]) -> bool:
        change = replace(fit, terms=terms).residuals - fit.residuals
        judge = fit.misfit[0] if fit.misfit else fit.effective
        return Scatter.of(change, sum(fit.terms) - sum(terms)).exceeds(judge, _TERM)

    if fit.terms[1] > 1 and not needs_more((fit.terms[0], 1)):
        fit = replace(fit, terms=(fit.terms[0], 1))
    while not keep_degree and fit.terms[0] > 2 and not needs_more(fewer := (fit.terms[0] - 1, fit.terms[1])):
        fit = replace(fit, terms=fewer)
    return fit
