"""One batch of messages: decode, budget, commit, and only then acknowledge."""

import collections
import itertools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from truespan_device import frames
from truespan_device.frames import Frame, FrameError

from ..plant import Plant
from ..plant.derived import Derived
from ..storage.blocks import Block
from ..storage.history import Span
from ..storage.records import Event, Gap
from ..storage.store import Store
from .arrivals import Arrival, Change, Dated, changes_of, gap_of, window_of
from .assemble import assemble
from .clock import SECOND
from .conditions import Conditions
from .derived import Deriver
from .devices import Devices, Report
from .gather import gather
from .layouts import Layout, Layouts
from .received import Received

FURTHEST_AHEAD = 86400 * SECOND
_END_OF_TIME = 7_258_118_400 * SECOND  # the year 2200
_PATIENCE = 60 * SECOND

log = logging.getLogger("truespan")


@dataclass
class _Batch:
    now: int
    arrivals: list[Arrival] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    rejects: list[tuple[str, str, str, bytes]] = field(default_factory=list)
    received: dict[tuple[str, int], Received] = field(default_factory=dict)
    numbers: dict[tuple[str, int], list[int]] = field(default_factory=dict)


class Pipeline:
    """With `live`, frames from the far future are set aside; a replay runs on its log's clock."""

    def __init__(self, plant: Plant, store: Store, *, live: bool = True) -> None:
        self._plant, self._store, self._live = plant, store, live
        self.counts: collections.Counter[str] = collections.Counter()
        self._awaited: dict[tuple[str, str], int] = {}  # since when a device's frames have lacked what
        self._load()

    def _load(self) -> None:
        with self._store.transaction():
            self.layouts = Layouts(self._plant, self._store)
        self.devices, self._conditions = Devices(self._store), Conditions(self._plant, self._store)
        self._derivers = [
            Deriver(each, self._plant, self._store, self._active)
            for each in self._plant.channels.values()
            if isinstance(each, Derived)
        ]
        self._stale = False

    def _active(self, alarm: str, channel: str) -> bool:
        return bool(self._store.state("active", f"{alarm}/{channel}", [False])[-1])

    def take(
        self, messages: Sequence[tuple[str, bytes]], now: int, reports: Sequence[Report] = ()
    ) -> dict[str, bytes]:
        """Store the (device, payload) messages, and return each device's acknowledgement."""
        if self._stale:
            self._load()
        batch = _Batch(now)
        self._stale = True  # what is remembered would outlive a rollback
        with self._store.transaction():
            for report in reports:
                self._hear(batch, report)
            for device, payload in messages:
                self._sort(batch, device, payload)
            self._write(batch)
        self._stale = False
        for device, reason, detail, _ in batch.rejects:
            self.counts[reason] += 1
            if self.counts[reason].bit_count() == 1:
                log.warning(
                    "set aside a message from %r: %s (%d such so far)", device, detail, self.counts[reason]
                )
        ranges = collections.defaultdict[str, list[tuple[int, int, int]]](list)
        for (device, boot), numbers in batch.numbers.items():
            ranges[device] += [(boot, a, b) for a, b in batch.received[device, boot].runs_with(numbers)]
        return {device: frames.pack_ack(runs) for device, runs in ranges.items()}

    def _hear(self, batch: _Batch, report: Report) -> None:
        if report.device not in self._plant.devices:
            return  # a retained status outlives its device
        before = self.devices.standing.get(report.device)
        refused = before and before.health and before.health.refused
        try:
            health = self.devices.hear(report).health
        except FrameError as error:
            batch.rejects.append((report.device, error.reason, str(error), report.payload))
            return
        if health and health.refused and health.refused != refused:
            log.warning("%s refuses its new configuration: %r", report.device, health.refused)

    def _sort(self, batch: _Batch, device: str, payload: bytes) -> None:
        try:
            if device not in self._plant.devices:
                raise FrameError("unknown_device", "the plant file has no such device")
            for frame in frames.decode(payload):
                key = device, frame.boot
                if key not in batch.received:
                    batch.received[key] = Received(
                        self._store.state("received", f"{frame.boot}/{device}", ())
                    )
                if frame.number in batch.received[key] or self._settle(batch, device, frame):
                    batch.received[key].add(frame.number)
                    batch.numbers.setdefault(key, []).append(frame.number)
        except FrameError as error:
            batch.rejects.append((device, error.reason, str(error), payload))

    def _settle(self, batch: _Batch, device: str, frame: Frame) -> bool:
        """Take a new frame, or set it aside for good. False leaves it with the device for now."""
        try:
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
            batch.rejects.append((device, reason, str(error), frame.encode([frame.body])))
        return True

    def _wait(self, batch: _Batch, device: str, lack: FrameError) -> bool:
        """What a frame lacks may be on its way. But a frame that waited for ever would block its outbox."""
        if batch.now - self._awaited.setdefault((device, lack.reason), batch.now) >= _PATIENCE:
            raise lack
        return False

    def _date(self, batch: _Batch, layout: Layout, frame: Frame) -> Dated | None:
        latest = batch.now + FURTHEST_AHEAD if self._live else _END_OF_TIME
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

    def _accept(self, batch: _Batch, dated: Dated) -> None:
        device, config = dated.layout.device, dated.layout.config
        if dated.frame.kind == frames.EVENTS:
            for change in changes_of(dated):
                self._journal(batch, device, (dated.frame.boot, dated.frame.number), change)
        elif dated.frame.kind == frames.GAP:
            batch.gaps.append(gap_of(dated))
        else:
            batch.arrivals.append(arrival := window_of(dated))
            if not len(arrival.window.samples) and not config.summaries:
                gap, last = Gap(device, dated.start, dated.end, "samples_given_up"), batch.gaps[-1:]
                if last and last[0][::3] == gap[::3] and 0 < gap.start - last[0].end < 1.5 * config.period:
                    gap = batch.gaps.pop()._replace(end=gap.end)
                batch.gaps.append(gap)

    def _journal(self, batch: _Batch, device: str, order: tuple[int, int], change: Change) -> None:
        # Frames may come in any order. A boot's numbers order them even if its clock jumped.
        time, channel, alarm, what, value = change
        boot, number, then, active = self._store.state("active", f"{alarm}/{channel}", (None, 0, 0, False))
        later = order[1] >= number if order[0] == boot else time >= then
        if later:
            state = *order, time, what == frames.RAISED
            self._store.set_state("active", f"{alarm}/{channel}", state)
        if what != frames.NORMAL or (later and active):
            word = "raised" if what == frames.RAISED else "cleared"
            batch.events.append(Event(time, self._plant.site.name, device, channel, alarm, word, value))

    def _derive(self, batch: _Batch) -> None:
        spans = collections.defaultdict[str, list[Span]](list)
        for arrival in batch.arrivals if self._derivers else ():
            spans[arrival.layout.device].append(Span(arrival.start, arrival.end))
        for deriver in self._derivers:
            for block, changes in deriver.derive(
                [span for device in deriver.devices for span in spans[device]]
            ):
                self._store.add_block(f"/{deriver.channel.name}", block, batch.now)
                for change in changes:
                    self._journal(batch, "", (-1, change.time), change)

    def _write(self, batch: _Batch) -> None:
        def kind(arrival: Arrival) -> tuple[int, str]:
            window = arrival.window
            return id(arrival.layout.catalogue), window.typecode if len(window.samples) else "summary"

        batch.arrivals.sort(key=lambda arrival: (kind(arrival), arrival.layout.device))
        groups = [list(group) for _, group in itertools.groupby(batch.arrivals, kind)]
        gathered = [gather(arrivals[0].layout.catalogue, arrivals) for arrivals in groups]
        for arrivals, whole in zip(groups, assemble(gathered, self._conditions), strict=True):
            self.counts["samples"] += len(whole.readings)
            window = reading = 0
            for device, own in itertools.groupby(arrivals, lambda arrival: arrival.layout.device):
                windows = whole.windows[window : (window := window + sum(a.window.channels for a in own))]
                readings = whole.readings[reading : (reading := reading + int(windows.count.sum()))]
                self._store.add_block(device, Block(windows, readings), batch.now)
        self._derive(batch)
        self._store.add_events(batch.events)
        self._store.add_gaps(batch.gaps)
        self._store.set_aside(batch.now, batch.rejects)
        self.devices.save()
        for device, boot in batch.numbers:
            self._store.set_state("received", f"{boot}/{device}", batch.received[device, boot].runs)
