"""From a board's running time to UTC, for one boot. Times are in ns.

A board reports its running time every few seconds. Each report arrives late by an unknown delay that is never
negative, so the truth lies just under the lowest of the offsets (arrival - running time), and the slope of
their lower hull is the crystal's error.
"""

import bisect
import collections
import itertools
from collections.abc import Sequence

from truespan_edge.times import SECOND

_CRYSTAL = 150e-6  # how far off a crystal may be before it has been measured,
_MEASURED = 10e-6  # and after, as its temperature changes
_WORST_RATE = 500e-6
_BASELINE = 120 * SECOND  # of reports, before their slope is believed
_RECENT = 60 * SECOND
_SLEW = 20 * SECOND  # a correction is spread over this long,
_STEP = 5 * SECOND  # unless it is larger than this
_MOST_KNOTS = 32


class Clock:
    """A broken line through `knots` of (running time, offset), which goes on at the crystal's `rate`.

    The part that has stamped samples is never moved, so windows neither overlap nor part.
    """

    def __init__(self, knots: Sequence[Sequence[int]] = (), rate: float | None = None, used: int = 0) -> None:
        self.knots = [(running, offset) for running, offset in knots]
        self.rate, self.used = rate, used
        self._reports: collections.deque[tuple[int, int]] = collections.deque(maxlen=128)

    def state(self) -> tuple[list[tuple[int, int]], float | None, int]:
        """The arguments that make this clock again."""
        return self.knots, self.rate, self.used

    def utc(self, running: int) -> int:
        self.used = max(self.used, running)
        return running + self._offset(running)

    def doubt(self, running: int) -> float:
        """How far the crystal may have strayed between this moment and the reports."""
        distance = max(0, self.knots[0][0] - running, running - self.knots[-1][0])
        return distance * (_CRYSTAL if self.rate is None else _MEASURED)

    def hear(self, running: int, arrived: int) -> None:
        if self._reports and running <= self._reports[-1][0]:
            return
        self._reports.append((running, arrived - running))
        if running - self._reports[0][0] >= _BASELINE:
            slope = _hull_slope(self._reports)
            self.rate = slope if abs(slope) < _WORST_RATE else self.rate

        def aim(at: int) -> tuple[int, int]:
            recent = (report for report in self._reports if running - report[0] <= _RECENT)
            return at, min(offset + round((self.rate or 0) * (at - then)) for then, offset in recent)

        if not self.knots or not self.used:
            self.knots = [aim(running)]
            return
        fixed = self.used, self._offset(self.used)
        self.knots = [*(knot for knot in self.knots if knot[0] < self.used), fixed]
        target = aim(max(running, self.used + _SLEW))
        if abs(target[1] - fixed[1]) > _STEP + _WORST_RATE * (target[0] - fixed[0]):
            target = aim(self.used + 1)  # the server's own clock has been set
        self.knots.append(target)
        while len(self.knots) > _MOST_KNOTS:
            del self.knots[min(range(1, len(self.knots) - 2), key=self._bend)]

    def _offset(self, running: int) -> int:
        for before, after in itertools.pairwise(self.knots):
            if before[0] <= running <= after[0]:
                return _between(before, after, running)
        then, offset = self.knots[0 if running < self.knots[0][0] else -1]
        return offset + round((self.rate or 0) * (running - then))

    def _bend(self, index: int) -> int:
        before, (running, offset), after = self.knots[index - 1 : index + 2]
        return abs(_between(before, after, running) - offset)


def _between(before: tuple[int, int], after: tuple[int, int], at: int) -> int:
    return before[1] + (after[1] - before[1]) * (at - before[0]) // (after[0] - before[0])


def _hull_slope(reports: Sequence[tuple[int, int]]) -> float:
    """Of the line under all the reports that is highest in the middle of their span."""
    hull: list[tuple[int, int]] = []
    for point in reports:
        while len(hull) > 1 and hull[-1][1] >= _between(hull[-2], point, hull[-1][0]):
            hull.pop()
        hull.append(point)
    edge = bisect.bisect(hull, ((hull[0][0] + hull[-1][0]) // 2, 0))
    (start, low), (end, high) = hull[edge - 1 : edge + 1]
    return (high - low) / (end - start)
