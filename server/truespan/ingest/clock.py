"""Converts a board's running time to UTC, for one boot of that board. All times are in ns.

A board reports its running time every few seconds. The time of arrival less the running time is the offset
between the two clocks, plus a network delay that is unknown but never negative. So the true offset lies just
under the lowest of the recent offsets. The board's crystal runs slightly fast or slow, which makes the offset
change steadily. That rate is the slope of the lower convex hull of the reports.
"""

import bisect
import collections
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from truespan_edge.times import SECOND

# Relative errors of a crystal's rate:
_UNMEASURED_RATE_ERROR = 150e-6
_MEASURED_RATE_ERROR = 10e-6  # what changes of temperature leave
_MAX_PLAUSIBLE_RATE = 500e-6

_MIN_RATE_BASELINE = 120 * SECOND  # the reports must span this long before their slope is believed
_OFFSET_WINDOW = 60 * SECOND  # the offset is the lowest of the reports in this long
_SLEW_TIME = 20 * SECOND  # a correction is spread over this long
_MAX_SLEWED_CORRECTION = 5 * SECOND  # a larger one is made at once
_MAX_KNOTS = 32
_MAX_REPORTS = 128


class Point(NamedTuple):
    """The offset from running time to UTC, at one running time."""

    running: int
    offset: int


class ClockState(NamedTuple):
    """What is saved of a clock, so that it continues after a restart of the server."""

    knots: list[Point]
    rate: float | None
    used_until: int


class Clock:
    """The offset as a broken line through `knots`, which continues at `rate` beyond both ends.

    The part of the line that has already stamped samples is never moved. So windows never overlap or part.
    """

    def __init__(self, state: ClockState | None = None) -> None:
        self.knots, self.rate, self._used_until = state or ClockState([], None, 0)
        self._reports: collections.deque[Point] = collections.deque(maxlen=_MAX_REPORTS)

    def state(self) -> ClockState:
        return ClockState(self.knots, self.rate, self._used_until)

    def utc(self, running: int) -> int:
        """Return the UTC of a running time. From now on the line up to that time is fixed."""
        self._used_until = max(self._used_until, running)
        return running + self._offset_at(running)

    def uncertainty(self, running: int) -> float:
        """Return how far the crystal may have strayed between this running time and the nearest report."""
        distance = max(0, self.knots[0].running - running, running - self.knots[-1].running)
        return distance * (_UNMEASURED_RATE_ERROR if self.rate is None else _MEASURED_RATE_ERROR)

    def add_report(self, running: int, arrived: int) -> None:
        """Correct the clock by a report of the running time, which arrived at this UTC."""
        if self._reports and running <= self._reports[-1].running:
            return
        self._reports.append(Point(running, arrived - running))
        if running - self._reports[0].running >= _MIN_RATE_BASELINE:
            slope = _lower_hull_slope(self._reports)
            if abs(slope) < _MAX_PLAUSIBLE_RATE:
                self.rate = slope

        if not self.knots or not self._used_until:
            self.knots = [self._best_estimate(running)]
            return
        fixed = Point(self._used_until, self._offset_at(self._used_until))
        target = self._best_estimate(max(running, fixed.running + _SLEW_TIME))
        largest_slew = _MAX_SLEWED_CORRECTION + _MAX_PLAUSIBLE_RATE * (target.running - fixed.running)
        if abs(target.offset - fixed.offset) > largest_slew:  # The server's own clock has been set.
            target = self._best_estimate(fixed.running + 1)
        earlier_knots = [knot for knot in self.knots if knot.running < fixed.running]
        self.knots = [*earlier_knots, fixed, target]
        while len(self.knots) > _MAX_KNOTS:
            del self.knots[min(range(1, len(self.knots) - 2), key=self._error_without_knot)]

    def _best_estimate(self, running: int) -> Point:
        """Return the lowest offset that the recent reports give for a running time."""
        latest = self._reports[-1].running
        recent = (report for report in self._reports if latest - report.running <= _OFFSET_WINDOW)
        return Point(running, min(self._extrapolate(report, running) for report in recent))

    def _extrapolate(self, point: Point, running: int) -> int:
        return point.offset + round((self.rate or 0) * (running - point.running))

    def _offset_at(self, running: int) -> int:
        for before, after in itertools.pairwise(self.knots):
            if before.running <= running <= after.running:
                return _interpolate(before, after, running)
        nearest = self.knots[0] if running < self.knots[0].running else self.knots[-1]
        return self._extrapolate(nearest, running)

    def _error_without_knot(self, index: int) -> int:
        before, knot, after = self.knots[index - 1 : index + 2]
        return abs(_interpolate(before, after, knot.running) - knot.offset)


def _interpolate(before: Point, after: Point, running: int) -> int:
    rise = after.offset - before.offset
    return before.offset + rise * (running - before.running) // (after.running - before.running)


def _lower_hull_slope(reports: Sequence[Point]) -> float:
    """Return the slope of the line under all the reports that is highest in the middle of their span."""
    hull: list[Point] = []
    for report in reports:
        while len(hull) > 1 and hull[-1].offset >= _interpolate(hull[-2], report, hull[-1].running):
            hull.pop()
        hull.append(report)
    middle = (hull[0].running + hull[-1].running) // 2
    edge = bisect.bisect(hull, Point(middle, 0))
    left, right = hull[edge - 1 : edge + 1]
    return (right.offset - left.offset) / (right.running - left.running)
