"""What alarms mean to an operator: their priority, and each channel's one NAMUR NE 107 status."""

from typing import Literal

from ..plant import Plant
from ..plant.derived import Derived
from ..storage.blocks import Quality
from .manager import AlarmSnapshot

Status = Literal["good", "maintenance_required", "out_of_specification", "function_check", "failure"]
STATUSES: tuple[Status, ...] = (
    "good",
    "maintenance_required",
    "out_of_specification",
    "function_check",
    "failure",
)

_PRIORITY = {"lo_lo": "high", "hi_hi": "high", "accuracy": "low", "noise": "low", "drift": "low"}
# A limit alarm is about the process, and leaves the channel's status alone.
_OF_ALARM: dict[str, Status] = {
    "sensor": "failure",
    "offline": "failure",
    "accuracy": "out_of_specification",
    "noise": "maintenance_required",
    "drift": "maintenance_required",
}


def priority(plant: Plant, alarm: str, subject: str) -> str:
    channel = None if alarm == "offline" else plant.channels.get(subject)
    return (channel and channel.priorities.get(alarm)) or _PRIORITY.get(alarm, "medium")


def of_alarms(plant: Plant, page: AlarmSnapshot) -> dict[str, Status]:
    """The status that alarms give, for the channels to which they give one."""
    found: dict[str, Status] = {}
    for (alarm, subject), each in page.alarms.items():
        status = "function_check" if each.out_of_service else _OF_ALARM.get(alarm) if each.active else None
        if status and alarm in _OF_ALARM:
            device = plant.devices.get(subject) if alarm == "offline" else None
            for name in [channel.name for channel in device.channels] if device else [subject]:
                found[name] = worst(status, found.get(name, "good"))
    for name, channel in plant.channels.items() if found else ():
        inputs = channel.inputs if isinstance(channel, Derived) else ()
        if inherited := [found[each] for each in inputs if each in found]:
            found[name] = worst(found.get(name, "good"), *inherited)
    return found


def of_quality(quality: int) -> Status:
    if quality >= Quality.STUCK:
        return "failure"
    return "out_of_specification" if quality >= Quality.OUT_OF_RANGE else "good"


def worst(*statuses: Status) -> Status:
    return max(statuses, key=STATUSES.index)
