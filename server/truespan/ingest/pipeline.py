"""One batch of messages: decode, budget, alarm, commit, and only then acknowledge."""

import collections
import contextlib
import itertools
import logging
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from truespan_device import frames
from truespan_edge.errors import Failure

from ..alarms.detectors.offline import Presence
from ..alarms.manager import AlarmManager
from ..alarms.monitor import HealthMonitor
from ..live.state import LiveState
from ..plant import Plant
from ..plant.derived import Derived
from ..storage.blocks import Block
from ..storage.history import Span
from ..storage.store import Store
from .arrivals import Arrival
from .assemble import assemble
from .conditions import Conditions
from .derived import Deriver
from .devices import Report
from .gather import gather
from .intake import Batch, Intake

T = TypeVar("T")

log = logging.getLogger("truespan")


def _frame_by_frame(device: str, payload: bytes) -> list[tuple[str, bytes]]:
    pieces = []
    with contextlib.suppress(frames.FrameError):
        for frame in frames.decode(payload):
            pieces.append(frame.encode([frame.body]))
    rest = payload[sum(map(len, pieces)) :]
    return [(device, piece) for piece in (*pieces, rest) if piece] or [(device, payload)]


class Pipeline:
    """For one thread at a time. Unless `live`, it runs on a log's clock, and no device is ever offline."""

    def __init__(self, plant: Plant, store: Store, *, live: bool = True) -> None:
        self._plant, self._store, self._live = plant, store, live
        self.counts: collections.Counter[str] = collections.Counter()
        self.present = LiveState(plant, store)
        self._stale = True
        try:
            self.amend(lambda *_: None, 0)
        except sqlite3.OperationalError as error:
            raise Failure(
                f"{store.folder}: the store cannot be written ({error}); make room on its disk"
            ) from None

    def _load(self) -> None:
        plant, store = self._plant, self._store
        self.intake, self.book = Intake(plant, store, self._live), AlarmManager(plant, store)
        self._conditions, self._presence = Conditions(plant, store), Presence(plant, self.book)
        self._watch = HealthMonitor(plant, store, self.book.active)
        derived = (each for each in plant.channels.values() if isinstance(each, Derived))
        self._derivers = [Deriver(each, plant, store, self.book.active) for each in derived]

    @contextlib.contextmanager
    def _committing(self, now: int) -> Iterator[list[Block]]:
        """Gives a list for the new blocks. After a rollback, all that is remembered is read anew."""
        blocks: list[Block] = []
        stale, self._stale = self._stale, True
        with self._store.transaction():
            if stale:
                self._load()
            yield blocks
        self._stale = False
        windows = (block.windows for block in blocks)
        self.present.update(self._store, windows, self.book.page(now), self.intake.devices.standing)

    def amend(self, change: Callable[[AlarmManager, int], T], now: int) -> T:
        """Commit what a person does to the alarms."""
        with self._committing(now):
            return change(self.book, now)

    def take(
        self,
        messages: Sequence[tuple[str, bytes]],
        now: int,
        reports: Sequence[Report] = (),
        listening: bool = True,
    ) -> dict[str, bytes]:
        """Store the (device, payload) messages, and return each device's acknowledgement.

        Call it about once a second even with none, for the alarms that time itself raises and ends.
        """
        try:
            return self._take(messages, now, reports, listening)
        except sqlite3.Error:
            raise
        except Exception as error:  # no check foresees all that a well-formed frame can hold
            if not messages and not reports:
                raise
            fault = f"it cannot be worked on ({type(error).__name__}: {error})"[:300]
        # Halve the batch until what is at fault stands alone.
        if len(messages) == 1:
            messages = _frame_by_frame(*messages[0])
        if len(messages) + len(reports) == 1:
            return self._take(messages, now, reports, listening, fault)
        half = (len(messages) + len(reports)) // 2
        cut = max(0, half - len(reports))
        first = self.take(messages[:cut], now, reports[:half], listening)
        second = self.take(messages[cut:], now, reports[half:], listening)
        return {device: first.get(device, b"") + second.get(device, b"") for device in first | second}

    def _take(
        self,
        messages: Sequence[tuple[str, bytes]],
        now: int,
        reports: Sequence[Report],
        listening: bool,
        fault: str = "",
    ) -> dict[str, bytes]:
        with self._committing(now) as blocks:
            batch = self.intake.sort(messages, reports, now, fault)
            blocks += self._store_windows(batch)
            blocks += self._derive(batch)
            self._store.add_gaps(batch.gaps)
            self._store.set_aside(now, batch.rejects)
            for finding in [*self._watch.judge(blocks), *self._watch.explain(batch.findings)]:
                self.book.report(finding)
            if self._live:
                for finding in self._presence.judge(now, batch.online, listening):
                    self.book.report(finding)
                self.book.tick(now)
        if batch.arrivals:
            self.counts["samples"] += sum(a.window.count * a.window.channels for a in batch.arrivals)
        for device, reason, detail, _ in batch.rejects:
            self.counts[reason] += 1
            if (count := self.counts[reason]).bit_count() == 1:
                log.warning("set aside a message from %r: %s (%d such so far)", device, detail, count)
        return batch.acknowledgements()

    def _store_windows(self, batch: Batch) -> list[Block]:
        def kind(arrival: Arrival) -> tuple[int, str]:
            window = arrival.window
            return id(arrival.layout.catalogue), window.typecode if len(window.samples) else "summary"

        batch.arrivals.sort(key=lambda arrival: (kind(arrival), arrival.layout.device))
        groups = [list(group) for _, group in itertools.groupby(batch.arrivals, kind)]
        blocks = assemble([gather(group[0].layout.catalogue, group) for group in groups], self._conditions)
        for arrivals, whole in zip(groups, blocks, strict=True):
            window = reading = 0
            for device, own in itertools.groupby(arrivals, lambda arrival: arrival.layout.device):
                windows = whole.windows[window : (window := window + sum(a.window.channels for a in own))]
                readings = whole.readings[reading : (reading := reading + int(windows.count.sum()))]
                self._store.add_block(device, Block(windows, readings), batch.now)
        return blocks

    def _derive(self, batch: Batch) -> Iterator[Block]:
        arrived = collections.defaultdict[str, list[Span]](list)
        for arrival in batch.arrivals if self._derivers else ():
            arrived[arrival.layout.device].append(Span(arrival.start, arrival.end))
        for deriver in self._derivers:
            spans = [span for device in deriver.devices for span in arrived[device]]
            for block, findings in deriver.derive(spans):
                self._store.add_block(f"/{deriver.channel.name}", block, batch.now)
                batch.findings += findings
                yield block
