"""Each channel's one status after NAMUR NE 107, from its alarms and the quality of its latest reading."""

import typing
from collections.abc import Iterable

from ..plant import Plant
from ..plant.derived import Derived
from ..storage.blocks import Quality
from .detectors.protocol import Status
from .kinds import kind_of
from .manager import AlarmSnapshot
from .states import Alarm

STATUSES: tuple[Status, ...] = typing.get_args(Status)  # from best to worst


def worst_status(*statuses: Status) -> Status:
    return max(statuses, key=STATUSES.index)


def status_from_quality(quality: int) -> Status:
    if quality >= Quality.STUCK:
        return "failure"
    if quality >= Quality.SUSPECT:
        return "out_of_specification"
    if quality >= Quality.OVERDUE:
        return "maintenance_required"
    return "good"


def _status_from_alarm(alarm: Alarm) -> Status | None:
    status = kind_of(alarm.alarm).status
    if status is None:
        return None
    if alarm.out_of_service:
        return "function_check"
    return status if alarm.active else None


def _affected_channels(plant: Plant, alarm: Alarm) -> list[str]:
    if kind_of(alarm.alarm).is_device_alarm and alarm.subject in plant.devices:
        return [channel.name for channel in plant.devices[alarm.subject].channels]
    return [alarm.subject]


def statuses_from_alarms(
    plant: Plant, snapshot: AlarmSnapshot, derived: Iterable[Derived]
) -> dict[str, Status]:
    """Return the statuses that alarms give to channels. A derived channel inherits those of its inputs."""
    statuses: dict[str, Status] = {}
    for alarm in snapshot.alarms.values():
        if status := _status_from_alarm(alarm):
            for name in _affected_channels(plant, alarm):
                statuses[name] = worst_status(status, statuses.get(name, "good"))
    for channel in derived if statuses else ():
        if inherited := [statuses[source] for source in channel.inputs if source in statuses]:
            statuses[channel.name] = worst_status(statuses.get(channel.name, "good"), *inherited)
    return statuses
