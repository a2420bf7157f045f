"""A stretch of a channel's past, thinned for drawing so that peaks and the hull of the intervals survive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from truespan_edge.times import SECOND

from ..budget.model import SD
from ..metrology.arrays import Floats, Integers
from ..metrology.uncertainty.rounding import to_digits
from .blocks import Columns, Readings, Windows, reduced
from .history import History, Span
from .records import Series

_STEPS = [
    *(digit * 10**power for power in range(3, 10) for digit in (1, 2, 5)),
    *(seconds * SECOND for seconds in (10, 20, 30, 60, 120, 240, 600, 1200, 1800)),
]
_HOUR = 3600 * SECOND


class Steps(NamedTuple):
    """The length of a bucket in each view. The later ones are multiples of the first."""

    trend: int
    budget: int
    allan: int

    @classmethod
    def over(cls, span: Span, points: int) -> "Steps":
        def least(buckets: int) -> int:
            return max(1, math.ceil((span.end - span.start) / (buckets - 1)))

        trend = next((s for s in _STEPS if s >= least(points)), math.ceil(least(points) / _HOUR) * _HOUR)
        # Two are spare: for a roll-up that reaches past an end, and a bucket that two sources share.
        return cls(trend, *(math.ceil(least(most - 2) / trend) * trend for most in (240, 96)))


@dataclass
class Points(Columns):
    """Columns of `Windows`, and `hold`: how long after `end` the next reading was due."""

    start: Integers
    end: Integers
    hold: Integers
    good: Integers
    quality: NDArray[np.uint8]
    mean: Floats
    least: Floats
    greatest: Floats
    floor: Floats
    ceiling: Floats

    @classmethod
    def of_windows(cls, w: Windows, hold: Integers) -> "Points":
        return cls(w.start, w.end, hold, w.good, w.quality, w.mean, w.least, w.greatest, w.floor, w.ceiling)

    @classmethod
    def of_readings(cls, rows: Readings, hold: int) -> "Points":
        time, value = rows.time, rows.value
        holds, good = np.full(len(rows), hold), np.isfinite(value).astype(np.int64)
        return cls(
            time, time, holds, good, rows.quality, value, value, value, value - rows.upper, value - rows.lower
        )

    def thinned(self, step: int) -> "Points":
        rows = self[np.argsort(self.end, kind="stable")]
        first = np.flatnonzero(np.diff(rows.end // step, prepend=rows.end[0] // step - 1))
        return Points(**reduced(rows, first))


class Bound(NamedTuple):
    """The widest bound in a bucket, and the sd of each (name, source) at its end."""

    time: int
    bound: float
    sds: dict[tuple[str, str], float]


class AllanSum(NamedTuple):
    time: int
    tau: float
    octave: int
    total: float
    terms: int


@dataclass
class Trend:
    points: Points | None = None
    single: bool = False  # each point is one reading
    bounds: list[Bound] = field(default_factory=list)
    sums: list[AllanSum] = field(default_factory=list)
    blurred: int | None = None  # until when roll-ups stand in for finer data that are gone

    def then(self, later: "Trend", step: int) -> "Trend":
        if not (self.points and later.points):
            return self if self.points else later
        points = Points.join([self.points, later.points]).thinned(step)
        return Trend(points, False, self.bounds + later.bounds, self.sums + later.sums)


def recall(history: History, series: Mapping[int, Series], span: Span, steps: Steps, points: int) -> Trend:
    """What the store has of the span."""
    windows, blurred = history.surviving(span, steps.trend)
    if not windows:
        return Trend()
    numbers, which = np.unique(windows.series, return_inverse=True)
    hold = np.array([round(series[number].period * 1e9) for number in numbers.tolist()])[which]
    rows, single = Points.of_windows(windows, hold), False
    few, zoomed = windows.count.sum() <= points, np.median(windows.end - windows.start) > steps.trend
    # A window that came without its samples has extremes that its one reading lacks.
    detailed = (few or zoomed) and (windows.good <= windows.count).all() and blurred is None
    if detailed and history.pruned(span):
        detailed = history.surviving(span, 1)[1] is None
    if detailed and (pieces := list(history.readings(span))):
        rows = Points.of_readings(Readings.join(pieces), int(hold.max()))
        single = len(rows) <= points
    past = Trend(rows if single else rows.thinned(steps.trend), single, blurred=blurred)

    budgets = windows.merged(steps.budget)
    budgets = budgets[np.argsort(budgets.end, kind="stable")]
    columns = budgets.series, budgets.end, budgets.good, budgets.widest, budgets.terms[:, SD]
    for number, time, good, widest, sds in zip(*(column.tolist() for column in columns), strict=True):
        names = [(term.name, term.source) for term in series[number].terms] if good else []
        past.bounds.append(Bound(time, widest, dict(zip(names, sds, strict=False))))

    curves = windows.merged(steps.allan)
    for row, octave in np.argwhere(curves.allan_counts).tolist():
        tau = series[int(curves.series[row])].period * (1 << octave)
        total, terms = float(curves.allan_sums[row, octave]), int(curves.allan_counts[row, octave])
        past.sums.append(AllanSum(int(curves.end[row]), to_digits(tau, 10), octave, total, terms))
    return past
