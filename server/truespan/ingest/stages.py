"""The stages of ingest, and the way of a message through them."""

from typing import NamedTuple

from ..alarms.detectors.protocol import AlarmCondition
from ..alarms.detectors.registry import DETECTORS
from ..alarms.detectors.segments import Segmenter
from ..alarms.detectors.series_index import SeriesIndex
from ..alarms.exceedance import ExceedanceProbability
from ..alarms.manager import AlarmManager
from ..alarms.monitor import HealthMonitor
from ..plant import Plant
from ..storage import quarantine, site
from ..storage.blocks import Block, Windows
from ..storage.channel_memory import ChannelMemory
from ..storage.history import Span
from ..storage.store import Store
from .batch import MessageBatch, Receipt
from .budgeting import Budgeted, budget
from .conditions import MeasuredConditions
from .configuring import Configurer
from .decode import Decoder
from .derived import DerivedChannels
from .devices import DeviceTracker
from .gaps import GapTracker
from .hold import AdaptiveHold
from .isolation import Acknowledgements
from .layouts import Layouts
from .moved_channels import MovedChannels
from .presence import Presence
from .problems import IngestProblems
from .received import FrameLedger
from .reconciling import Reconciler
from .repeated_logs import RepeatedLogs
from .timing import Timing
from .unpack import Contents, unpack


class _Stored(NamedTuple):
    """The windows that a stage has stored, and the changes of alarms that the server found in them."""

    windows: list[Windows]
    conditions: list[AlarmCondition]


class Outcome(NamedTuple):
    """What a batch has written to the store, and what to tell the devices once that is committed."""

    windows: list[Windows]
    present: dict[str, Span]  # the time that each device is at, if it has sent its newest window
    repeats: int  # the readings of a log that were left out, because the store had them
    contents: Contents
    acknowledgements: Acknowledgements


class Stages:
    """Everything that ingest remembers about one plant. Make it and use it inside a transaction."""

    def __init__(
        self, plant: Plant, store: Store, problems: IngestProblems, *, live: bool, detectors: bool
    ) -> None:
        self._has_detectors = detectors
        self._plant = plant
        self._store = store
        self._problems = problems
        self._live = live
        site.note_plant(store, plant)
        self.memory = ChannelMemory(store, plant.channels.values())
        self.devices = DeviceTracker(plant, store)
        self.alarms = AlarmManager(plant, store)
        layouts = Layouts(plant, store, self.memory)
        self.configurer = Configurer(plant, self.devices, layouts)
        self._ledger = FrameLedger(store)
        self._decoder = Decoder(plant, layouts, self._ledger)
        self._timing = Timing(self.devices, live=live)
        self._presence = Presence(self.devices)
        self._conditions = MeasuredConditions(plant, store, self.alarms.is_active)
        self._repeated_logs = RepeatedLogs(store, layouts)
        self._moved_channels = MovedChannels(plant, store)
        self._index = SeriesIndex(plant, store)
        self._segmenter = Segmenter(self._index, self.memory)
        self.monitor = self._create_monitor()
        self.hold = AdaptiveHold(self._index, self.memory)
        self._derived = DerivedChannels(plant, store, self.alarms.is_active)
        self._exceedance = ExceedanceProbability(self._index)
        self._reconciler = Reconciler(plant, self.devices, layouts, self.alarms)
        self._gaps = GapTracker(store, self._ledger)

    def run(self, batch: MessageBatch) -> Outcome:
        """Run one batch through all stages, and return what was stored and what to acknowledge."""
        receipt = self.devices.read_reports(batch)
        decoded = self._decoder.decode(batch, receipt)
        timed = self._timing.place_in_time(decoded, batch)
        contents = unpack(timed)
        present = self._presence.find(contents.windows)
        budgeted = budget(contents.windows, self._conditions)
        budgeted, repeats = self._keep_each_reading_once(budgeted, contents, batch.now)
        sampled = self._inspect_and_store(budgeted, batch, receipt)
        derived = self._derive_and_store(contents, present, batch.now)
        self._update_alarms([sampled, derived], contents, batch)
        self.configurer.compare(receipt.health_reports)
        acknowledgements = self._ledger.record(receipt.settled)
        self._store_losses(contents, batch)
        self.memory.save_if_due(batch.steady)
        return Outcome(sampled.windows + derived.windows, present, repeats, contents, acknowledgements)

    def relearn(self, channel: str, who: str, note: str, now: int) -> None:
        keep = tuple(f"{kind.name}." for kind in DETECTORS if not kind.learns(self._plant, channel))
        self.memory.forget(self.memory.row_of(channel), keep)
        self.alarms.note_relearning(channel, who, now, note)

    def restart_detectors(self) -> None:
        self.monitor = self._create_monitor()

    def _create_monitor(self) -> HealthMonitor:
        return HealthMonitor(
            self._index,
            self._store,
            self.memory,
            self.alarms.is_active,
            live=self._live,
            switched_off=self._problems.failed_detectors
            if self._has_detectors
            else [kind.name for kind in DETECTORS],
            on_failure=self._problems.note_failed_detector,
        )

    def _keep_each_reading_once(
        self, budgeted: Budgeted | None, contents: Contents, now: int
    ) -> tuple[Budgeted | None, int]:
        """Return the readings that are new, and how many are not. Repeated alarms are taken out too."""
        log_boots = self.devices.log_boots(contents.receipt.devices_online)
        contents.conditions[:] = [
            condition
            for condition in contents.conditions
            if not self._repeated_logs.is_repeat(condition, log_boots)
            and not self._moved_channels.is_foreign(condition, now)
        ]
        repeats = 0
        if budgeted and log_boots:
            budgeted, repeats = self._repeated_logs.without_repeats(budgeted, log_boots)
        if budgeted:
            self._moved_channels.separate(budgeted.block.windows, now)
        return budgeted, repeats

    def _inspect_and_store(self, budgeted: Budgeted | None, batch: MessageBatch, receipt: Receipt) -> _Stored:
        block = budgeted.block if budgeted else None
        segments = self._segmenter.cut(block) if block else None
        conditions = self.monitor.inspect_sampled(
            batch.now, batch.steady, block, segments, receipt.devices_online, batch.broker_connected
        )
        if segments:
            self.hold.apply(segments)
        if budgeted is None:
            return _Stored([], conditions)
        self._store.add_blocks(budgeted.block, budgeted.window_counts(), batch.now)
        return _Stored([budgeted.block.windows], conditions)

    def _derive_and_store(self, contents: Contents, present: dict[str, Span], now: int) -> _Stored:
        derived = self._derived.derive(contents.windows, present)
        if not derived.blocks:
            return _Stored([], [])
        block = Block.join(derived.blocks)
        conditions = self.monitor.inspect_derived(now, block)
        window_counts = (len(each.windows) for each in derived.blocks)
        self._store.add_blocks(block, list(zip(derived.partitions, window_counts, strict=True)), now)
        return _Stored([block.windows], conditions + derived.conditions)

    def _update_alarms(self, stored: list[_Stored], contents: Contents, batch: MessageBatch) -> None:
        if windows := [windows for each in stored for windows in each.windows]:
            self._exceedance.remember(Windows.join(windows))
        detected = [condition for each in stored for condition in each.conditions]
        for condition in sorted(detected, key=lambda condition: condition.time) + contents.conditions:
            condition = condition._replace(probability=self._exceedance.of(condition))
            self.alarms.report(condition, self.devices.live_boot(condition.device))
        if self._live:
            self._reconciler.reconcile(contents, batch)
            self.alarms.expire(batch.now)

    def _store_losses(self, contents: Contents, batch: MessageBatch) -> None:
        self._store.add_new_gaps(contents.gaps + self._gaps.find_gaps(contents, batch.steady))
        quarantine.add(self._store, batch.now, contents.receipt.rejections)
