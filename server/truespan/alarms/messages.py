"""Puts alarms into words, for notifications and the log."""

import datetime
import zoneinfo
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..calibrations.due import REASONS, Due
from ..plant import Plant
from ..plant.schema import PRIORITIES
from ..storage.records import Event
from .kinds import kind_of, priority_of
from .manager import AlarmSnapshot

_MAX_LINES = 20  # in one message
_DAYS_OF_NOTICE = 14  # before a calibration is due

# These events call an operator only if the alarm is active when it comes back.
_REAPPEARANCES = {
    "unshelved": "still active after shelving",
    "in_service": "still active, and back in service",
}


class Line(NamedTuple):
    """One line of a message."""

    priority: str
    headline: str  # short enough for a title
    text: str


def describe_event(plant: Plant, snapshot: AlarmSnapshot, event: Event) -> Line | None:
    """Return the line for an entry of the journal, or None if nobody needs to be told of it."""
    subject = event.channel or event.device
    alarm = snapshot.alarms.get((event.alarm, subject))
    reappears = event.event in _REAPPEARANCES and alarm is not None and alarm.active
    if event.hidden or not (reappears or event.event in ("raised", "cleared")):
        return None
    priority = priority_of(plant, event.alarm, subject)
    headline = f"{subject}: {event.alarm} {_REAPPEARANCES.get(event.event, event.event)}"
    time = datetime.datetime.fromtimestamp(event.time // 10**9, zoneinfo.ZoneInfo(plant.site.timezone))
    text = f"{time:%Y-%m-%d %H:%M:%S %Z} [{priority}] {headline}{_explanation(plant, event)}"
    return Line(priority, headline, text)


def _explanation(plant: Plant, event: Event) -> str:
    if event.detail:
        return "; " + " ".join(event.detail.split())
    if event.value is None:
        is_sensor_failure = event.alarm == "sensor" and event.event == "raised"
        return "; there is no valid reading" if is_sensor_failure else ""
    channel = plant.channels.get(event.channel)
    if channel and kind_of(event.alarm).value_is_reading:
        return f" at {event.value:.6g} {channel.unit}"
    return ""


def nuisances(plant: Plant, snapshot: AlarmSnapshot, now: int) -> dict[str, Line]:
    """Return a line for an alarm flood, and for each chattering or stale alarm.

    Each has a key that stays the same for as long as the nuisance lasts.
    """
    lines = {}
    if snapshot.flood(now):
        lines["flood"] = Line("high", "alarm flood", "Alarm flood: more than 10 alarms in 10 minutes")
    for (name, subject), alarm in snapshot.alarms.items():
        meanings = {}
        if alarm.chattering(now) and not alarm.hidden:
            meanings["chattering"] = "raised 3 times within a minute"
        if alarm.stale(now):
            meanings["stale"] = "active for more than 24 hours"
        for nuisance, meaning in meanings.items():
            headline = f"{subject}: {name} is {nuisance}"
            priority = priority_of(plant, name, subject)
            lines[f"{nuisance}/{name}/{subject}"] = Line(priority, headline, f"{headline}: {meaning}")
    return lines


def calibration_reminders(due: Iterable[Due]) -> dict[str, Line]:
    """Return a line for each channel that is due soon, or overdue. The two have different keys."""
    lines = {}
    for each in due:
        if each.overdue or each.days_left <= _DAYS_OF_NOTICE:
            state = "overdue" if each.overdue else "due"
            headline = f"{each.channel}: calibration is {state}"
            text = f"{headline} {'since' if each.overdue else 'on'} {each.due}: {REASONS[each.reason]}"
            lines[f"calibration/{state}/{each.due}/{each.channel}"] = Line("low", headline, text)
    return lines


def digest(site: str, lines: Sequence[Line]) -> tuple[str, str]:
    """Return the title and body of one message. If there are too many lines, the most urgent are kept."""
    by_urgency = sorted(range(len(lines)), key=lambda number: -PRIORITIES.index(lines[number].priority))
    title = f"{site}: {lines[by_urgency[0]].headline}"
    if len(lines) > 1:
        title += f", and {len(lines) - 1:,} more"
    body = [lines[number].text for number in sorted(by_urgency[:_MAX_LINES])]
    if len(lines) > _MAX_LINES:
        body.append(f"The journal has {len(lines) - _MAX_LINES:,} more.")
    return title, "\n".join(body)
