"""The pipeline: it takes messages through every stage, commits them, and only then acknowledges them."""

import collections
import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from truespan_device.config import Config
from truespan_edge.errors import Failure

from ..alarms.detectors.protocol import AlarmCondition
from ..alarms.detectors.registry import DETECTORS
from ..alarms.detectors.segments import Segmenter
from ..alarms.detectors.series_index import SeriesIndex
from ..alarms.exceedance import ExceedanceProbability
from ..alarms.manager import AlarmManager
from ..alarms.monitor import HealthMonitor
from ..live.scores import Score
from ..live.state import LiveState
from ..plant import Plant
from ..storage.blocks import Block, Windows
from ..storage.channel_memory import ChannelMemory
from ..storage.store import Store, StoreUnavailable
from .batch import FrameMessage, MessageBatch, Receipt, Report
from .budgeting import Budgeted, budget
from .conditions import MeasuredConditions
from .decode import Decoder
from .derived import DerivedChannels
from .devices import DeviceTracker
from .gaps import GapTracker
from .hold import AdaptiveHold
from .isolation import Acknowledgements, commit_isolating_faults
from .layouts import Layouts
from .received import FrameLedger
from .timing import Timing
from .unpack import Contents, unpack

Result = TypeVar("Result")

log = logging.getLogger("truespan")


class _Stored(NamedTuple):
    """The windows that a stage has stored, and the changes of alarms that the server found in them."""

    windows: list[Windows]
    conditions: list[AlarmCondition]


class _Outcome(NamedTuple):
    """What a batch has written to the store, and what to tell the devices once that is committed."""

    windows: list[Windows]
    contents: Contents
    acknowledgements: Acknowledgements


class Pipeline:
    """Processes the messages of one plant into one store. Only one thread at a time may use it.

    `live` is false for the replay of a log. Frames may then come from any year, and no device is ever
    offline.
    """

    def __init__(self, plant: Plant, store: Store, *, live: bool = True) -> None:
        self.counts: collections.Counter[str] = collections.Counter()  # samples, and rejections by reason
        self.live_state = LiveState(plant, store)
        self._plant = plant
        self._store = store
        self._live = live
        self._stages_are_current = False
        try:
            with self._transaction():
                pass  # It creates the stages, which store the plant's series and configurations.
        except StoreUnavailable as error:
            raise Failure(
                f"{store.folder}: the store cannot be written ({error}); make room on its disk"
            ) from None
        self._update_live_state([], now=0)

    def take(
        self,
        messages: Sequence[FrameMessage],
        now: int,
        reports: Sequence[Report] = (),
        broker_connected: bool = True,
    ) -> Acknowledgements:
        """Store some messages, and return each device's acknowledgement.

        Call it about once a second even with no messages, because time alone raises and ends some alarms.
        """
        return commit_isolating_faults(MessageBatch(messages, reports, now, broker_connected), self._commit)

    def change_alarms(self, change: Callable[[AlarmManager, int], Result], now: int) -> Result:
        """Commit what an operator does to the alarms."""
        with self._transaction():
            result = change(self._alarms, now)
        self._update_live_state([], now)
        return result

    def relearn(self, channels: Sequence[str], who: str, note: str, now: int) -> None:
        """Forget what was learnt about channels, so that their next readings count as normal behaviour."""
        with self._transaction():
            for channel in channels:
                keep = tuple(f"{kind.name}." for kind in DETECTORS if not kind.learns(self._plant, channel))
                self._memory.forget(self._index.channel_numbers[channel], keep)
                self._alarms.note_relearning(channel, who, now, note)
            self._memory.save()
            self._monitor = self._create_monitor()
        self._update_live_state([], now)

    def save_memory(self) -> None:
        """Save what was learnt, and the recent evidence. Otherwise that is done only from time to time."""
        with self._transaction():
            self._memory.save()

    def score(self, channel: str) -> Score:
        """Return how often a channel's intervals have held its next sample. Any thread may call it."""
        return self._hold.scores.of(self._index.channel_numbers[channel])

    def findings(self, channel: str) -> list[str]:
        """Return what is worth knowing about a channel, but is no alarm. Any thread may call it."""
        return self._monitor.findings(channel)

    @property
    def device_configs(self) -> dict[str, Config]:
        """The configuration that each device should have."""
        return self._layouts.configs

    def _commit(self, batch: MessageBatch) -> Acknowledgements:
        with self._transaction():
            outcome = self._run_stages(batch)
        self._update_live_state(outcome.windows, batch.now)
        self._count(outcome.contents)
        return outcome.acknowledgements

    def _run_stages(self, batch: MessageBatch) -> _Outcome:
        """The way of a message."""
        receipt = self._devices.read_reports(batch)
        decoded = self._decoder.decode(batch, receipt)
        timed = self._timing.place_in_time(decoded, batch.now)
        contents = unpack(timed)
        budgeted = budget(contents.windows, self._conditions)
        sampled = self._inspect_and_store(budgeted, batch, contents.receipt)
        derived = self._derive_and_store(contents, batch.now)
        self._update_alarms([sampled, derived], contents.conditions, batch.now)
        acknowledgements = self._ledger.record(contents.receipt.settled)
        self._store_losses(contents, batch.now)
        self._memory.save_if_due(batch.now)
        return _Outcome(sampled.windows + derived.windows, contents, acknowledgements)

    def _inspect_and_store(self, budgeted: Budgeted | None, batch: MessageBatch, receipt: Receipt) -> _Stored:
        block = budgeted.block if budgeted else None
        segments = self._segmenter.cut(block) if block else None
        conditions = self._monitor.inspect_sampled(
            batch.now, block, segments, receipt.devices_online, batch.broker_connected
        )
        if segments:
            self._hold.apply(segments)
        if budgeted is None:
            return _Stored([], conditions)
        for device, part in budgeted.by_device():
            self._store.add_block(device, part, batch.now)
        return _Stored([budgeted.block.windows], conditions)

    def _derive_and_store(self, contents: Contents, now: int) -> _Stored:
        derived = self._derived.derive(contents.windows)
        if not derived.blocks:
            return _Stored([], [])
        block = Block.join(derived.blocks)
        conditions = self._monitor.inspect_derived(now, block)
        parts = block.split(len(each.windows) for each in derived.blocks)
        for partition, part in zip(derived.partitions, parts, strict=True):
            self._store.add_block(partition, part, now)
        return _Stored([block.windows], conditions + derived.conditions)

    def _update_alarms(self, stored: list[_Stored], reported: list[AlarmCondition], now: int) -> None:
        if windows := [windows for each in stored for windows in each.windows]:
            self._exceedance.remember(Windows.join(windows))
        detected = [condition for each in stored for condition in each.conditions]
        for condition in sorted(detected, key=lambda condition: condition.time) + reported:
            self._alarms.report(condition._replace(probability=self._exceedance.of(condition)))
        if self._live:
            self._alarms.expire(now)

    def _store_losses(self, contents: Contents, now: int) -> None:
        self._store.add_gaps(contents.gaps + self._gaps.find_gaps(contents, now))
        self._store.quarantine(now, contents.receipt.rejections)

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        """Run a transaction. After a rollback the stages remember too much, so they are made anew."""
        stages_were_current = self._stages_are_current
        self._stages_are_current = False
        with self._store.transaction():
            if not stages_were_current:
                self._create_stages()
            yield
        self._stages_are_current = True

    def _create_stages(self) -> None:
        plant = self._plant
        store = self._store
        self._layouts = Layouts(plant, store)
        self._ledger = FrameLedger(store)
        self._devices = DeviceTracker(plant, store)
        self._decoder = Decoder(plant, self._layouts, self._ledger)
        self._timing = Timing(self._devices, live=self._live)
        self._gaps = GapTracker(store, self._ledger)
        self._alarms = AlarmManager(plant, store)
        self._conditions = MeasuredConditions(plant, store, self._alarms.is_active)
        self._index = SeriesIndex(plant, store)
        self._memory = ChannelMemory(store, plant.channels.values())
        self._segmenter = Segmenter(self._index, self._memory)
        self._monitor = self._create_monitor()
        self._hold = AdaptiveHold(self._index, self._memory)
        self._exceedance = ExceedanceProbability(self._index)
        self._derived = DerivedChannels(plant, store, self._alarms.is_active)

    def _create_monitor(self) -> HealthMonitor:
        return HealthMonitor(self._index, self._store, self._memory, self._alarms.is_active, live=self._live)

    def _update_live_state(self, windows: list[Windows], now: int) -> None:
        snapshot = self._alarms.snapshot(now)
        self.live_state.update(self._store, windows, snapshot, self._devices.states, self._hold.scores)

    def _count(self, contents: Contents) -> None:
        if contents.windows:
            self.counts["samples"] += sum(
                window.body.count * window.body.channels for window in contents.windows
            )
        for rejection in contents.receipt.rejections:
            self.counts[rejection.reason] += 1
            count = self.counts[rejection.reason]
            if count.bit_count() == 1:  # Only the 1st, 2nd, 4th, 8th and so on, so that the log cannot flood.
                log.warning(
                    "set aside a message from %r: %s (%d such so far)",
                    rejection.origin,
                    rejection.detail,
                    count,
                )
