"""The stored readings on which a failed calibration casts doubt. The readings stay as they are."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..periods.calendar import to_datetime
from ..storage.history import Span
from .records import Calibration, Point, by_channel, in_force


class Doubt(NamedTuple):
    """A channel was found out of tolerance. `span` reaches back to its last good calibration, or to 1970."""

    calibration: Calibration
    span: Span

    @property
    def points(self) -> list[Point]:
        """Those that failed: as found, as left, or both."""
        entry = self.calibration
        verdicts = (entry.as_found, entry.found), (entry.as_left, entry.left)
        return [point for points, verdict in verdicts if verdict == "fail" for point in points]

    def text(self, zone: str) -> str:
        found = self.calibration
        worst = max(self.points, key=lambda point: abs(point.error) - point.limit)
        state = "found" if found.found == "fail" else "left"
        return (
            f"{found.channel} was {state} out of tolerance on {to_datetime(found.date, zone):%Y-%m-%d} "
            f"(entry {found.id}): it read {worst.error:+.3g} {found.unit} off at {worst.reference:g}, "
            f"where ±{worst.limit:.3g} is allowed"
        )


def find_doubts(book: Sequence[Calibration], now: int) -> list[Doubt]:
    """A channel that was left out of tolerance stays in doubt until its next calibration."""
    doubts = []
    for calibrations in by_channel(in_force(book)).values():
        for position, found in enumerate(calibrations):
            if "fail" not in (found.found, found.left):
                continue
            good = [each.date for each in calibrations[:position] if each.left != "fail"]
            if found.planned_before and found.planned_before < found.date:
                good.append(found.planned_before)
            if found.found != "fail":
                good.append(found.date)
            later = (each.done_by for each in calibrations[position + 1 :])
            until = next(later, now) if found.left == "fail" else found.done_by
            doubts.append(Doubt(found, Span(max(good, default=0), until)))
    return doubts


def doubts_about(doubts: Iterable[Doubt], channel: str, span: Span) -> list[Doubt]:
    """Return those that touch a channel in a span, also by way of an input of its formula."""
    return [
        each
        for each in doubts
        if (channel == each.calibration.channel or channel in each.calibration.derived)
        and each.span.start < span.end
        and span.start < each.span.end
    ]
