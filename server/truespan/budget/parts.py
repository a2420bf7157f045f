"""The kinds of contribution to a term.

A part's fields are one channel's numbers when it is built, and arrays with a row for each point when it is
evaluated, so each formula is written once for one budget and for a million. All zeros contribute nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from ..metrology._arrays import Floats, Integers
from ..metrology._combine import NORMAL_LIMIT, UNIFORM_LIMIT


class Points(NamedTuple):
    """Where budgets are wanted. The conditions have a column for each that the point's channel uses."""

    channel: Integers
    reading: Floats
    time: Floats  # seconds since 1970
    condition_low: Floats
    condition_high: Floats
    measured: Floats  # the sd of each measured term

    def take(self, rows: Any) -> "Points":
        return Points(*(column[rows] for column in self))

    def know(self, rows: Any, column: int, low: Any, high: Any) -> None:
        """Put the range in which a condition is known to lie in place of what is declared of it."""
        self.condition_low[rows, column], self.condition_high[rows, column] = low, high

    def size(self, amount: Any) -> Any:
        """An `Amount` at each point's reading."""
        return amount[:, 0] + amount[:, 1] * np.abs(self.reading)

    def condition(self, column: Any) -> tuple[Floats, Floats]:
        rows = np.arange(len(column))
        return self.condition_low[rows, column], self.condition_high[rows, column]


Errors = tuple[Any, Any, Any]  # mean, sd, limit


def _uniform(half_width: Any, mean: Any = 0.0) -> Errors:
    return mean, half_width / UNIFORM_LIMIT, half_width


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
        return _uniform(at.size(self.per_second) * np.abs(at.time - self.calibrated))


class InfluenceLimit(NamedTuple):
    """A limit for each unit that a condition strays from its reference, or a step for straying at all."""

    per_unit: Any
    step: Any
    condition: Any
    reference: Any

    def errors(self, at: Points) -> Errors:
        low, high = at.condition(self.condition)
        distance = np.maximum(0, np.maximum(self.reference[:, 0] - low, high - self.reference[:, 1]))
        return _uniform(at.size(self.per_unit) * distance + at.size(self.step) * (distance > 0))


class InfluenceFunction(NamedTuple):
    """The whole chain's known response to one condition: offset + slope × condition."""

    offset: Any
    slope: Any
    condition: Any

    def errors(self, at: Points) -> Errors:
        low, high = at.condition(self.condition)
        slope = at.size(self.slope)
        return _uniform(np.abs(slope) * (high - low) / 2, at.size(self.offset) + slope * (low + high) / 2)


class Measured(NamedTuple):
    """One of the points' measured terms."""

    chosen: Any  # 1 for that one, and 0 for the others

    def errors(self, at: Points) -> Errors:
        sd = np.einsum("ij,ij->i", at.measured, self.chosen)
        return 0.0, sd, NORMAL_LIMIT * sd


Part = Stated | Drift | InfluenceLimit | InfluenceFunction | Measured
