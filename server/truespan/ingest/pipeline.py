"""One batch of messages: decode, budget, commit, and only then acknowledge."""

import collections
import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from truespan_device import frames
from truespan_device.config import ALARMS
from truespan_device.frames import Frame, FrameError

from ..plant import Plant
from ..storage.blocks import Block
from ..storage.records import Event, Gap
from ..storage.store import Store
from .assemble import Arrival, assemble
from .layouts import Layout, Layouts
from .received import Received

SECOND = 1_000_000_000
FURTHEST_AHEAD = 86400 * SECOND
_END_OF_TIME = 7_258_118_400 * SECOND  # the year 2200
_WAIT_FOR_CONFIGURATION = 60 * SECOND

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
        self._awaited: dict[str, int] = {}  # since when a device has sent frames of an unknown configuration
        self._load()

    def _load(self) -> None:
        with self._store.transaction():
            self.layouts = Layouts(self._plant, self._store)
        self._stale = False

    def take(self, messages: Sequence[tuple[str, bytes]], now: int) -> dict[str, bytes]:
        """Store the (device, payload) messages, and return each device's acknowledgement."""
        if self._stale:
            self._load()
        batch = _Batch(now)
        self._stale = True  # what is remembered would outlive a rollback
        with self._store.transaction():
            for device, payload in messages:
                self._sort(batch, device, payload)
            self._write(batch)
        self._stale = False
        for device, reason, detail, _ in batch.rejects:
            self.counts[reason] += 1
            if self.counts[reason].bit_count() == 1:
                log.warning(
                    "set aside a frame from %r: %s (%d such so far)", device, detail, self.counts[reason]
                )
        ranges = collections.defaultdict[str, list[tuple[int, int, int]]](list)
        for (device, boot), numbers in batch.numbers.items():
            ranges[device] += [(boot, a, b) for a, b in batch.received[device, boot].runs_with(numbers)]
        return {device: frames.pack_ack(runs) for device, runs in ranges.items()}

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
                self._awaited.pop(device, None)
            elif layout is not None:
                self._accept(batch, layout, frame)
            elif batch.now - self._awaited.setdefault(device, batch.now) < _WAIT_FOR_CONFIGURATION:
                return False
            else:
                raise FrameError(
                    "unknown_configuration", f"configuration {frame.config:08x} was never announced"
                )
        except ValueError as error:
            reason = error.reason if isinstance(error, FrameError) else "corrupt"
            batch.rejects.append((device, reason, str(error), frame.encode([frame.body])))
        return True

    def _accept(self, batch: _Batch, layout: Layout, frame: Frame) -> None:
        latest = batch.now + FURTHEST_AHEAD if self._live else _END_OF_TIME
        if min(frame.start, frame.end) < 0 or max(frame.start, frame.end) > latest:
            raise FrameError("time", "its time is before 1970 or more than a day ahead")
        if frame.kind == frames.WINDOW:
            batch.arrivals.append(Arrival(layout, _checked_window(frame, layout), frame.start, frame.end))
        elif frame.kind == frames.EVENTS:
            batch.events += self._events(layout, frame)
        elif len(frame.body) == 1 and frame.body[0] < len(frames.GAP_CAUSES):
            batch.gaps.append(Gap(layout.device, frame.start, frame.end, frames.GAP_CAUSES[frame.body[0]]))
        else:
            raise FrameError("corrupt", "the gap has no known cause")

    def _events(self, layout: Layout, frame: Frame) -> list[Event]:
        unpacked = frames.unpack_events(frame)
        for time, channel, alarm, what, _ in unpacked:
            known = channel < len(layout.config.channels) and alarm < len(ALARMS) and what <= frames.NORMAL
            if not (known and frame.start <= time <= frame.end):
                raise FrameError("corrupt", "an event's channel, alarm or time is out of range")
        events = []
        for time, channel, alarm, what, sample in unpacked:
            name = layout.config.channels[channel].name
            key = f"{ALARMS[alarm]}/{name}"
            # Frames may come in any order. A boot's numbers order them even if its clock jumped.
            boot, number, then, active = self._store.state("active", key, (None, 0, 0, False))
            later = frame.number >= number if frame.boot == boot else time >= then
            if later:
                self._store.set_state("active", key, (frame.boot, frame.number, time, what == frames.RAISED))
            if what != frames.NORMAL or (later and active):
                [value] = layout.catalogue.values(np.array([layout.first + channel]), 1, np.array([sample]))
                word = "raised" if what == frames.RAISED else "cleared"
                events.append(
                    Event(time, self._plant.site.name, layout.device, name, ALARMS[alarm], word, float(value))
                )
        return events

    def _write(self, batch: _Batch) -> None:
        def kind(arrival: Arrival) -> tuple[int, str]:
            return id(arrival.layout.catalogue), arrival.window.typecode

        batch.arrivals.sort(key=lambda arrival: (kind(arrival), arrival.layout.device))
        for _, group in itertools.groupby(batch.arrivals, kind):
            arrivals = list(group)
            whole = assemble(arrivals[0].layout.catalogue, arrivals)
            self.counts["samples"] += len(whole.readings)
            window = reading = 0
            for device, own in itertools.groupby(arrivals, lambda arrival: arrival.layout.device):
                windows = whole.windows[window : (window := window + sum(a.window.channels for a in own))]
                readings = whole.readings[reading : (reading := reading + int(windows.count.sum()))]
                self._store.add_block(device, Block(windows, readings), batch.now)
        self._store.add_events(batch.events)
        self._store.add_gaps(batch.gaps)
        self._store.set_aside(batch.now, batch.rejects)
        for device, boot in batch.numbers:
            self._store.set_state("received", f"{boot}/{device}", batch.received[device, boot].runs)


def _checked_window(frame: Frame, layout: Layout) -> frames.Window:
    window, config = frames.Window(frame), layout.config
    fits = window.count <= config.window and window.octaves <= config.octaves and frame.start <= frame.end
    if not fits or (window.channels, window.typecode) != (len(config.channels), config.typecode):
        raise FrameError("corrupt", "the window does not fit its configuration")
    if len(window.times):
        times = np.frombuffer(window.times, "<i8")
        if times.min() < frame.start or times.max() > frame.end:
            raise FrameError("corrupt", "a sample's time is outside its window")
    return window
