"""Measures how an alarm system performed in a period, by the metrics of ISA-18.2."""

import collections
from typing import NamedTuple

from truespan_edge.times import SECOND

from ..plant import Plant
from ..storage import journal
from ..storage.history import ALWAYS, Span
from ..storage.store import Store
from .kinds import kind_of, priority_of
from .states import STALE_AFTER, Alarm

_TEN_MINUTES = 600 * SECOND
_MOST_IN_TEN_MINUTES = 10


class AlarmFigures(NamedTuple):
    """An alarm is named by its kind and its subject. One that was hidden is not counted."""

    raised: int
    per_ten_minutes: float
    most_in_ten_minutes: int
    share_of_floods: float  # of the ten-minute periods, those with more than ten alarms
    worst_ten: list[tuple[tuple[str, str], int]]
    chattering: int
    stale: int
    by_priority: dict[str, int]
    active_seconds: dict[tuple[str, str], float]  # of each alarm, hidden or not


def alarm_figures(store: Store, span: Span, plant: Plant | None) -> AlarmFigures:
    """The span leaves out its end. Without a plant, each alarm has the usual priority of its kind."""
    alarms: dict[tuple[str, str], Alarm] = {}
    active_since: dict[tuple[str, str], int] = {}
    active_seconds = collections.defaultdict[tuple[str, str], float](float)
    counts = collections.Counter[tuple[str, str]]()
    by_ten_minutes = collections.Counter[int]()
    chattering = set()
    stale = set()

    def end_activity(key: tuple[str, str], time: int) -> None:
        since = active_since.pop(key, time)
        if time > max(since, span.start):
            active_seconds[key] += (time - max(since, span.start)) / SECOND
            if time - since > STALE_AFTER:
                stale.add(key)

    for event in journal.changes(store, Span(ALWAYS.start, span.end - 1)):
        key = event.alarm, event.channel or event.device
        if event.event == "cleared":
            end_activity(key, event.time)
            continue
        active_since.setdefault(key, event.time)
        if event.time >= span.start and not event.hidden:
            counts[key] += 1
            by_ten_minutes[(event.time - span.start) // _TEN_MINUTES] += 1
            alarms[key] = alarms.get(key, Alarm(*key)).raised(event.time, None, None, "")
            if alarms[key].chattering(event.time):
                chattering.add(key)
    for key in list(active_since):
        end_activity(key, span.end)

    by_priority = collections.Counter[str]()
    for (alarm, subject), count in counts.items():
        by_priority[priority_of(plant, alarm, subject) if plant else kind_of(alarm).priority] += count
    periods = max((span.end - span.start) / _TEN_MINUTES, 1)
    return AlarmFigures(
        raised=counts.total(),
        per_ten_minutes=counts.total() / periods,
        most_in_ten_minutes=max(by_ten_minutes.values(), default=0),
        share_of_floods=min(
            1, sum(each > _MOST_IN_TEN_MINUTES for each in by_ten_minutes.values()) / periods
        ),
        worst_ten=counts.most_common(10),
        chattering=len(chattering),
        stale=len(stale),
        by_priority=dict(by_priority),
        active_seconds=dict(active_seconds),
    )
