"""Starts, changes and stops the parts of a server: the store, the embedded broker, ingest and the outputs."""

import asyncio
import contextlib
import dataclasses
import functools
import logging
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from truespan_edge.broker import Broker
from truespan_edge.errors import Failure
from truespan_edge.lock import sole_use

from ..alarms import messages
from ..calibrations import records
from ..calibrations.recording import Draft, record
from ..calibrations.records import Calibration
from ..ingest.pipeline import Pipeline, system_clock_offset
from ..ingest.receiver import Receiver
from ..live.scores import Score
from ..live.state import LiveState
from ..mqtt.client import cancel_until_done
from ..outputs.protocol import Output, OutputContext, OutputKind
from ..outputs.registry import feed_names, kinds_in_use
from ..plant import Plant
from ..plant.access import accounts
from ..storage import feeds, live_events
from ..storage.maintenance import Maintenance
from ..storage.store import Store, StoreError, StoreUnavailable
from .allocator import keep_freed_memory
from .parts import Parts, as_task

_SECONDS_BETWEEN_LOOKS_AT_THE_BOOK = 2
_FAILING_PARTS = "broker", "store", "ingest"  # While one of these has a problem, data do not arrive.

log = logging.getLogger("truespan")


class Server:
    """A running server. Its `plant` has the broker's real address, and the recorded calibrations."""

    def __init__(
        self, plant: Plant, store: Store, tasks: asyncio.TaskGroup, parts: Parts, live: bool, seals: bool
    ) -> None:
        self._as_in_file = plant
        self._entries_applied = records.count(store)
        self.plant = plant = records.with_calibrations(plant, records.entries(store))
        self.folder = store.folder
        self.pipeline = Pipeline(plant, store, live=live, clock_offset=system_clock_offset)
        maintenance = Maintenance(store, plant.retention, feed_names(plant), seals=seals)
        self.receiver = Receiver(plant, self.pipeline, maintenance)
        self.outputs: dict[str, Output] = {}
        self.closing = False  # set when it begins to stop, so that open event streams end
        self.reload_error: str | None = None  # why the latest reload of the plant file failed
        self.store = store
        self._tasks = tasks
        self._parts = parts
        self._live = live

    @property
    def live_state(self) -> LiveState:
        return self.pipeline.live_state

    @property
    def next_commit(self) -> asyncio.Event:
        return self.receiver.next_commit

    def score(self, channel: str) -> Score:
        return self.pipeline.score(channel)

    def findings(self, channel: str) -> list[str]:
        return self.pipeline.findings(channel)

    def problems(self) -> dict[str, str | None]:
        """Return what is wrong with each part, or None for a part that works."""
        problems = {
            **self.receiver.problems(),
            **self.pipeline.problems.describe(),
            **self.live_state.device_problems(),
            "plant_file": self.reload_error,
        }
        for output in list(self.outputs.values()):
            problems.update(output.health())
        return problems

    def health(self) -> dict[str, Any]:
        """Return the document that `/health` serves."""
        problems = self.problems()
        if any(problems[part] for part in _FAILING_PARTS):
            status = "failing"
        elif any(problems.values()):
            status = "degraded"
        else:
            status = "ok"
        parts = {part: problem or "ok" for part, problem in problems.items()}
        return {"status": status, **parts, "counts": dict(self.pipeline.counts)}

    async def finish_maintenance(self, should_stop: Callable[[], bool]) -> None:
        """Do the store's maintenance until none is left, or until `should_stop` returns true."""
        while not should_stop() and await self.receiver.maintenance_step(is_finishing=True):
            pass

    async def change_plant(self, plant: Plant) -> None:
        """Go on with another plant. Only the parts whose settings differ are restarted."""
        plant = await self._ensure_broker(plant)

        def change_ingest() -> None:
            self._as_in_file = plant
            self._apply_calibrations()
            self.receiver.change_plant(plant, Maintenance(self.store, plant.retention, feed_names(plant)))

        await self.receiver.run_exclusively(change_ingest)
        await self._ensure_clients()

    async def record_calibration(self, draft: Draft) -> Calibration:
        """Add an entry to the book, and go on with its date. Raises BadInput if it is not valid."""
        entry = await self.receiver.run_exclusively(
            lambda: record(self.store, self._as_in_file, draft, time.time_ns())
        )
        await self._take_new_calibrations()
        return entry

    async def follow_calibrations(self) -> None:
        """Take up the entries that a command adds to the book, until cancelled."""
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS_AT_THE_BOOK)
            await self._take_new_calibrations()

    async def _take_new_calibrations(self) -> None:
        def take() -> None:
            if records.count(self.store) != self._entries_applied:
                self._apply_calibrations()

        with contextlib.suppress(StoreError, Failure):  # Ingest reports what is wrong with the store.
            await self.receiver.run_exclusively(take)

    def _apply_calibrations(self) -> None:
        count = records.count(self.store)
        plant = records.with_calibrations(self._as_in_file, records.entries(self.store))
        self.pipeline.change_plant(plant)
        self.plant = plant
        self._entries_applied = count

    async def start(self) -> None:
        self._as_in_file = await self._ensure_broker(self._as_in_file)
        self.plant = dataclasses.replace(self.plant, mqtt=self._as_in_file.mqtt)
        await self._ensure_clients()

    async def _ensure_broker(self, plant: Plant) -> Plant:
        """Run the embedded broker if the plant has one. Return the plant with the broker's real address."""
        mqtt = plant.mqtt
        if not mqtt.embedded:
            await self._parts.ensure("broker", None, contextlib.nullcontext)
            return plant
        from .broker import embedded  # It is slow to import, and many plants have their own broker.

        logins = accounts(plant) if mqtt.password else None
        certificate = mqtt.certificate and mqtt.certificate.fingerprint()
        settings = mqtt.broker, certificate, logins, plant.share
        broker = await self._parts.ensure("broker", settings, lambda: embedded(plant))
        return dataclasses.replace(plant, mqtt=dataclasses.replace(mqtt, broker=broker))

    async def _ensure_clients(self) -> None:
        """Run ingest and the outputs, which are the clients of the broker and of the store."""
        plant = self.plant
        receiver = self.receiver
        broker = plant.mqtt.broker
        subscribed = list(plant.devices) if plant.share[1] > 1 else None
        await self._parts.ensure(
            "connection",
            (broker, broker.certificate and broker.certificate.fingerprint(), plant.mqtt.prefix, subscribed),
            lambda: as_task(self._tasks, receiver.listen(plant), cancel_until_done),
        )
        await self._parts.ensure(
            "ingest", None, lambda: as_task(self._tasks, receiver.work(), lambda _: receiver.finish())
        )
        outputs = {}
        for kind, settings in kinds_in_use(plant, self._live):
            start = functools.partial(self._run_output, kind, settings)
            part = f"output {kind.name}"
            outputs[kind.name] = await self._parts.ensure(part, (settings, kind.depends_on(plant)), start)
        for name in self.outputs.keys() - outputs.keys():
            await self._parts.stop(f"output {name}")
        self.outputs = outputs

    @contextlib.asynccontextmanager
    async def _run_output(self, kind: OutputKind[Any], settings: Any) -> AsyncIterator[Output]:
        output = kind.create(settings, OutputContext(self.plant, self.folder, self.live_state, self.receiver))
        async with as_task(self._tasks, output.run(), lambda _: output.stop()):
            yield output


@contextlib.asynccontextmanager
async def running(
    plant: Plant,
    folder: Path,
    *,
    live: bool = True,
    seals: bool = True,
    prepare: Callable[[Store], None] = feeds.end_replay,
) -> AsyncIterator[Server]:
    """Run a server for the body of an `async with`. If one of its parts fails, the body is cancelled.

    `live` is false for the replay of a log. `seals` is false for a temporary store. `prepare` may change the
    store before anything else uses it.
    """
    keep_freed_memory()
    with sole_use(folder, "server"), Store(folder, create=True) as store:
        async with asyncio.TaskGroup() as tasks, Parts() as parts:
            try:
                live_events.note_writer(store, live=live)
                with store.transaction():
                    prepare(store)
                server = Server(plant, store, tasks, parts, live, seals)
            except StoreUnavailable as error:
                raise Failure(f"{folder}: the store cannot be written: {error}") from None
            await server.start()
            if live:
                logging_work = _log_nuisance_alarms(server.live_state)
                await parts.ensure("log", None, lambda: as_task(tasks, logging_work, asyncio.Task.cancel))
                following = server.follow_calibrations()
                await parts.ensure("book", None, lambda: as_task(tasks, following, asyncio.Task.cancel))
            yield server


async def _log_nuisance_alarms(live_state: LiveState) -> None:
    """Log each alarm flood, chattering alarm and stale alarm once, when it begins."""
    logged: set[str] = set()
    while True:
        nuisances = messages.nuisances(live_state.plant, live_state.alarm_snapshot, time.time_ns())
        for key in nuisances.keys() - logged:
            log.warning("%s", nuisances[key].text)
        logged = set(nuisances)
        await asyncio.sleep(1)


def with_private_broker(plant: Plant) -> Plant:
    """Return the plant with an embedded broker on a free loopback port, whatever broker its file names."""
    mqtt = dataclasses.replace(plant.mqtt, broker=Broker(port=0), embedded=True, certificate=None)
    return dataclasses.replace(plant, mqtt=mqtt)
