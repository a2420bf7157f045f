"""The connection and the health of each device, as the HTTP API shows them."""

from dataclasses import dataclass

from ..live.devices import DeviceState, Health
from ..live.state import LiveState


@dataclass
class DeviceStatus:
    """A device's connection, and the health report that it sent at the time `reported`.

    `crystal` is the error of its clock in ppm. `backlog` and `heap_free` are in bytes.
    `given_up` counts the times that a full outbox has dropped data. `problem` says what is wrong with the
    device or its clock, if anything is.
    """

    device: str
    online: bool | None
    channels: int
    reported: float | None = None
    refused: str | None = None
    backlog: int | None = None
    given_up: int | None = None
    overruns: int | None = None
    heap_free: int | None = None
    kernel: str | None = None
    timer: str | None = None
    crystal: float | None = None
    problem: str | None = None


def device_statuses(live_state: LiveState) -> list[DeviceStatus]:
    """Return the status of every device in the plant."""
    return [_status_of(live_state, name) for name in live_state.plant.devices]


def _status_of(live_state: LiveState, name: str) -> DeviceStatus:
    state = live_state.devices.get(name) or DeviceState()
    health = state.health or Health(0)
    offline_alarm = live_state.alarm_snapshot.alarms.get(("offline", name))
    return DeviceStatus(
        device=name,
        online=False if offline_alarm and offline_alarm.active else state.online,
        channels=len(live_state.plant.devices[name].channels),
        reported=state.reported / 1e9 if state.reported else None,
        refused=health.refused or state.difference,
        backlog=health.backlog,
        given_up=health.given_up,
        overruns=health.overruns,
        heap_free=health.heap_free,
        kernel=health.kernel,
        timer=health.timer,
        crystal=None if state.crystal is None else -state.crystal * 1e6,
        problem=state.problem or state.clock_problem,
    )
