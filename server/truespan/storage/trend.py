"""Reads a trend: a stretch of a channel's history, reduced to as many points as a chart can draw.

Each point keeps the least and greatest reading and the outer ends of the intervals, so no peak is lost.
"""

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
from .blocks import Readings, Windows, reduce_runs
from .columns import Columns
from .history import History, Span
from .levels import HOUR
from .records import Series

_ROUND_STEPS = [
    *(digit * 10**power for power in range(3, 10) for digit in (1, 2, 5)),
    *(seconds * SECOND for seconds in (10, 20, 30, 60, 120, 240, 600, 1200, 1800)),
]
_MAX_BUDGET_BUCKETS = 240
_MAX_ALLAN_BUCKETS = 96


class Steps(NamedTuple):
    """The length of a bucket in each of the three charts, in ns. The others are multiples of `trend`."""

    trend: int
    budget: int
    allan: int

    @classmethod
    def for_span(cls, span: Span, points: int) -> "Steps":
        """Return the shortest round steps that give the trend at most so many points."""

        def shortest(buckets: int) -> int:
            return max(1, math.ceil((span.end - span.start) / (buckets - 1)))

        whole_hours = math.ceil(shortest(points) / HOUR) * HOUR
        trend = next((step for step in _ROUND_STEPS if step >= shortest(points)), whole_hours)
        # Two buckets are spare: one for a roll-up that reaches past an end, and one that the store and
        # InfluxDB both have a part of.
        budget = math.ceil(shortest(_MAX_BUDGET_BUCKETS - 2) / trend) * trend
        allan = math.ceil(shortest(_MAX_ALLAN_BUCKETS - 2) / trend) * trend
        return cls(trend, budget, allan)


@dataclass
class Points(Columns):
    """The points of a trend. The columns mean what they do in `Windows`."""

    start: Integers
    end: Integers
    hold: Integers  # how long after `end` the next reading was due
    good: Integers
    quality: NDArray[np.uint8]
    mean: Floats
    least: Floats
    greatest: Floats
    floor: Floats
    ceiling: Floats

    @classmethod
    def of_windows(cls, windows: Windows, hold: Integers) -> "Points":
        shared = {name: column for name, column in vars(windows).items() if name in cls.__annotations__}
        return cls(hold=hold, **shared)

    @classmethod
    def of_readings(cls, readings: Readings, hold: int) -> "Points":
        return cls(
            start=readings.time,
            end=readings.time,
            hold=np.full(len(readings), hold),
            good=np.isfinite(readings.value).astype(np.int64),
            quality=readings.quality,
            mean=readings.value,
            least=readings.value,
            greatest=readings.value,
            floor=readings.value - readings.upper,
            ceiling=readings.value - readings.lower,
        )

    def thinned(self, step: int) -> "Points":
        """Return one point for each bucket of `step` ns."""
        rows = self[np.argsort(self.end, kind="stable")]
        buckets = rows.end // step
        first = np.flatnonzero(np.diff(buckets, prepend=buckets[0] - 1))
        return Points(**reduce_runs(rows, first))


class Bound(NamedTuple):
    """The widest error bound in a bucket, and the sd of each (name, source) of a term at its end."""

    time: int
    bound: float
    sds: dict[tuple[str, str], float]


class AllanSum(NamedTuple):
    """A bucket's sum of squared differences at one averaging time."""

    time: int
    tau: float
    octave: int
    total: float
    terms: int


@dataclass
class Trend:
    """What the page draws of one channel: its readings, its budget and its Allan sums."""

    points: Points | None = None
    has_single_readings: bool = False  # each point is one reading
    bounds: list[Bound] = field(default_factory=list)
    sums: list[AllanSum] = field(default_factory=list)
    coarse_until: int | None = None  # Up to this time, roll-ups replace finer data that were pruned.

    def followed_by(self, later: "Trend", step: int) -> "Trend":
        """Return this trend and a later one as one."""
        if not (self.points and later.points):
            return self if self.points else later
        points = Points.join([self.points, later.points]).thinned(step)
        return Trend(points, False, self.bounds + later.bounds, self.sums + later.sums)


def read_trend(
    history: History, series: Mapping[int, Series], span: Span, steps: Steps, points: int
) -> Trend:
    """Return the trend of what the store has in the span, with at most so many points."""
    windows, coarse_until = history.best_available(span, steps.trend)
    if not windows:
        return Trend()
    series_ids, position = np.unique(windows.series, return_inverse=True)
    hold = np.array([series[series_id].hold for series_id in series_ids.tolist()])[position]
    rows = Points.of_windows(windows, hold)
    has_single_readings = False
    if coarse_until is None and _should_read_readings(history, windows, span, steps.trend, points):
        pieces = list(history.readings(span))
        if pieces:
            rows = Points.of_readings(Readings.join(pieces), int(hold.max()))
            has_single_readings = len(rows) <= points
    return Trend(
        points=rows if has_single_readings else rows.thinned(steps.trend),
        has_single_readings=has_single_readings,
        bounds=_bounds(windows.merged(steps.budget), series),
        sums=_allan_sums(windows.merged(steps.allan), series),
        coarse_until=coarse_until,
    )


def _should_read_readings(history: History, windows: Windows, span: Span, step: int, points: int) -> bool:
    """Return whether the readings themselves would give a better trend than their windows."""
    has_few_readings = windows.count.sum() <= points
    windows_are_too_long = np.median(windows.end - windows.start) > step
    if not (has_few_readings or windows_are_too_long):
        return False
    # A window that came as a summary has extremes that its one stored reading lacks.
    if (windows.good > windows.count).any():
        return False
    return not history.is_pruned(span) or history.best_available(span, 1)[1] is None


def _bounds(buckets: Windows, series: Mapping[int, Series]) -> list[Bound]:
    buckets = buckets[np.argsort(buckets.end, kind="stable")]
    columns = buckets.series, buckets.end, buckets.good, buckets.widest, buckets.terms[:, SD]
    bounds = []
    for series_id, time, good, widest, sds in zip(*(column.tolist() for column in columns), strict=True):
        names = [(term.name, term.source) for term in series[series_id].terms] if good else []
        bounds.append(Bound(time, widest, dict(zip(names, sds, strict=False))))
    return bounds


def _allan_sums(buckets: Windows, series: Mapping[int, Series]) -> list[AllanSum]:
    sums = []
    for row, octave in np.argwhere(buckets.allan_counts).tolist():
        tau = series[int(buckets.series[row])].period * (1 << octave)
        total = float(buckets.allan_sums[row, octave])
        terms = int(buckets.allan_counts[row, octave])
        sums.append(AllanSum(int(buckets.end[row]), to_digits(tau, 10), octave, total, terms))
    return sums
