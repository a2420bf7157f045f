"""A dead device is one alarm, not one for each of its channels."""

from collections.abc import Iterator, Mapping

from truespan_edge.times import SECOND

from ...plant import Plant
from ..manager import AlarmCondition, AlarmManager

_SILENCE = 20 * SECOND  # four health reports
_GRACE = 3 * SECOND  # after its last will, in which to come straight back


class Presence:
    """When each device was last heard, by the server's clock."""

    def __init__(self, plant: Plant, book: AlarmManager) -> None:
        self._book = book
        self._patience = {
            name: max(_SILENCE, round(3e9 * max(device.window, device.period or 0)))
            for name, device in plant.devices.items()
        }
        self._due: dict[str, tuple[int, str]] = {}
        self._looked = 0

    def judge(self, now: int, online: Mapping[str, bool], listening: bool) -> Iterator[AlarmCondition]:
        """While the server itself is not `listening` to the broker, silence says nothing of a device."""
        for device, up in online.items():
            silent = now + self._patience[device], "it has fallen silent"
            gone = now + _GRACE, "it has left the broker"
            self._due[device] = silent if up else gone
            if up and self._book.active("offline", device):
                yield AlarmCondition(now, "offline", device, active=False)
        if not listening:
            self._due.clear()
        elif now - self._looked >= SECOND:
            self._looked = now
            for device, patience in self._patience.items():
                due, why = self._due.setdefault(device, (now + patience, "it has not been heard"))
                if due <= now and not self._book.active("offline", device):
                    yield AlarmCondition(now, "offline", device, active=True, detail=why)
