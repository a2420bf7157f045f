"""The kinds of contribution to a term.

A part's fields are one channel's numbers when it is built, and arrays with a row for each point when it is
evaluated, so each formula is written once for one budget and for a million. All zeros contribute nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from numpy.polynomial.polynomial import polyval

from ..metrology.arrays import Flags, Floats, Integers
from ..metrology.uncertainty.combination import NORMAL_LIMIT, UNIFORM_LIMIT
from ..plant.schema import HIGHEST_POWER


class Points(NamedTuple):
    """Where budgets are wanted. The conditions have a column for each that the point's channel uses."""

    channel: Integers
    reading: Floats
    time: Floats  # seconds since 1970
    condition_low: Floats
    condition_high: Floats
    condition_normal: Flags  # else it is uniform
    measured: Floats  # the sd of each measured term
    weights: Floats  # of an amount's parts; the model fills them in

    def take(self, rows: Any) -> "Points":
        return Points(*(column[rows] for column in self))

    def know(self, rows: Any, column: int, low: Any, high: Any) -> None:
        """Put the range in which a condition is known to lie in place of what is declared of it."""
        self.condition_low[rows, column], self.condition_high[rows, column] = low, high
        self.condition_normal[rows, column] = False

    def size(self, amount: Any) -> Any:
        """An `Amount` at each point's reading."""
        return np.einsum("i...j,ij->i...", amount, self.weights)

    def condition(self, column: Any) -> tuple[Floats, Floats]:
        rows = np.arange(len(column))
        return self.condition_low[rows, column], self.condition_high[rows, column]

    def normal(self, column: Any) -> Flags:
        return np.asarray(self.condition_normal[np.arange(len(column)), column])


Errors = tuple[Any, Any, Any]  # mean, sd, limit


# Gauss's nodes and weights for a uniform and a normal law whose limit is 1. They give the exact variance
# of any polynomial influence.
_NODES, _WEIGHTS = np.stack((leggauss(HIGHEST_POWER + 1), hermegauss(HIGHEST_POWER + 1)), axis=1)
_NODES[1] /= NORMAL_LIMIT
_WEIGHTS /= _WEIGHTS.sum(axis=1, keepdims=True)
_ACROSS = np.linspace(-1, 1, 33)


class Stated(NamedTuple):
    """Amounts as the datasheet states them."""

    mean: Any
    sd: Any
    limit: Any

    def errors(self, at: Points) -> Errors:
        return at.size(self.mean), at.size(self.sd), at.size(self.limit)


class Drift(NamedTuple):
    """Grows with the time from the calibration: after it, and for an older log, before it."""

    per_second: Any
    calibrated: Any

    def errors(self, at: Points) -> Errors:
        limit = at.size(self.per_second) * np.abs(at.time - self.calibrated)
        return 0.0, limit / UNIFORM_LIMIT, limit


class InfluenceLimit(NamedTuple):
    """A limit for each unit that a condition strays from its reference, or a step for straying at all."""

    per_unit: Any
    step: Any
    condition: Any
    reference: Any
    sd_share: Any  # of the limit

    def errors(self, at: Points) -> Errors:
        low, high = at.condition(self.condition)
        distance = np.maximum(0, np.maximum(self.reference[:, 0] - low, high - self.reference[:, 1]))
        limit = at.size(self.per_unit) * distance + at.size(self.step) * (distance > 0)
        return 0.0, limit * self.sd_share, limit


class InfluenceFunction(NamedTuple):
    """The whole chain's known response to one condition: offset + slope × condition."""

    offset: Any
    slope: Any
    condition: Any

    def errors(self, at: Points) -> Errors:
        low, high = at.condition(self.condition)
        slope = at.size(self.slope)
        limit = np.abs(slope) * (high - low) / 2
        sd = limit / np.where(at.normal(self.condition), NORMAL_LIMIT, UNIFORM_LIMIT)
        return at.size(self.offset) + slope * (low + high) / 2, sd, limit


class InfluencePolynomial(NamedTuple):
    """The same where it bends: the coefficients of (condition - centre) to the powers 0, 1, 2, ...

    The moments are exact. The usual 0.4·ψ''²·sd⁴ in the variance is a compromise between the 0.2 of a
    uniform condition and the 0.5 of a normal one.
    """

    coefficients: Any
    centre: Any
    condition: Any

    def errors(self, at: Points) -> Errors:
        low, high = at.condition(self.condition)
        law, coefficients = at.normal(self.condition).astype(int), at.size(self.coefficients).T

        def response(places: Floats) -> Any:
            away = (low + high) / 2 - self.centre + (high - low) / 2 * places
            return polyval(away, coefficients, tensor=False)

        nodes, weights = response(_NODES[law].T), _WEIGHTS[law].T
        mean = nodes[0] + (weights * (nodes - nodes[0])).sum(axis=0)
        across = response(_ACROSS[:, None]) - mean
        bulge = np.abs(np.diff(across, 2, axis=0)).max(axis=0) / 8  # of a peak between two places
        limit = np.maximum(np.abs(across).max(axis=0), np.abs(across[1:-1]).max(axis=0) + bulge)
        return mean, np.sqrt((weights * (nodes - mean) ** 2).sum(axis=0)), limit


class Measured(NamedTuple):
    """One of the points' measured terms."""

    chosen: Any  # 1 for that one, and 0 for the others

    def errors(self, at: Points) -> Errors:
        sd = np.einsum("ij,ij->i", at.measured, self.chosen)
        return 0.0, sd, NORMAL_LIMIT * sd


Part = Stated | Drift | InfluenceLimit | InfluenceFunction | InfluencePolynomial | Measured
