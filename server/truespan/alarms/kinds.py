"""Every kind of alarm, looked up by its name: those that devices report, and those of the detectors."""

from ..plant import Channel, Plant
from ..plant.shares import other_servers
from .detectors.protocol import AlarmKind
from .detectors.registry import DETECTORS


def _limit_alarm(name: str, priority: str) -> AlarmKind:
    def has_limit(plant: Plant, channel: str) -> bool:
        limits = plant.channels[channel].limits
        return limits is not None and name in limits.levels

    return AlarmKind(name=name, priority=priority, value_is_reading=True, applies_to=has_limit)


_REPORTED_BY_DEVICES = [
    _limit_alarm("lo_lo", "high"),
    _limit_alarm("lo", "medium"),
    _limit_alarm("hi", "medium"),
    _limit_alarm("hi_hi", "high"),
    AlarmKind(name="sensor", status="failure", value_is_reading=True),
]


def kind_of(alarm: str) -> AlarmKind:
    """Return the kind with this name. A store may hold a name that no detector has; it applies to nothing."""
    for kind in (*_REPORTED_BY_DEVICES, *DETECTORS):
        if kind.name == alarm:
            return kind
    return AlarmKind(name=alarm, applies_to=lambda plant, subject: False)


def alarm_exists(plant: Plant, alarm: str, subject: str) -> bool:
    """Tell whether the plant file gives this alarm to this channel, device or other server."""
    if alarm == "offline" and subject in other_servers(plant):
        return True
    kind = kind_of(alarm)
    subjects = plant.devices if kind.is_device_alarm else plant.channels
    return subject in subjects and kind.applies_to(plant, subject)


def channel_of(plant: Plant, alarm: str, subject: str) -> Channel | None:
    """Return the channel that an alarm is about. None for a device alarm or a removed channel."""
    if kind_of(alarm).is_device_alarm:
        return None
    return plant.channels.get(subject)


def priority_of(plant: Plant, alarm: str, subject: str) -> str:
    """Return the priority that the plant file gives an alarm, or else the usual one of its kind."""
    channel = channel_of(plant, alarm, subject)
    if channel and alarm in channel.priorities:
        return channel.priorities[alarm]
    return kind_of(alarm).priority
