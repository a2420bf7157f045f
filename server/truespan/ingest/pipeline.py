"""The pipeline: it takes messages through every stage, commits them, and only then acknowledges them."""

import collections
import contextlib
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from truespan_device.config import Config
from truespan_edge.errors import Failure
from truespan_edge.times import SECOND

from ..alarms.manager import AlarmManager
from ..alarms.wording import duration
from ..live.scores import Score
from ..live.state import LiveState
from ..plant import Plant
from ..storage.store import Store, StoreUnavailable
from .batch import FrameMessage, MessageBatch, Report
from .isolation import Acknowledgements, commit_isolating_faults
from .problems import IngestProblems, name_of
from .stages import Outcome, Stages

Result = TypeVar("Result")

_LEAST_CLOCK_STEP = SECOND

log = logging.getLogger("truespan")


def system_clock_offset() -> int:
    """Return UTC less the monotonic time, in ns. It changes only when the system's clock is set."""
    return time.time_ns() - time.monotonic_ns()


class Pipeline:
    """Processes the messages of one plant into one store. Only one thread at a time may use it.

    `live` is false for the replay of a log. Frames may then come from any year, and no device is ever
    offline. Without `detectors` no health alarm is looked for. `clock_offset` returns how far the times that
    are passed as `now` are from a steady clock.
    """

    def __init__(
        self,
        plant: Plant,
        store: Store,
        *,
        live: bool = True,
        detectors: bool = True,
        clock_offset: Callable[[], int] = lambda: 0,
    ) -> None:
        self.problems = IngestProblems()
        self.repeated_readings = 0  # of logs, which were left out because the store had them
        self.live_state = LiveState(plant, store)
        self._plant = plant
        self._store = store
        self.live = live
        self._has_detectors = detectors
        self._clock_offset = clock_offset
        self._known_offset = clock_offset()
        self._stages_are_current = False
        self._start()

    @property
    def counts(self) -> collections.Counter[str]:
        """The samples that were taken in, and the rejections by reason."""
        return self.problems.counts

    @property
    def device_configs(self) -> dict[str, Config]:
        """The configuration to publish for each device. It is the same object until one changes."""
        return self._stages.configurer.configs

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
        batch = MessageBatch(messages, reports, now, now - self._clock_offset(), broker_connected)
        return commit_isolating_faults(batch, self._commit, self._report_fault)

    def readmit(
        self, message: FrameMessage, now: int, was_acknowledged: bool, remove: Callable[[], None]
    ) -> bool:
        """Take in a message that was set aside. If all can be used, call `remove` in the same commit."""
        batch = MessageBatch([message], (), now, 0, broker_connected=False, are_readmitted=was_acknowledged)
        with contextlib.suppress(_StillUnusable), self._transaction() as stages:
            outcome = stages.run(batch)
            if outcome.contents.receipt.rejections or not outcome.acknowledgements:
                raise _StillUnusable
            remove()
            self._count(outcome)
            return True
        return False

    def change_plant(self, plant: Plant) -> None:
        """Go on with another plant. What was learnt is kept, and failed detectors get another chance."""
        with contextlib.suppress(StoreUnavailable):  # Starting will say what is wrong.
            self.save_memory()
        self._plant = plant
        self._stages_are_current = False
        self.problems.failed_detectors = {}
        self.live_state.change_plant(plant, self._store)
        self._start()

    def change_alarms(self, change: Callable[[AlarmManager, int], Result], now: int) -> Result:
        """Commit what an operator does to the alarms."""
        with self._transaction() as stages:
            result = change(stages.alarms, now)
        self._update_live_state(None, now)
        return result

    def relearn(self, channels: Sequence[str], who: str, note: str, now: int) -> None:
        """Forget what was learnt about channels, so that their next readings count as normal behaviour."""
        with self._transaction() as stages:
            for channel in channels:
                stages.relearn(channel, who, note, now)
            stages.memory.save()
            stages.restart_detectors()
        self._update_live_state(None, now)

    def save_memory(self) -> None:
        """Save what was learnt, and the recent evidence. Otherwise that is done only from time to time."""
        with self._transaction() as stages:
            stages.memory.save()

    def score(self, channel: str) -> Score:
        """Return how often a channel's intervals have held its next sample. Any thread may call it."""
        stages = self._stages
        return stages.hold.scores.of(stages.memory.row_of(channel))

    def findings(self, channel: str) -> list[str]:
        """Return what is worth knowing about a channel, but is no alarm. Any thread may call it."""
        return self._stages.monitor.findings(channel)

    def _start(self) -> None:
        try:
            with self._transaction():
                pass  # It creates the stages, which store the plant's series and configurations.
        except StoreUnavailable as error:
            raise Failure(
                f"{self._store.folder}: the store cannot be written ({error}); make room on its disk"
            ) from None
        self._update_live_state(None, now=0)

    def _commit(self, batch: MessageBatch) -> Acknowledgements:
        with self._transaction() as stages:
            outcome = stages.run(batch)
        self._update_live_state(outcome, batch.now)
        self._count(outcome)
        return outcome.acknowledgements

    def _report_fault(self, error: Exception) -> None:
        self.problems.note_fault(error)
        if not self.live:  # The log would be sent again for ever.
            raise Failure(f"Truespan itself has failed ({name_of(error)}); the log is not wholly stored")

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[Stages]:
        """Run a transaction. After a rollback the stages remember too much, so they are made anew."""
        stages_were_current = self._stages_are_current
        self._stages_are_current = False
        clock_step = self._clock_offset() - self._known_offset
        was_set = abs(clock_step) >= _LEAST_CLOCK_STEP
        with self._store.transaction():
            if not stages_were_current:
                self._stages = Stages(
                    self._plant, self._store, self.problems, live=self.live, detectors=self._has_detectors
                )
            if was_set:
                self._stages.alarms.follow_clock(clock_step)
            yield self._stages
        self._stages_are_current = True
        if was_set:
            self._known_offset += clock_step
            direction = "forward" if clock_step > 0 else "back"
            log.warning(
                "the server's clock has been set %s by %s", direction, duration(abs(clock_step) / SECOND)
            )

    def _update_live_state(self, outcome: Outcome | None, now: int) -> None:
        stages = self._stages
        self.live_state.update(
            self._store,
            outcome.windows if outcome else [],
            stages.alarms.snapshot(now),
            stages.devices.states,
            stages.hold.scores,
            outcome.present if outcome else {},
        )

    def _count(self, outcome: Outcome) -> None:
        windows, receipt = outcome.contents.windows, outcome.contents.receipt
        if windows:
            self.counts["samples"] += sum(window.body.count * window.body.channels for window in windows)
        self.repeated_readings += outcome.repeats
        self.problems.note_rejections(receipt.rejections, receipt.devices_with_rejected_frames)


class _StillUnusable(Exception):
    """Rolls back the attempt to readmit a message."""
