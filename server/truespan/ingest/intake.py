"""Sorting messages into what is new, what is a repeat, what must wait and what is of no use."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from truespan_device import frames
from truespan_device.frames import Frame, FrameError
from truespan_edge.times import END_OF_TIME, SECOND

from ..alarms.manager import AlarmCondition
from ..plant import Plant
from ..storage.records import Gap
from ..storage.store import Store
from .arrivals import Arrival, Dated, findings_of, gap_of, window_of
from .devices import Devices, Report
from .gaps import GapTracker
from .layouts import Layout, Layouts
from .received import Received

FURTHEST_AHEAD = 86400 * SECOND
_PATIENCE = 60 * SECOND

log = logging.getLogger("truespan")


@dataclass
class Batch:
    now: int
    fault: str
    arrivals: list[Arrival] = field(default_factory=list)
    findings: list[AlarmCondition] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    rejects: list[tuple[str, str, str, bytes]] = field(default_factory=list)
    online: dict[str, bool] = field(default_factory=dict)  # of each device that was heard
    received: dict[tuple[str, int], Received] = field(default_factory=dict)
    numbers: dict[tuple[str, int], list[int]] = field(default_factory=dict)

    def acknowledgements(self) -> dict[str, bytes]:
        ranges: dict[str, list[tuple[int, int, int]]] = {}
        for (device, boot), numbers in self.numbers.items():
            runs = self.received[device, boot].runs_with(numbers)
            ranges.setdefault(device, []).extend((boot, first, last) for first, last in runs)
        return {device: frames.pack_ack(runs) for device, runs in ranges.items()}


def _alike(one: Gap, other: Gap) -> bool:
    return (one.device, one.cause) == (other.device, other.cause)


class Intake:
    """Use it inside a transaction. Unless `live`, as in a replay, frames may come from any year."""

    def __init__(self, plant: Plant, store: Store, live: bool) -> None:
        self._plant, self._store, self._live = plant, store, live
        self.layouts, self.devices = Layouts(plant, store), Devices(store)
        self._holes = GapTracker(store)
        self._awaited: dict[tuple[str, str], int] = {}  # since when a device's frames have lacked what

    def sort(
        self, messages: Sequence[tuple[str, bytes]], reports: Sequence[Report], now: int, fault: str = ""
    ) -> Batch:
        """The (device, payload) messages as a batch, whose frames are now noted as received.

        With a `fault`, they have been tried before, and are set aside.
        """
        batch = Batch(now, fault)
        for report in reports:
            self._hear(batch, report)
        for device, payload in messages:
            self._sort(batch, device, payload)
        self.devices.save()
        for device, boot in batch.numbers:
            self._store.set_state("received", f"{boot}/{device}", batch.received[device, boot].runs)
        batch.gaps += self._holes.settle((name for name, online in batch.online.items() if online), now)
        return batch

    def _hear(self, batch: Batch, report: Report) -> None:
        if report.device not in self._plant.devices:
            return  # a retained status outlives its device
        before = self.devices.standing.get(report.device)
        refused = before and before.health and before.health.refused
        try:
            if batch.fault:
                raise FrameError("report", batch.fault)
            standing = self.devices.hear(report)
        except FrameError as error:
            batch.rejects.append((report.device, error.reason, str(error), report.payload))
            return
        health, batch.online[report.device] = standing.health, bool(standing.online)
        if health and health.refused and health.refused != refused:
            log.warning("%s refuses its new configuration: %r", report.device, health.refused)

    def _sort(self, batch: Batch, device: str, payload: bytes) -> None:
        try:
            if device not in self._plant.devices:
                raise FrameError("unknown_device", "the plant file has no such device")
            batch.online.setdefault(device, True)
            for frame in frames.decode(payload):
                key = device, frame.boot
                if key not in batch.received:
                    runs = self._store.state("received", f"{frame.boot}/{device}", ())
                    batch.received[key] = Received(runs)
                if frame.number in batch.received[key] or self._settle(batch, device, frame):
                    batch.received[key].add(frame.number)
                    batch.numbers.setdefault(key, []).append(frame.number)
        except FrameError as error:
            batch.rejects.append((device, error.reason, str(error), payload))

    def _settle(self, batch: Batch, device: str, frame: Frame) -> bool:
        """Take a new frame, or set it aside for good. False leaves it with the device for now."""
        try:
            if batch.fault:
                raise FrameError("unusable", batch.fault)
            layout = self.layouts.find(device, frame.config)
            if frame.kind == frames.CONFIG:
                layout = layout or self.layouts.learn(device, bytes(frame.body))
                self._awaited.pop((device, "unknown_configuration"), None)
            elif layout is None:
                lack = f"configuration {frame.config:08x} was never announced"
                return self._wait(batch, device, FrameError("unknown_configuration", lack))
            elif dated := self._date(batch, layout, frame):
                self._accept(batch, dated)
            else:
                return self._wait(batch, device, FrameError("undated", "no health report dates its boot"))
        except ValueError as error:
            reason = error.reason if isinstance(error, FrameError) else "corrupt"
            batch.rejects.append((device, reason, str(error)[:300], frame.encode([frame.body])))
            self._holes.set_aside(device)
        return True

    def _wait(self, batch: Batch, device: str, lack: FrameError) -> bool:
        """What a frame lacks may be on its way. But a frame that waited for ever would block its outbox."""
        if batch.now - self._awaited.setdefault((device, lack.reason), batch.now) >= _PATIENCE:
            raise lack
        return False

    def _date(self, batch: Batch, layout: Layout, frame: Frame) -> Dated | None:
        latest = batch.now + FURTHEST_AHEAD if self._live else END_OF_TIME
        utc: Callable[[int], int] = int
        uncertain, ahead = False, 0
        if frame.flags & frames.UPTIME:
            if not (found := self.devices.clock_for(layout.device, frame, batch.now)):
                return None
            self._awaited.pop((layout.device, "undated"), None)
            utc, uncertain, ahead = found[0].utc, found[1], found[0].knots[-1][1]
        if min(frame.start, frame.end) + min(0, ahead) < 0 or max(frame.start, frame.end) + ahead > latest:
            raise FrameError("time", "its time is before 1970 or more than a day ahead")
        return Dated(frame, layout, utc, utc(frame.start), utc(frame.end), uncertain)

    def _accept(self, batch: Batch, dated: Dated) -> None:
        device, config = dated.layout.device, dated.layout.config
        if dated.frame.kind == frames.EVENTS:
            batch.findings += findings_of(dated)
            return
        if dated.frame.kind == frames.GAP:
            batch.gaps.append(gap_of(dated))
        else:
            batch.arrivals.append(arrival := window_of(dated))
            if not len(arrival.window.samples) and not config.summaries:
                gap, last = Gap(device, dated.start, dated.end, "samples_given_up"), batch.gaps[-1:]
                if last and _alike(last[0], gap) and 0 < gap.start - last[0].end < 1.5 * config.period:
                    gap = batch.gaps.pop()._replace(end=gap.end)
                batch.gaps.append(gap)
        self._holes.cover(dated)
