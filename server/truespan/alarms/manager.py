"""Keeps the state of every alarm, and writes the alarm journal."""

import collections
import math
from typing import NamedTuple

from msgspec import structs

from truespan_device.config import ALARMS
from truespan_edge.times import SECOND

from ..plant import Plant
from ..storage import live_events
from ..storage.history import Span
from ..storage.records import Event
from ..storage.state import SavedState, SavedValue
from ..storage.store import Store
from .detectors.protocol import AlarmCondition
from .detectors.registry import DETECTORS
from .kinds import alarm_exists, channel_of, kind_of
from .states import ACTIONS, Alarm, ReportPosition

# ISA-18.2 calls it a flood when more than this many alarms are raised within this long.
_FLOOD_RAISINGS = 10
_FLOOD_WITHIN = 600 * SECOND


class _CarryOver(NamedTuple):
    """An alarm that was active when its device restarted, and what the new boot has said about it.

    A device that starts with a limit already passed raises the alarm again. That is only a repeat, and stays
    out of the journal. But frames arrive in any order. If an earlier report turns up later, the raising was
    not the boot's first word after all, and it is then written to the journal.
    """

    boot: int  # the new boot
    since: int  # the time of the last report before it
    earliest: int | None = None  # the time of the new boot's earliest report so far
    withheld: bool = False  # that report is a raising, and was taken for a repeat
    value: float | None = None  # of that report


SAVED_ALARMS = SavedState[Alarm]("alarm", Alarm)
_SAVED_CARRY_OVERS = SavedState[_CarryOver | None]("carried", _CarryOver | None)
_SAVED_RAISINGS = SavedValue[list[int]]("flood", "", list[int])


class AlarmSnapshot(NamedTuple):
    """The alarms as they were at one commit, for other threads to read."""

    alarms: dict[tuple[str, str], Alarm]  # by (alarm, subject): those that are not normal, or that chatter
    raisings: tuple[int, ...]  # the latest times at which an operator was called

    def flood(self, now: int) -> bool:
        return sum(abs(now - time) < _FLOOD_WITHIN for time in self.raisings) > _FLOOD_RAISINGS


class AlarmManager:
    """Applies reports and operators' actions to the alarms. Use it inside a transaction of the store."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant = plant
        self._store = store
        self._alarms = {(each.alarm, each.subject): each for each in SAVED_ALARMS.load_all(store).values()}
        self._raisings = collections.deque(_SAVED_RAISINGS.load(store) or (), maxlen=_FLOOD_RAISINGS + 1)
        self._snapshot: AlarmSnapshot | None = None
        self._last_expiry = 0

    def snapshot(self, now: int) -> AlarmSnapshot:
        """Return the present alarms. It is the same object until something changes."""
        if self._snapshot is None:
            shown = {key: alarm for key, alarm in self._alarms.items() if _is_shown(alarm, now)}
            self._snapshot = AlarmSnapshot(shown, tuple(self._raisings))
        return self._snapshot

    def is_active(self, alarm: str, subject: str) -> bool:
        state = self._alarms.get((alarm, subject))
        return state is not None and state.active

    def report(self, condition: AlarmCondition, running_boot: int | None = None) -> None:
        """Raise or clear an alarm. A late report enters the journal, but leaves the state alone.

        `running_boot` is the one that the reporting device says it runs now, if that is known.
        """
        if condition.value is not None:  # It may be one of numpy's numbers, which cannot be saved.
            value = float(condition.value)
            condition = condition._replace(value=value if math.isfinite(value) else None)
        alarm = self._get(condition.alarm, condition.subject)
        position = ReportPosition(*(condition.frame or (-1, condition.time)), condition.time)
        is_newest = condition.frame is None or _is_later(position, alarm.latest_report, running_boot)
        is_new_boot = is_newest and position.boot != alarm.latest_report.boot

        carries_over = self._track_carry_over(alarm, condition, is_new_boot)
        if carries_over and condition.active:
            if is_newest:
                self._save(structs.replace(alarm, latest_report=position))
            return
        was_active = carries_over or (is_newest and alarm.active)
        if condition.only_if_active and not was_active:
            return

        event = "raised" if condition.active else "cleared"
        self._write_event(
            alarm,
            condition.time,
            event,
            condition.value,
            condition.detail,
            condition.probability,
            since=condition.since,
        )
        if is_newest:
            self._apply(structs.replace(alarm, latest_report=position), condition)

    def has_later_report(self, alarm: str, subject: str, frame: tuple[int, int]) -> bool:
        """Tell whether an alarm's state comes from a later frame of the same boot."""
        latest = self._get(alarm, subject).latest_report
        return latest.boot == frame[0] and latest.number > frame[1]

    def correct(self, condition: AlarmCondition) -> None:
        """Give an alarm the state that its device had after a frame, unless there is later news."""
        frame = condition.frame or (-1, 0)
        alarm = self._get(condition.alarm, condition.subject)
        if alarm.active != condition.active and not self.has_later_report(alarm.alarm, alarm.subject, frame):
            self._write_event(
                alarm, condition.time, "raised" if condition.active else "cleared", None, condition.detail
            )
            self._apply(
                structs.replace(alarm, latest_report=ReportPosition(*frame, condition.time)), condition
            )

    def follow_clock(self, step: int) -> None:
        """Move the ends of the shelvings by as much as the server's clock has been set."""
        for alarm in list(self._alarms.values()):
            if alarm.shelved_until is not None:
                self._save(structs.replace(alarm, shelved_until=alarm.shelved_until + step))

    def act(
        self, action: str, alarm: str, subject: str, who: str, now: int, note: str = "", duration: int = 0
    ) -> bool:
        """Apply an operator's action. `duration` is that of a shelving.

        Returns False if the alarm's state leaves nothing to do, as when someone else was quicker.
        """
        changed = self._get(alarm, subject).after(action, who, now, duration)
        if changed is None:
            return False
        self._write_event(changed, now, ACTIONS[action].event, detail=note, who=who)
        self._save(changed)
        return True

    def note_relearning(self, channel: str, who: str, now: int, note: str) -> None:
        """Record that a person has reset what was learnt about a channel. Clear the alarms that used it."""
        for kind in DETECTORS:
            if not kind.learns(self._plant, channel):
                continue
            self._write_event(self._get(kind.name, channel), now, "reset", detail=note, who=who)
            if self.is_active(kind.name, channel):
                detail = "the channel is learning its normal behaviour again"
                self.report(AlarmCondition(now, kind.name, channel, active=False, detail=detail))

    def expire(self, now: int) -> None:
        """End the shelvings that have run out, and clear the alarms that the plant file no longer has."""
        if abs(now - self._last_expiry) < SECOND:
            return
        self._last_expiry = now
        for (name, subject), alarm in self.snapshot(now).alarms.items():
            if alarm.shelved_until is not None and alarm.shelved_until <= now:
                self.act("unshelve", name, subject, "", now, "its time ran out")
            elif alarm.shelved_for and (alarm.shelved_until or 0) > now + alarm.shelved_for + SECOND:
                # The clock was set back while the server was not running.
                self._save(structs.replace(alarm, shelved_until=now + alarm.shelved_for))
            if alarm.active and not alarm_exists(self._plant, name, subject):
                detail = "the plant file no longer has this alarm"
                self.report(AlarmCondition(now, name, subject, active=False, detail=detail))
            if not _is_shown(alarm, now):
                self._snapshot = None

    def _apply(self, alarm: Alarm, condition: AlarmCondition) -> None:
        if not condition.active:
            self._save(alarm.cleared())
            return
        self._save(alarm.raised(condition.time, condition.value, condition.probability, condition.detail))
        if not alarm.hidden:
            self._raisings.append(condition.time)
            _SAVED_RAISINGS.save(self._store, list(self._raisings))

    def _track_carry_over(self, alarm: Alarm, condition: AlarmCondition, is_new_boot: bool) -> bool:
        """Tell whether a report is a boot's first word on an alarm that was active before that boot."""
        if condition.frame is None:
            return False
        boot = condition.frame[0]
        carry_over: _CarryOver | None
        if is_new_boot and alarm.active:
            carry_over = _CarryOver(boot, since=alarm.latest_report.time)
        else:
            carry_over = _SAVED_CARRY_OVERS.load(self._store, _key(alarm))
        if carry_over is None or condition.time < carry_over.since:
            return False

        if carry_over.earliest is not None:
            if condition.time >= carry_over.earliest:
                return False
            if carry_over.withheld:
                self._write_event(alarm, carry_over.earliest, "raised", carry_over.value)
        if boot != carry_over.boot:  # The earlier boot had more to say, so the alarm did not carry over.
            _SAVED_CARRY_OVERS.save(self._store, _key(alarm), None)
            return False
        carry_over = carry_over._replace(
            earliest=condition.time, withheld=condition.active, value=condition.value
        )
        _SAVED_CARRY_OVERS.save(self._store, _key(alarm), carry_over)
        return True

    def _get(self, alarm: str, subject: str) -> Alarm:
        return self._alarms.get((alarm, subject)) or Alarm(alarm, subject)

    def _save(self, alarm: Alarm) -> None:
        self._alarms[alarm.alarm, alarm.subject] = alarm
        self._snapshot = None
        SAVED_ALARMS.save(self._store, _key(alarm), alarm)

    def _write_event(
        self,
        alarm: Alarm,
        time: int,
        event: str,
        value: float | None = None,
        detail: str = "",
        probability: float | None = None,
        who: str = "",
        since: int | None = None,
    ) -> None:
        if kind_of(alarm.alarm).is_device_alarm:
            device_name = alarm.subject
            channel_name = ""
        else:
            channel = channel_of(self._plant, alarm.alarm, alarm.subject)
            device_name = channel.device if channel else ""
            channel_name = alarm.subject
        entry = Event(
            time=time,
            site=self._plant.site.name,
            device=device_name,
            channel=channel_name,
            alarm=alarm.alarm,
            event=event,
            value=value,
            detail=detail,
            who=who,
            probability=probability,
            hidden=alarm.hidden,
            since=since,
        )
        self._store.add_events([entry])


def forget_replayed_alarms(store: Store, channel: str, span: Span) -> None:
    """Forget what a device reported about a channel in an earlier replay of a span, by the limits of then."""
    live_events.delete_replayed(store, channel, ALARMS, span)
    for name in ALARMS:
        key = _key(Alarm(name, channel))
        alarm = SAVED_ALARMS.load(store, key)
        if alarm and span.start <= alarm.latest_report.time <= span.end:
            SAVED_ALARMS.delete(store, key)
            _SAVED_CARRY_OVERS.delete(store, key)


def _key(alarm: Alarm) -> str:
    return f"{alarm.alarm}/{alarm.subject}"


def _is_shown(alarm: Alarm, now: int) -> bool:
    return alarm.state != "normal" or alarm.chattering(now)


def _is_later(report: ReportPosition, other: ReportPosition, running_boot: int | None) -> bool:
    """Within one boot, the frame numbers decide, because they stay in order even if the clock jumps."""
    if report.boot == other.boot:
        return report.number >= other.number
    if running_boot in (report.boot, other.boot):
        return report.boot == running_boot
    return report.time >= other.time
