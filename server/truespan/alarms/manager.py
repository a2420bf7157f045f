"""Every alarm's state, and the journal of how it came to be. Use it inside a transaction."""

import collections
import math
from typing import NamedTuple

import msgspec

from truespan_edge.times import SECOND

from ..plant import Plant
from ..storage.records import Event
from ..storage.store import Store
from .states import ACTIONS, Alarm

FLOOD = 10, 600 * SECOND  # more than so many raisings within so long
OF_CHANNELS = ("sensor", "accuracy", "noise")


class AlarmCondition(NamedTuple):
    """That an alarm's condition has begun or ended. `order` is its frame's boot and number."""

    time: int
    alarm: str
    subject: str
    active: bool
    value: float | None = None
    detail: str = ""
    probability: float | None = None
    order: tuple[int, int] | None = None
    if_active: bool = False  # a device that starts does not know whether the alarm was


class _Carried(NamedTuple):
    """An alarm that was active, as last heard at `since`, when its device began this boot."""

    boot: int
    since: int
    earliest: int | None = None  # of the boot's findings so far
    withheld: bool = False  # that one is a raising, and was taken for a repeat
    value: float | None = None


class AlarmSnapshot(NamedTuple):
    """The book as of a commit, for other threads to read."""

    alarms: dict[tuple[str, str], Alarm]  # those that are not normal, or chatter, by alarm and subject
    raisings: tuple[int, ...]  # the latest times at which an operator was called

    def flood(self, now: int) -> bool:
        return sum(now - time < FLOOD[1] for time in self.raisings) > FLOOD[0]


class AlarmManager:
    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant, self._store = plant, store
        stored = msgspec.convert(list(store.states("alarm").values()), list[Alarm])
        self._alarms = {(each.alarm, each.subject): each for each in stored}
        self._raisings = collections.deque[int](store.state("flood", "", ()), FLOOD[0] + 1)
        self._page: AlarmSnapshot | None = None
        self._looked = 0

    def page(self, now: int) -> AlarmSnapshot:
        """The same object, until something has changed."""
        if self._page is None:
            shown = {
                k: each for k, each in self._alarms.items() if each.state != "normal" or each.chattering(now)
            }
            self._page = AlarmSnapshot(shown, tuple(self._raisings))
        return self._page

    def active(self, alarm: str, subject: str) -> bool:
        return (alarm, subject) in self._alarms and self._alarms[alarm, subject].active

    def exists(self, alarm: str, subject: str) -> bool:
        """Whether the plant file has such an alarm."""
        if alarm == "offline":
            return subject in self._plant.devices
        channel = self._plant.channels.get(subject)
        if alarm == "drift":
            return bool(channel and channel.reference)
        return channel is not None and (
            alarm in OF_CHANNELS or alarm in (channel.limits.levels if channel.limits else ())
        )

    def report(self, finding: AlarmCondition) -> None:
        """A late finding is journalled in its place, and leaves the state as a newer one made it."""
        time, order = finding.time, finding.order or (-1, finding.time)
        before = self._alarms.get((finding.alarm, finding.subject)) or Alarm(finding.alarm, finding.subject)
        # A boot's numbers order its frames even if its clock has jumped. The server's own come in order.
        boot, number, then = before.heard
        newest = finding.order is None or (order[1] >= number if order[0] == boot else time >= then)
        value = finding.value if finding.value is not None and math.isfinite(finding.value) else None
        carried = self._carries_over(before, finding, value, newest and order[0] != boot)
        if carried and finding.active:
            if newest:
                self._keep(msgspec.structs.replace(before, heard=(*order, time)))
            return
        if finding.if_active and not (carried or (newest and before.active)):
            return
        event = "raised" if finding.active else "cleared"
        self._journal(before, time, event, value, finding.detail, "", finding.probability)
        if not newest:
            return
        after = (
            before.raised(time, value, finding.probability, finding.detail)
            if finding.active
            else before.cleared()
        )
        self._keep(msgspec.structs.replace(after, heard=(*order, time)))
        if finding.active and not after.hidden:
            self._raisings.append(time)
            self._store.set_state("flood", "", list(self._raisings))

    def _carries_over(
        self, alarm: Alarm, finding: AlarmCondition, value: float | None, new_boot: bool
    ) -> bool:
        """Whether this is a boot's first word on an alarm that was active before it.

        A raising is then only a repeat. If an earlier finding turns up, it is journalled after all.
        """
        if finding.order is None:
            return False
        boot, key = finding.order[0], f"{alarm.alarm}/{alarm.subject}"
        stored = [boot, alarm.heard[2]] if new_boot and alarm.active else self._store.state("carried", key)
        if not stored:
            return False
        carried = _Carried(*stored)
        until = math.inf if carried.earliest is None else carried.earliest
        if not carried.since <= finding.time < until:
            return False
        if carried.withheld and carried.earliest is not None:
            self._journal(alarm, carried.earliest, "raised", carried.value, "", "")
        first = carried._replace(earliest=finding.time, withheld=finding.active, value=value)
        self._store.set_state("carried", key, first if boot == carried.boot else None)
        return boot == carried.boot

    def act(
        self, action: str, alarm: str, subject: str, who: str, now: int, note: str = "", lasting: int = 0
    ) -> bool:
        """False if the alarm's state leaves nothing to do, as when someone else was quicker."""
        before = self._alarms.get((alarm, subject)) or Alarm(alarm, subject)
        if after := before.after(action, who, now + lasting):
            self._journal(after, now, ACTIONS[action][0], None, note, who)
            self._keep(after)
        return after is not None

    def tick(self, now: int) -> None:
        """End the shelvings that have run out, and the alarms that the plant file no longer has."""
        if now - self._looked < SECOND:
            return
        self._looked = now
        for key, each in list(self.page(now).alarms.items()):
            if each.shelved_until is not None and each.shelved_until <= now:
                self.act("unshelve", *key, "", now, "its time ran out")
            if each.active and not self.exists(*key):
                why = "the plant file no longer has this alarm"
                self.report(AlarmCondition(now, *key, active=False, detail=why))
            if each.state == "normal" and not each.chattering(now):
                self._page = None

    def _keep(self, alarm: Alarm) -> None:
        self._alarms[alarm.alarm, alarm.subject], self._page = alarm, None
        self._store.set_state("alarm", f"{alarm.alarm}/{alarm.subject}", alarm)

    def _journal(
        self,
        of: Alarm,
        time: int,
        event: str,
        value: float | None,
        detail: str,
        who: str,
        probability: float | None = None,
    ) -> None:
        channel = self._plant.channels.get(of.subject)
        device, name = channel.device if channel else "", of.subject
        if of.alarm == "offline":
            device, name = of.subject, ""
        site = self._plant.site.name
        self._store.add_events(
            [Event(time, site, device, name, of.alarm, event, value, detail, who, probability, of.hidden)]
        )
