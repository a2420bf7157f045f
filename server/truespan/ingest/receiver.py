"""The server's MQTT connection, and the queue between it and the pipeline."""

import asyncio
import collections
import contextlib
import functools
import itertools
import logging
import sqlite3
import time
from collections.abc import Callable
from typing import TypeVar

import aiomqtt

from truespan_device import frames, topics

from ..mqtt.client import Client
from ..plant.schema import Mqtt
from ..storage.maintenance import Maintenance
from .devices import Report
from .pipeline import Pipeline

T = TypeVar("T")
QUEUE_BYTES = 1 << 26
_BATCH_BYTES = 1 << 20
_LONGEST_MESSAGE = 2 * frames.MAX_FRAME
_LONGEST_BACKOFF = 8
_MOST_REPORTS = 10_000
_LONGEST_KEPT = 1 << 13  # of a report: enough to see that it is too long

log = logging.getLogger("truespan")


def _cost(name: str, payload: bytes) -> int:
    """About how much memory a waiting message takes."""
    return len(name) + len(payload) + 256


class Receiver:
    """What does not fit in the queue is dropped unacknowledged, and its device sends it again."""

    def __init__(self, mqtt: Mqtt, pipeline: Pipeline, maintenance: Maintenance) -> None:
        self._maintenance = maintenance
        self._mqtt, self._pipeline = mqtt, pipeline
        self._client: Client | None = None
        self._queue: list[tuple[str, bytes]] = []
        self.queued = 0
        self._reports: collections.deque[Report] = collections.deque(maxlen=_MOST_REPORTS)
        # A commit has a fixed cost, so a small batch waits for company.
        self._linger = min(0.5, max(0.1, len(pipeline.present.plant.devices) / 200))
        self._due = 0.0  # when the queue has waited enough
        self._alarmed: set[str] = set()  # devices with an event in it
        self._finishing = False
        self._filled, self._urgent = asyncio.Event(), asyncio.Event()
        self._turn = asyncio.Lock()
        self.connected, self.next_commit = asyncio.Event(), asyncio.Event()
        self.broker_trouble: str | None = "not connected yet"
        self.store_trouble: str | None = None

    async def listen(self) -> None:
        """Stay connected for ever."""
        broker, backoff = self._mqtt.broker, 0.25
        while True:
            try:
                async with Client(broker, self._hear) as client:
                    backoff = 0.25
                    await self._converse(client)
            except aiomqtt.MqttError as error:
                if self.broker_trouble != (trouble := f"the broker at {broker}: {error}"):
                    log.warning("waiting for %s", trouble)
                self.broker_trouble = trouble
            finally:
                self._client = None
                self.connected.clear()
            await asyncio.sleep(backoff)
            backoff = min(2 * backoff, _LONGEST_BACKOFF)

    async def _converse(self, client: Client) -> None:
        plant = self._pipeline.present.plant
        devices = iter(["+"] if plant.share[1] == 1 else plant.devices)
        while some := list(itertools.islice(devices, 100)):
            leaves = topics.FRAMES, topics.HEALTH, topics.STATUS
            await client.subscribe([(self._topic(device, leaf), 0) for device in some for leaf in leaves])
        configs = self._pipeline.intake.layouts.configs
        for device, config in configs.items():
            await client.send([(self._topic(device, topics.CONFIG), config.text)], retain=True)
        await self._acknowledge(client, dict.fromkeys(configs, b""))  # "send again what is in flight"
        log.info("connected to the broker at %s", self._mqtt.broker)
        self._client, self.broker_trouble = client, None
        self.connected.set()
        await anext(client.messages)  # they all go to `_hear`, so this ends when the connection does

    async def _acknowledge(self, client: Client, acks: dict[str, bytes]) -> None:
        await client.send([(self._topic(device, topics.ACK), ack) for device, ack in acks.items()])

    def _hear(self, message: aiomqtt.Message) -> None:
        device, leaf = message.topic.value.split("/")[-2:]
        if leaf == topics.FRAMES:
            self._enqueue(device, message.payload)
        elif message.payload and device in self._pipeline.present.plant.devices:
            self._reports.append(Report(device, leaf, message.payload[:_LONGEST_KEPT], time.time_ns()))
            self._fill()

    def _fill(self) -> None:
        if not self._filled.is_set():
            self._due = time.monotonic() + self._linger
            self._filled.set()

    def _enqueue(self, device: str, payload: bytes) -> None:
        payload = payload[:_LONGEST_MESSAGE]  # enough to see what is wrong with it
        if self.queued + len(payload) > QUEUE_BYTES:
            self._pipeline.counts["dropped"] += 1
            return
        self._queue.append((device, payload))
        self.queued += _cost(device, payload)
        self._fill()
        if self.queued >= _BATCH_BYTES or len(payload) > 1 << 14:
            self._due = 0
            self._urgent.set()
        elif payload[3:4] == bytes([frames.EVENTS]):
            self._alarmed.add(device)
            self._urgent.set()

    def finish(self) -> None:
        """Make `work` return after the batch in hand. Cancelling it would leave its thread in the store."""
        self._finishing, self._due = True, 0
        self._filled.set()
        self._urgent.set()

    async def in_turn(self, commit: Callable[[], T]) -> T:
        """Use the pipeline, off the event loop and alone. It is seen through even if the caller goes away."""

        async def alone() -> T:
            async with self._turn:
                result = await asyncio.to_thread(commit)
            self.next_commit.set()
            self.next_commit = asyncio.Event()
            return result

        return await asyncio.shield(alone())

    async def work(self) -> None:
        """Commit batches, and acknowledge them."""
        while not self._finishing:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._filled.wait(), 1)
                await asyncio.wait_for(self._urgent.wait(), self._due - time.monotonic())
            batch, reports = self._next_batch(), list(self._reports)
            self._reports.clear()
            take = functools.partial(
                self._pipeline.take, batch, time.time_ns(), reports, self.connected.is_set()
            )
            try:
                acks = await self.in_turn(take)
            except sqlite3.OperationalError as error:
                if not self.store_trouble:
                    log.error(
                        "cannot write to the store (%s): devices keep their data until that mends", error
                    )
                self.store_trouble = str(error)
                await asyncio.sleep(1)
                continue
            if self.store_trouble and (acks or reports):  # an idle commit proves nothing
                log.info("the store can be written again")
                self.store_trouble = None
            with contextlib.suppress(aiomqtt.MqttError):  # the frames come again, and are recognised
                if self._client:
                    await self._acknowledge(self._client, acks)
            await self._keep_up()

    async def maintenance_step(self) -> bool:
        return await self.in_turn(lambda: self._maintenance.step(time.time_ns()))

    async def _keep_up(self) -> None:
        """One step of the store's upkeep after each batch, and more while no batch is waiting."""
        with contextlib.suppress(sqlite3.OperationalError):  # the next batch will say what is wrong
            while await self.maintenance_step():
                if self._filled.is_set():
                    break

    def _next_batch(self) -> list[tuple[str, bytes]]:
        """Before the queue is due, an alarm takes along only its own device's messages."""
        alarmed, self._alarmed = self._alarmed, set()
        if alarmed and time.monotonic() < self._due:
            batch = [each for each in self._queue if each[0] in alarmed]
            self._queue = [each for each in self._queue if each[0] not in alarmed]
        else:
            sizes = itertools.accumulate((_cost(*each) for each in self._queue), initial=0)
            count = sum(1 for _ in itertools.takewhile(lambda size: size < _BATCH_BYTES, sizes))
            batch, self._queue = self._queue[:count], self._queue[count:]
        self.queued -= sum(_cost(*each) for each in batch)
        self._urgent.clear()
        if not self._queue:
            self._filled.clear()
        return batch

    def _topic(self, device: str, leaf: str) -> str:
        return topics.of_device(self._mqtt.prefix, device, leaf)
