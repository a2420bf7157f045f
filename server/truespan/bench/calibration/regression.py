"""Fits a curve to a calibration's errors by least squares, and measures their scatter about it.

The model is

    error = P(x) - direction·H(x)/2

where the polynomial P is the systematic error and the polynomial H is the hysteresis. Both are written in
Legendre polynomials over the calibrated range, which keeps the fit well conditioned. A fit starts with as
many terms as the data support (`fit_full_model`). Fisher's F test then removes those that are not needed
(`drop_insignificant_terms`).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ...metrology.arrays import Floats, Integers
from ...metrology.statistics.estimates import Estimate, of_correlation
from ...metrology.statistics.scatter import Scatter
from .pairs import Pairs, group_means

MAX_DEGREE = 5
_TERM_SIGNIFICANCE = 0.01  # at which a term is kept
_GROUP_SIGNIFICANCE = 0.05  # at which groups are taken to differ
_RESERVED_FREEDOM = 3  # degrees of freedom that no optional term may take
_MIN_FREEDOM_FOR_CORRELATION = 10


class GroupScatter(NamedTuple):
    """A one-way analysis of variance: the scatter between groups, and that within them."""

    between: Scatter
    within: Scatter


@dataclass(frozen=True)
class Regression:
    """The least-squares fit of the model to some pairs. Each result is computed when it is first used."""

    pairs: Pairs
    against: Literal["reference", "reading"]  # which of the two is x
    systematic_terms: int  # the number of coefficients of P
    hysteresis_terms: int  # the number of coefficients of H
    rounding_variance: float  # of rounding a reading to its last digit

    @property
    def x(self) -> Floats:
        return self.pairs.reference if self.against == "reference" else self.pairs.reading

    @property
    def term_count(self) -> int:
        return self.systematic_terms + self.hysteresis_terms

    def basis(self, x: Floats, systematic: float = 0, hysteresis: Floats | float = 0) -> Floats:
        """Return the matrix that turns the coefficients into systematic·P(x) + hysteresis·H(x)."""
        legendre = legvander(2 * (x - self.x.min()) / np.ptp(self.x) - 1, MAX_DEGREE)
        systematic_columns = systematic * legendre[:, : self.systematic_terms]
        hysteresis_columns = np.reshape(hysteresis, (-1, 1)) * legendre[:, : self.hysteresis_terms]
        return np.hstack((systematic_columns, hysteresis_columns))

    @cached_property
    def _design_matrix(self) -> Floats:
        return self.basis(self.x, 1, -self.pairs.direction / 2)

    @cached_property
    def weights(self) -> Floats:
        """The matrix that turns the pairs' errors into the coefficients, with a row for each coefficient."""
        return np.asarray(np.linalg.pinv(self._design_matrix))

    @cached_property
    def coefficients(self) -> Floats:
        """The coefficients of P, and then those of H."""
        return self.weights @ self.pairs.error

    @cached_property
    def residuals(self) -> Floats:
        return self.pairs.error - self._design_matrix @ self.coefficients

    def compare_groups(self, groups: Integers) -> GroupScatter | None:
        """Return the scatter between and within groups of residuals, if the groups differ significantly."""
        group_mean = group_means(self.residuals, groups)[groups]
        group_count = int(groups.max()) + 1
        between = Scatter.of(group_mean, group_count - self.term_count)
        within = Scatter.of(self.residuals - group_mean, len(groups) - group_count)
        can_be_tested = min(between.freedom, within.freedom) >= 2
        if can_be_tested and between.exceeds(within, _GROUP_SIGNIFICANCE):
            return GroupScatter(between, within)
        return None

    @cached_property
    def lack_of_fit(self) -> GroupScatter | None:
        """The scatter by cell, if the cells are further from the curve than their repeats can explain."""
        return self.compare_groups(self.pairs.cells)

    @property
    def noise(self) -> Scatter:
        """The random error of one pair. It leaves out any lack of fit, and is never below the rounding."""
        if self.lack_of_fit:
            scatter = self.lack_of_fit.within
        else:
            scatter = Scatter.of(self.residuals, len(self.pairs) - self.term_count)
        return Scatter(max(scatter.variance, self.rounding_variance), scatter.freedom)

    @cached_property
    def correlation(self) -> Estimate | None:
        """The correlation of consecutive errors, or None if there are too few or they do not scatter."""
        residuals = self.residuals
        fitted_columns: Floats = self._design_matrix
        if self.lack_of_fit:
            cells = self.pairs.cells
            residuals = self._residuals_within_cells()
            fitted_columns = cells[:, None] == np.unique(cells)
        too_few = len(residuals) - fitted_columns.shape[1] < _MIN_FREEDOM_FOR_CORRELATION
        if too_few or np.ptp(residuals) <= math.sqrt(self.rounding_variance) / 1e3:
            return None
        return of_correlation(residuals, fitted_columns)

    @cached_property
    def effective_noise(self) -> Scatter:
        """The noise that independent pairs would need, for their averages to be as uncertain as these are."""
        variance, freedom = self.noise
        pair_count = len(self.pairs)
        cell_count = int(self.pairs.cells.max()) + 1
        repeats = Scatter.of(self._residuals_within_cells(), pair_count - cell_count)
        if repeats.variance < self.rounding_variance:
            # The repeats in a cell are all rounded the same way, and that error does not average out.
            variance = max(variance, self.rounding_variance * pair_count / cell_count)
        return Scatter(variance, freedom).effective(self.correlation)

    def _residuals_within_cells(self) -> Floats:
        cells = self.pairs.cells
        return self.residuals - group_means(self.residuals, cells)[cells]


def fit_full_model(
    pairs: Pairs, against: Literal["reference", "reading"], degree: int | None = None
) -> Regression:
    """Return the fit with as many terms as the pairs support. If `degree` is given, P has that degree."""
    point_count = len(np.unique(pairs.point))
    two_sided_count = len(pairs.two_sided_points)
    hysteresis_terms = 1 if two_sided_count else 0
    available = len(pairs) - _RESERVED_FREEDOM - hysteresis_terms
    if degree is None:
        # Above a parabola, P has one term fewer than there are set points, so that lack of fit can show.
        terms_for_points = min(max(point_count - 1, 3), point_count)
        systematic_terms = max(2, min(terms_for_points, MAX_DEGREE + 1, available))
    else:
        systematic_terms = degree + 1
    if two_sided_count >= 3 and available - systematic_terms >= 2:
        hysteresis_terms = 3
    float_variance = float(np.spacing(np.abs(pairs.reference).max()) * 100) ** 2
    rounding_variance = max(pairs.resolution**2 / 12, float_variance)
    return Regression(pairs, against, systematic_terms, hysteresis_terms, rounding_variance)


def average_dependent_readings(fit: Regression) -> Regression:
    """Return the fit on the mean of each visit, if the readings of a visit share an error.

    Otherwise, repeating such readings would make the result look more certain than it is.
    """
    visits = fit.pairs.visits
    return replace(fit, pairs=fit.pairs.averaged(visits)) if fit.compare_groups(visits) else fit


def drop_insignificant_terms(fit: Regression, keep_degree: bool = False) -> Regression:
    """Return the fit without its highest insignificant terms, down to a straight line and a constant H."""
    if fit.hysteresis_terms > 1:
        simpler = replace(fit, hysteresis_terms=1)
        if not _is_significantly_better(fit, simpler):
            fit = simpler
    while not keep_degree and fit.systematic_terms > 2:
        simpler = replace(fit, systematic_terms=fit.systematic_terms - 1)
        if _is_significantly_better(fit, simpler):
            break
        fit = simpler
    return fit


def _is_significantly_better(fit: Regression, simpler: Regression) -> bool:
    explained = Scatter.of(simpler.residuals - fit.residuals, fit.term_count - simpler.term_count)
    unexplained = fit.lack_of_fit.between if fit.lack_of_fit else fit.effective_noise
    return explained.exceeds(unexplained, _TERM_SIGNIFICANCE)
