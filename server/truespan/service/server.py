"""The server's parts, started and stopped together."""

import asyncio
import contextlib
import dataclasses
import sqlite3
import threading
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from truespan_edge.broker import Broker
from truespan_edge.errors import Failure

from .. import outputs
from ..ingest.pipeline import Pipeline
from ..ingest.receiver import Receiver
from ..live.state import LiveState
from ..mqtt import client
from ..outputs.journal import note_writer
from ..plant import Plant
from ..storage.lock import sole_use
from ..storage.store import Store

if TYPE_CHECKING:
    from ..outputs.influxdb.feed import Feed


@dataclass
class Server:
    plant: Plant  # with the address that the broker really has
    folder: Path
    pipeline: Pipeline
    link: Receiver
    feed: "Feed | None"
    closing: bool = False
    file_trouble: str | None = None  # why the latest reload failed

    @property
    def present(self) -> LiveState:
        return self.pipeline.present

    def troubles(self) -> dict[str, str | None]:
        return {
            "broker": self.link.broker_trouble,
            "store": self.link.store_trouble,
            "retention": self.pipeline.upkeep.trouble,
            "plant_file": self.file_trouble,
        } | ({"influxdb": self.feed.trouble} if self.feed else {})

    def health(self) -> dict[str, Any]:
        troubles = self.troubles()
        failing = troubles["broker"] or troubles["store"]
        status = "failing" if failing else "degraded" if any(troubles.values()) else "ok"
        parts = {part: trouble or "ok" for part, trouble in troubles.items()}
        return {"status": status, **parts, "counts": dict(self.pipeline.counts)}


@contextlib.asynccontextmanager
async def running(plant: Plant, folder: Path, *, live: bool = True) -> AsyncIterator[Server]:
    """Broker (if embedded), ingest and the feed to InfluxDB. If one of them fails, the body is cancelled."""
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(sole_use(folder, "server"))
        store = stack.enter_context(Store(folder, create=True))
        try:
            note_writer(store, live=live)
            pipeline = Pipeline(plant, store, live=live)
        except sqlite3.OperationalError as error:
            raise Failure(f"{folder}: the store cannot be written: {error}") from None
        # The broker and the feed are slow to import, and many plants do without one or the other.
        if plant.mqtt.embedded:
            from .broker import embedded

            broker = await stack.enter_async_context(embedded(plant))
            plant = dataclasses.replace(plant, mqtt=dataclasses.replace(plant.mqtt, broker=broker))
        server = Server(plant, folder, pipeline, Receiver(plant.mqtt, pipeline), None)
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        if plant.influx:
            from ..outputs.influxdb.feed import Feed

            server.feed, stop = Feed(plant.influx, folder, plant.site.name), threading.Event()
            tasks.create_task(asyncio.to_thread(server.feed.run, stop))
            stack.callback(stop.set)
        stack.callback(client.end, tasks.create_task(server.link.listen()))
        tasks.create_task(server.link.work())
        stack.callback(server.link.finish)
        if live:
            outputs.start(server, stack, tasks)
        yield server


def privately(plant: Plant) -> Plant:
    """The plant with a broker of its own on a free loopback port, whatever its file names."""
    return dataclasses.replace(
        plant, mqtt=dataclasses.replace(plant.mqtt, broker=Broker(port=0), embedded=True)
    )
