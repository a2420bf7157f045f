"""Readings and alarms in the form in which the HTTP API and the readable MQTT topics show them."""

from dataclasses import dataclass

from ..alarms.detectors.protocol import Status
from ..alarms.kinds import channel_of, priority_of
from ..alarms.states import Alarm, State
from ..plant import Plant


@dataclass
class Reading:
    """A channel's latest reading. Times are seconds since 1970. An open end or a missing value is null.

    `score` is the share of the channel's samples that fell within the interval of the sample before. It tests
    the noise and the hold between samples, and not the datasheets.
    """

    channel: str
    time: float | None
    value: float | None
    true_low: float | None
    true_high: float | None
    quality: str | None
    status: Status
    tolerance_used: float | None
    score: float | None


@dataclass
class AlarmView:
    """An alarm as an operator sees it. Its `subject` is a channel, or for `offline` a device or a server."""

    alarm: str
    subject: str
    state: State
    active: bool
    priority: str
    raised: float | None
    value: float | None
    unit: str
    probability: float | None
    detail: str
    who: str
    shelved_until: float | None
    chattering: bool
    stale: bool

    @classmethod
    def of(cls, plant: Plant, alarm: Alarm, now: int) -> "AlarmView":
        channel = channel_of(plant, alarm.alarm, alarm.subject)
        return cls(
            alarm=alarm.alarm,
            subject=alarm.subject,
            state=alarm.state,
            active=alarm.active,
            priority=priority_of(plant, alarm.alarm, alarm.subject),
            raised=alarm.raisings[-1] / 1e9 if alarm.raisings else None,
            value=alarm.value,
            unit=channel.unit if channel else "",
            probability=alarm.probability,
            detail=alarm.detail,
            who=alarm.who,
            shelved_until=alarm.shelved_until / 1e9 if alarm.shelved_until else None,
            chattering=alarm.chattering(now),
            stale=alarm.stale(now),
        )


@dataclass
class AlarmList:
    """The alarms that an operator should see.

    `flood` is true while more than 10 alarms have been raised in the last 10 minutes.
    """

    alarms: list[AlarmView]
    flood: bool
