"""Starts and stops the parts of a server: the store, the embedded broker, ingest and the outputs."""

import asyncio
import contextlib
import dataclasses
import logging
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from truespan_edge.broker import Broker
from truespan_edge.errors import Failure

from ..alarms import messages
from ..ingest.pipeline import Pipeline
from ..ingest.receiver import Receiver
from ..live.state import LiveState
from ..mqtt import client
from ..outputs.protocol import Output, OutputContext
from ..outputs.registry import create_outputs, feed_names
from ..plant import Plant
from ..storage import live_events
from ..storage.lock import sole_use
from ..storage.maintenance import Maintenance
from ..storage.store import Store, StoreUnavailable

log = logging.getLogger("truespan")


@dataclass
class Server:
    """A running server."""

    plant: Plant  # with the address that the broker really has
    folder: Path
    pipeline: Pipeline
    maintenance: Maintenance
    receiver: Receiver
    outputs: dict[str, Output]
    closing: bool = False  # set when it begins to stop, so that open event streams end
    reload_error: str | None = None  # why the latest reload of the plant file failed

    @property
    def live_state(self) -> LiveState:
        return self.pipeline.live_state

    def problems(self) -> dict[str, str | None]:
        """Return what is wrong with each part, or None for a part that works."""
        problems = {
            "broker": self.receiver.broker_error,
            "store": self.receiver.store_error,
            "retention": self.maintenance.error,
            "plant_file": self.reload_error,
        }
        for output in self.outputs.values():
            problems.update(output.health())
        return problems

    def health(self) -> dict[str, Any]:
        """Return the document that `/health` serves."""
        problems = self.problems()
        if problems["broker"] or problems["store"]:
            status = "failing"
        elif any(problems.values()):
            status = "degraded"
        else:
            status = "ok"
        parts = {part: problem or "ok" for part, problem in problems.items()}
        return {"status": status, **parts, "counts": dict(self.pipeline.counts)}

    async def finish_maintenance(self, should_stop: Callable[[], bool]) -> None:
        """Do the store's maintenance until none is left, or until `should_stop` returns true."""
        while not should_stop() and await self.receiver.maintenance_step():
            pass


@contextlib.asynccontextmanager
async def running(plant: Plant, folder: Path, *, live: bool = True) -> AsyncIterator[Server]:
    """Run a server for the body of an `async with`. If one of its parts fails, the body is cancelled.

    `live` is false for the replay of a log.
    """
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(sole_use(folder, "server"))
        store = stack.enter_context(Store(folder, create=True))
        try:
            live_events.note_writer(store, live=live)
            maintenance = Maintenance(store, plant.retention, feed_names(plant))
            pipeline = Pipeline(plant, store, live=live)
        except StoreUnavailable as error:
            raise Failure(f"{folder}: the store cannot be written: {error}") from None

        if plant.mqtt.embedded:
            from .broker import embedded  # It is slow to import, and many plants have their own broker.

            broker = await stack.enter_async_context(embedded(plant))
            plant = dataclasses.replace(plant, mqtt=dataclasses.replace(plant.mqtt, broker=broker))

        receiver = Receiver(plant, pipeline, maintenance)
        outputs = create_outputs(OutputContext(plant, folder, pipeline.live_state, receiver), live=live)

        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        stack.callback(client.cancel_until_done, tasks.create_task(receiver.listen()))
        tasks.create_task(receiver.work())
        stack.callback(receiver.finish)
        for output in outputs.values():
            tasks.create_task(output.run())
            stack.callback(output.stop)
        if live:
            stack.callback(tasks.create_task(_log_nuisance_alarms(pipeline.live_state)).cancel)
        yield Server(plant, folder, pipeline, maintenance, receiver, outputs)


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
    mqtt = dataclasses.replace(plant.mqtt, broker=Broker(port=0), embedded=True)
    return dataclasses.replace(plant, mqtt=mqtt)
