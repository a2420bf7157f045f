"""Works out when each channel must be calibrated next."""

import calendar
import dataclasses
import math
import threading
from collections.abc import Hashable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from truespan_edge.errors import BadInput

from ..budget.require import MONTH, calibration_due, drifting
from ..budget.terms import budget_key
from ..periods.calendar import to_datetime
from ..plant import Channel, Plant
from .records import Calibration, by_channel, in_force, with_calibrations

Reason = Literal["interval", "drift", "datasheet", "failed"]

REASONS: dict[Reason, str] = {
    "interval": "its interval ends",
    "drift": "drift uses up its tolerance",
    "datasheet": "its datasheet states no accuracy for longer",
    "failed": "it was left out of tolerance",
}


@dataclasses.dataclass(frozen=True)
class Due:
    """When a channel is due, by the site's calendar: the earliest of `dates`, which has one for each reason.

    It is overdue from the next day on.
    """

    channel: str
    due: date
    overdue: bool
    days_left: int
    reason: Reason
    calibrated: date | None
    dates: dict[Reason, date]


def due_list(plant: Plant, book: Sequence[Calibration], now: datetime) -> list[Due]:
    """Return the channels that have a due date, soonest first. `plant` must have the dates of the book."""
    zone = ZoneInfo(plant.site.timezone)
    today = now.astimezone(zone).date()
    by_drift = _drift_dates.of(plant)
    recorded = by_channel(in_force(book))
    found = []
    for name, channel in plant.channels.items():
        calibrated = channel.calibrated and channel.calibrated.astimezone(zone)
        moments = _planned(channel, by_drift.get(name), zone)
        if name in recorded and recorded[name][-1].left == "fail":
            failed = to_datetime(recorded[name][-1].date)
            if not calibrated or failed >= calibrated:
                moments["failed"] = failed
        if moments:
            dates = {reason: moment.astimezone(zone).date() for reason, moment in moments.items()}
            reason = min(dates, key=dates.__getitem__)
            due = dates[reason]
            is_overdue = due < today or "failed" in dates
            found.append(
                Due(
                    name, due, is_overdue, (due - today).days, reason, calibrated and calibrated.date(), dates
                )
            )
    return sorted(found, key=lambda each: each.due)


def due_as_of(plant: Plant, book: Sequence[Calibration], moment: datetime) -> list[Due]:
    """Return the list as it stood at the end of a day. The calibrations of later days do not count."""
    zone = ZoneInfo(plant.site.timezone)
    end = datetime.combine(moment.astimezone(zone).date(), time.max, zone)
    plant = with_calibrations(plant, book)
    rewound = {}
    for name, channel in plant.channels.items():
        dates = [each for each in channel.calibrated_before if each <= end]
        if dates and channel.calibrated and channel.calibrated > end:
            rewound[name] = dataclasses.replace(
                channel, calibrated=dates[-1], calibrated_before=tuple(dates[:-1])
            )
    if rewound:
        plant = dataclasses.replace(plant, channels=plant.channels | rewound)
    return due_list(plant, [each for each in in_force(book) if to_datetime(each.date) <= end], moment)


def next_calibration(plant: Plant, channel: Channel) -> datetime | None:
    """Return when one channel is due, without the search for all the others."""
    moments = _planned(channel, _due_by_drift(plant, channel), ZoneInfo(plant.site.timezone))
    return min(moments.values(), default=None)


def _planned(channel: Channel, by_drift: datetime | None, zone: ZoneInfo) -> dict[Reason, datetime]:
    moments: dict[Reason, datetime] = {}
    if channel.calibrated and channel.interval:
        moments["interval"] = _after(channel.calibrated.astimezone(zone), channel.interval)
    if by_drift:
        moments["drift"] = by_drift
    if math.isfinite(channel.specified_until):
        moments["datasheet"] = datetime.fromtimestamp(channel.specified_until, zone)
    return moments


def _after(start: datetime, seconds: float) -> datetime:
    """An interval of whole months ends on the same day of the month."""
    seconds = min(seconds, 12_000 * MONTH)
    months = seconds / MONTH
    if not math.isclose(months, round(months)):
        return start + timedelta(seconds=seconds)
    year, month = divmod(12 * start.year + start.month - 1 + round(months), 12)
    return start.replace(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))


class _DriftDates:
    """Caches the dates by drift of the latest plant, because finding one can take a second."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._channels: dict[str, Channel] | None = None
        self._dates: dict[str, datetime] = {}

    def of(self, plant: Plant) -> dict[str, datetime]:
        with self._lock:
            if plant.channels is not self._channels:
                self._dates = _search(plant)
                self._channels = plant.channels
            return self._dates


_drift_dates = _DriftDates()


def _search(plant: Plant) -> dict[str, datetime]:
    dates = {}
    lifetimes: dict[Hashable, timedelta | None] = {}  # Channels that differ only in their dates share one.
    for name, channel in plant.channels.items():
        if not (channel.tolerance and drifting(plant, channel)):
            continue
        if channel.calibrated:
            undated = dataclasses.replace(channel, calibrated=None, calibrated_before=())
            key = budget_key(undated), channel.tolerance
            if key not in lifetimes:
                due = _due_by_drift(plant, channel)
                lifetimes[key] = due - channel.calibrated if due else None
            lifetime = lifetimes[key]
            due = None if lifetime is None else channel.calibrated.astimezone(UTC) + lifetime
        else:
            due = _due_by_drift(plant, channel)
        if due:
            dates[name] = due
    return dates


def _due_by_drift(plant: Plant, channel: Channel) -> datetime | None:
    try:
        return calibration_due(plant, channel)
    except BadInput:  # The channel's formula is undefined at every point that was tried.
        return None
