"""What devices say of themselves: their link, their health, and the running time that dates their frames."""

from typing import Annotated, NamedTuple

import msgspec

from truespan_device import topics
from truespan_device.frames import Frame, FrameError
from truespan_edge.times import SECOND

from ..storage.store import Store
from .clock import Clock

UNCERTAIN = 1 * SECOND
_LONGEST_REPORT = 4096
_FRESH = 30 * SECOND
_MOST_CLOCKS = 4096

Count = Annotated[int, msgspec.Meta(ge=0, le=(1 << 63) - 1)]
Running = Annotated[int, msgspec.Meta(ge=0, le=10**18)]


class Report(NamedTuple):
    """A message on a device's `status` or `health` topic."""

    device: str
    leaf: str
    payload: bytes
    arrived: int


class Status(msgspec.Struct):
    online: bool


class Health(msgspec.Struct, omit_defaults=True):
    """A gateway, whose frames carry UTC, gives no running time."""

    boot: Count
    running: Running | None = None
    started: Running = 0
    config: Count | None = None
    refused: str | None = None
    backlog: Count | None = None
    given_up: Count | None = None
    overruns: Count | None = None
    heap_free: Count | None = None
    kernel: str | None = None


class DeviceState(msgspec.Struct):
    """The latest that is known of a device."""

    online: bool | None = None
    health: Health | None = None
    reported: int = 0  # when the health came
    crystal: float | None = None  # its rate's error, which outlasts a boot


class Devices:
    """Call it inside a transaction, and `save` before the commit."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.standing = {
            name: msgspec.convert(each, DeviceState) for name, each in store.states("device").items()
        }
        self._clocks: dict[str, Clock] = {}
        self._touched: set[str] = set()

    def hear(self, report: Report) -> DeviceState:
        try:
            if len(report.payload) > _LONGEST_REPORT:
                raise ValueError(f"it has over {_LONGEST_REPORT} bytes")
            kind = Status if report.leaf == topics.STATUS else Health
            said = msgspec.json.decode(report.payload, type=kind)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            raise FrameError("report", f"its {report.leaf} report is not understood: {error}") from None
        standing = self.standing.setdefault(report.device, DeviceState())
        if isinstance(said, Status):
            standing.online = said.online
        elif isinstance(said, Health):
            standing.online, standing.health, standing.reported = True, said, report.arrived
            if said.running is not None:
                clock = self._clock(report.device, said.boot)
                clock.rate = standing.crystal if clock.rate is None else clock.rate
                clock.hear(said.running, report.arrived)
                standing.crystal = clock.rate
        self._store.set_state("device", report.device, standing)
        return standing

    def clock_for(self, device: str, frame: Frame, now: int) -> tuple[Clock, bool] | None:
        """The clock that dates a frame, and whether the date is uncertain. None until a report has come."""
        if (clock := self._clock(device, frame.boot)).knots:
            return clock, max(clock.doubt(frame.start), clock.doubt(frame.end)) > UNCERTAIN
        # A boot that never made contact. The next one went on counting, but not the time without power.
        standing = self.standing.get(device, DeviceState())
        health = standing.health
        if health and frame.end <= health.started and now - standing.reported < _FRESH:
            clock = self._clock(device, health.boot)
            return (clock, True) if clock.knots else None
        return None

    def save(self) -> None:
        for key in self._touched:
            if self._clocks[key].knots:
                self._store.set_state("clock", key, self._clocks[key].state())
        if len(self._clocks) > _MOST_CLOCKS + len(self.standing):
            self._clocks.clear()
        self._touched.clear()

    def _clock(self, device: str, boot: int) -> Clock:
        key = f"{boot}/{device}"
        if key not in self._clocks:
            self._clocks[key] = Clock(*self._store.state("clock", key, ()))
        self._touched.add(key)
        return self._clocks[key]
