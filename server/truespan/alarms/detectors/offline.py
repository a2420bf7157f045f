"""The `offline` alarm: a device has fallen silent or left the broker.

It is one alarm for the device, not one for each of its channels.
"""

from collections.abc import Iterator
from typing import NamedTuple

from truespan_edge.times import SECOND

from ...plant import Device
from ..wording import duration
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations

_MIN_SILENCE = 20 * SECOND  # four health reports
_RECONNECT_GRACE = 3 * SECOND  # after its last will, a device has this long to come straight back


class _Deadline(NamedTuple):
    """When a device counts as offline unless it is heard again, and the reason that the alarm will give."""

    time: int
    reason: str
    waited: int


def _allowed_silence(device: Device) -> int:
    seconds_between_frames = max(device.window, device.period or 0)
    return max(_MIN_SILENCE, round(3 * seconds_between_frames * SECOND))


class OfflineDetector:
    """Keeps a deadline for each device, by the server's steady clock."""

    def __init__(self, context: DetectorContext) -> None:
        self._is_active = context.is_active
        self._allowed_silence = {name: _allowed_silence(each) for name, each in context.plant.devices.items()}
        self._deadlines: dict[str, _Deadline] = {}
        self._last_check = 0

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        now = observations.steady
        for device, online in observations.devices_online.items():
            if not online:
                self._deadlines[device] = _Deadline(
                    now + _RECONNECT_GRACE, "it has left the broker", _RECONNECT_GRACE
                )
                continue
            silence = self._allowed_silence[device]
            self._deadlines[device] = _Deadline(now + silence, "it has fallen silent", silence)
            if self._is_active(device):
                yield AlarmCondition(observations.now, KIND.name, device, active=False)

        if not observations.broker_connected:  # Then silence says nothing about a device.
            self._deadlines.clear()
        elif now - self._last_check >= SECOND:
            self._last_check = now
            yield from self._overdue(now, observations.now)

    def _overdue(self, now: int, utc: int) -> Iterator[AlarmCondition]:
        for device, silence in self._allowed_silence.items():
            deadline = self._deadlines.setdefault(
                device, _Deadline(now + silence, "it has not been heard", silence)
            )
            if deadline.time <= now and not self._is_active(device):
                detail = f"{deadline.reason} for {duration(deadline.waited / SECOND)}"
                yield AlarmCondition(utc, KIND.name, device, active=True, detail=detail)


KIND = DetectorKind(
    name="offline", status="failure", is_device_alarm=True, create=OfflineDetector, runs_in_replay=False
)
