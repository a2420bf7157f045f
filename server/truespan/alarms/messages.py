"""Alarms in words, for people who are not looking at the page."""

import datetime
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

from ..plant import Plant
from ..plant.schema import PRIORITIES
from ..storage.records import Event
from .manager import AlarmSnapshot
from .status import priority

_MOST_LINES = 20
_OF_ERRORS = "accuracy", "noise", "drift"  # their value is an error, and would be taken for a reading
_RETURNS = {"unshelved": "still active after shelving", "in_service": "still active, and back in service"}


class Line(NamedTuple):
    priority: str
    headline: str
    text: str


def of_event(plant: Plant, page: AlarmSnapshot, event: Event) -> Line | None:
    """None if the event calls nobody."""
    subject = event.channel or event.device
    alarm = page.alarms.get((event.alarm, subject))
    returns = event.event in _RETURNS and alarm is not None and alarm.active
    if event.hidden or not (returns or event.event in ("raised", "cleared")):
        return None
    rank = priority(plant, event.alarm, subject)
    headline = f"{subject}: {event.alarm} {_RETURNS.get(event.event, event.event)}"
    when = datetime.datetime.fromtimestamp(event.time // 10**9, zoneinfo.ZoneInfo(plant.site.timezone))
    text = f"{when:%Y-%m-%d %H:%M:%S %Z} [{rank}] {headline}"
    if event.detail:
        text += f"; {' '.join(event.detail.split())}"
    elif event.value is None:
        text += "; there is no valid reading" * ((event.alarm, event.event) == ("sensor", "raised"))
    elif event.alarm not in _OF_ERRORS and (channel := plant.channels.get(event.channel)):
        text += f" at {event.value:.6g} {channel.unit}"
    return Line(rank, headline, text)


def nuisances(plant: Plant, page: AlarmSnapshot, now: int) -> dict[str, Line]:
    """The flood, and the alarms that chatter or are stale, each by a key that lasts as long as it does."""
    found = {}
    if page.flood(now):
        found["flood"] = Line("high", "alarm flood", "Alarm flood: more than 10 alarms in 10 minutes")
    for (alarm, subject), each in page.alarms.items():
        for kind, holds, meaning in (
            ("chattering", each.chattering(now) and not each.hidden, "raised 3 times within a minute"),
            ("stale", each.stale(now), "active for more than 24 hours"),
        ):
            if holds:
                headline = f"{subject}: {alarm} is {kind}"
                rank = priority(plant, alarm, subject)
                found[f"{kind}/{alarm}/{subject}"] = Line(rank, headline, f"{headline}: {meaning}")
    return found


def digest(site: str, lines: Sequence[Line]) -> tuple[str, str]:
    """One message's title and body. Where there are too many lines, the most urgent are kept."""
    urgent = sorted(range(len(lines)), key=lambda at: -PRIORITIES.index(lines[at].priority))
    title, body = (
        f"{site}: {lines[urgent[0]].headline}",
        [lines[at].text for at in sorted(urgent[:_MOST_LINES])],
    )
    if len(lines) > 1:
        title += f", and {len(lines) - 1:,} more"
    if len(lines) > _MOST_LINES:
        body.append(f"The journal has {len(lines) - _MOST_LINES:,} more.")
    return title, "\n".join(body)
