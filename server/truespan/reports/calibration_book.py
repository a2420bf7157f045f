"""Shows recorded calibrations: what is due, a channel's history, a failure's impact, a certificate."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from ..calibrations import records
from ..calibrations.doubts import find_doubts
from ..calibrations.drift import advise
from ..calibrations.due import REASONS, Due
from ..calibrations.impact import ChannelImpact, impacts
from ..calibrations.records import RULES, Calibration, Point
from ..periods.calendar import to_datetime
from ..plant import Channel, Plant
from ..storage.store import Store
from .formatting import heading
from .page import render_page
from .summaries import format_estimate, local_time
from .table import Table

_TIMES = "date", "done_by", "recorded", "planned_before", "start", "end"
_MAX_UNSEEN_SHOWN = 5


def day_of(nanoseconds: int, zone: str) -> str:
    return to_datetime(nanoseconds, zone).date().isoformat()


def due_to_json(due: Sequence[Due]) -> dict[str, Any]:
    items = {each.channel: msgspec.to_builtins(each) for each in due}
    return {
        "channels": {
            name: {key: item[key] for key in item if key != "channel"} for name, item in items.items()
        }
    }


def describe_time_left(due: Due) -> str:
    days = abs(due.days_left)
    counted = "1 day" if days == 1 else f"{days:,} days"
    if not days:
        return "OVERDUE" if due.overdue else "today"
    return f"OVERDUE by {counted}" if due.overdue else f"in {counted}"


def due_table(due: Sequence[Due]) -> Table:
    rows = [
        [
            each.channel,
            str(each.due),
            describe_time_left(each),
            REASONS[each.reason],
            str(each.calibrated or ""),
        ]
        for each in due
    ]
    return Table(["channel", "due", "when", "because", "calibrated"], rows, text_columns=5)


def entries_table(entries: Sequence[Calibration], book: Sequence[Calibration], zone: str) -> Table:
    corrected_by = {each.corrects: each.id for each in book}
    rows = [
        [
            str(each.id),
            each.channel,
            day_of(each.date, zone),
            each.who,
            each.found,
            each.left,
            f"corrected by {corrected_by[each.id]}" if each.id in corrected_by else "",
            f"{max((point.error for point in each.as_found), key=abs):+.3g} {each.unit}",
        ]
        for each in entries
    ]
    header = ["entry", "channel", "date", "who", "as found", "as left", "", "largest error found"]
    return Table(header, rows, text_columns=7)


def points_table(points: Sequence[Point], unit: str) -> Table:
    rows = [
        [
            f"{point.reference:.10g}",
            f"{point.reading:.10g}",
            f"{point.error:+.4g}",
            f"±{point.limit:.4g}",
            f"{abs(point.error) / point.limit:.0%}".replace("%", " %") if point.limit else "",
        ]
        for point in points
    ]
    header = [*(heading(name, unit) for name in ("reference", "reading", "error", "limit")), "of the limit"]
    return Table(header, rows, text_columns=0)


def describe_impact(impact: ChannelImpact, zone: str) -> str:
    """Return what a failed calibration means for one channel, in a few sentences."""
    text = f"{impact.channel}, from {local_time(impact.start, zone)} to {local_time(impact.end, zone)}: "
    text += f"the mean is {format_estimate(impact.mean)}"
    text += f", and the total {format_estimate(impact.total)}." if impact.total else "."
    if impact.unseen:
        times = "; ".join(
            f"{each.limit} from {local_time(each.start, zone)} to {local_time(each.end, zone)}"
            for each in impact.unseen[:_MAX_UNSEEN_SHOWN]
        )
        more = impact.unseen_count - _MAX_UNSEEN_SHOWN
        text += f" A limit may have been passed unseen: {times}" + (
            f"; and {more:,} more times." if more > 0 else "."
        )
    return text


class ChannelHistory:
    """A channel's entries, the advice on its interval, and the impact of each failure."""

    def __init__(self, store: Store, plant: Plant, channel: Channel, now: int) -> None:
        """Use it inside a transaction."""
        self.zone = plant.site.timezone
        self.book = records.entries(store)
        self.entries = [each for each in self.book if each.channel == channel.name]
        valid = [each for each in records.in_force(self.book) if each.channel == channel.name]
        self.drift = advise(valid, channel.interval)
        doubts = (each for each in find_doubts(self.book, now) if each.calibration.channel == channel.name)
        self.failures = [(doubt, impacts(store, plant, doubt)) for doubt in doubts]

    def to_json(self, format_time: Callable[[int], Any]) -> dict[str, Any]:
        corrected_by = {each.corrects: each.id for each in self.book}
        document = {
            "entries": [
                msgspec.to_builtins(each) | {"corrected_by": corrected_by.get(each.id)}
                for each in self.entries
            ],
            "drift": dataclasses.asdict(self.drift),
            "failures": [
                {
                    "entry": doubt.calibration.id,
                    "text": doubt.text(self.zone),
                    "start": doubt.span.start or None,
                    "end": doubt.span.end,
                    "derived": doubt.calibration.derived,
                    "channels": list(map(dataclasses.asdict, channels)),
                }
                for doubt, channels in self.failures
            ],
        }
        return dict(with_formatted_times(document, format_time))


def with_formatted_times(node: Any, format_time: Callable[[int], Any]) -> Any:
    """Return a document about calibrations, with its times in ns put into another form."""
    if isinstance(node, list):
        return [with_formatted_times(each, format_time) for each in node]
    if not isinstance(node, dict):
        return node
    return {
        key: format_time(value) if key in _TIMES and value else with_formatted_times(value, format_time)
        for key, value in node.items()
    }


def certificate(entry: Calibration, book: Sequence[Calibration], plant: Plant) -> str:
    """Return the certificate of one entry, as HTML."""
    zone = plant.site.timezone
    return render_page(
        "certificate.html",
        title=f"Calibration certificate {entry.id}",
        source_name=plant.site.name,
        entry=entry,
        date=local_time(entry.date, zone).removesuffix(" 00:00"),
        recorded=f"{local_time(entry.recorded, zone)} {zone}",
        rule=RULES[entry.rule],
        corrected_by=next((each.id for each in book if each.corrects == entry.id), None),
        as_found=points_table(entry.as_found, entry.unit),
        as_left=points_table(entry.as_left, entry.unit),
    )
