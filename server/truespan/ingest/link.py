"""The server's MQTT connection, and the queue between it and the pipeline."""

import asyncio
import collections
import contextlib
import functools
import itertools
import logging
import secrets
import sqlite3
import time
from collections.abc import Callable
from typing import TypeVar

import aiomqtt

from truespan_device import frames, topics

from ..plant.schema import Mqtt
from .devices import Report
from .pipeline import Pipeline

T = TypeVar("T")
QUEUE_BYTES = 1 << 26
_BATCH_BYTES = 1 << 20
_LONGEST_MESSAGE = 2 * frames.MAX_FRAME
_LINGER = 0.1  # how long a small batch waits for company, unless it holds an alarm event
_LONGEST_BACKOFF = 8
_MOST_REPORTS = 10_000
_LONGEST_KEPT = 1 << 13  # of a report: enough to see that it is too long

log = logging.getLogger("truespan")


def _cost(name: str, payload: bytes) -> int:
    """About how much memory a waiting message takes."""
    return len(name) + len(payload) + 256


class _Inbox(asyncio.Queue[aiomqtt.Message]):
    """For aiomqtt, which by itself can bound only the number of the messages that it holds."""

    _bytes = 0

    def put_nowait(self, item: aiomqtt.Message) -> None:
        if self._bytes + (cost := _cost(item.topic.value, item.payload)) <= QUEUE_BYTES:
            self._bytes += cost
            super().put_nowait(item)

    def get_nowait(self) -> aiomqtt.Message:
        item = super().get_nowait()
        self._bytes -= _cost(item.topic.value, item.payload)
        return item


class Link:
    """What does not fit in the queue is dropped unacknowledged, and its device sends it again."""

    def __init__(self, mqtt: Mqtt, pipeline: Pipeline) -> None:
        self._mqtt, self._pipeline = mqtt, pipeline
        self._client: aiomqtt.Client | None = None
        self._queue: list[tuple[str, bytes]] = []
        self.queued = 0
        self._reports: collections.deque[Report] = collections.deque(maxlen=_MOST_REPORTS)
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
                async with aiomqtt.Client(
                    broker.host,
                    broker.port,
                    username=broker.username,
                    password=broker.password,
                    tls_context=broker.tls_context(),
                    identifier=f"truespan-{secrets.token_hex(6)}",
                    keepalive=15,
                    timeout=10,
                    queue_type=_Inbox,
                    logger=logging.getLogger("truespan.mqtt"),
                ) as client:
                    client.pending_calls_threshold = 1 << 30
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

    async def _converse(self, client: aiomqtt.Client) -> None:
        plant = self._pipeline.present.plant
        devices = iter(["+"] if plant.share[1] == 1 else plant.devices)
        while some := list(itertools.islice(devices, 100)):
            leaves = topics.FRAMES, topics.HEALTH, topics.STATUS
            await client.subscribe([(self._topic(device, leaf), 0) for device in some for leaf in leaves])
        for device, config in self._pipeline.intake.layouts.configs.items():
            await client.publish(self._topic(device, topics.CONFIG), config.text, retain=True)
            await client.publish(self._topic(device, topics.ACK), b"")  # "send again what is in flight"
        log.info("connected to the broker at %s", self._mqtt.broker)
        self._client, self.broker_trouble = client, None
        self.connected.set()
        async for message in client.messages:
            device, leaf = message.topic.value.split("/")[-2:]
            if leaf == topics.FRAMES:
                self._enqueue(device, message.payload)
            elif message.payload and device in plant.devices:
                self._reports.append(Report(device, leaf, message.payload[:_LONGEST_KEPT], time.time_ns()))
                self._filled.set()

    def _enqueue(self, device: str, payload: bytes) -> None:
        payload = payload[:_LONGEST_MESSAGE]  # enough to see what is wrong with it
        if self.queued + len(payload) > QUEUE_BYTES:
            self._pipeline.counts["dropped"] += 1
            return
        self._queue.append((device, payload))
        self.queued += _cost(device, payload)
        self._filled.set()
        if self.queued >= _BATCH_BYTES or payload[3:4] == bytes([frames.EVENTS]) or len(payload) > 1 << 14:
            self._urgent.set()

    def finish(self) -> None:
        """Make `work` return after the batch in hand. Cancelling it would leave its thread in the store."""
        self._finishing = True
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
                await asyncio.wait_for(self._urgent.wait(), _LINGER)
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
                for device, ack in acks.items():
                    if self._client:
                        await self._client.publish(self._topic(device, topics.ACK), ack)
            await self._keep_up()

    async def _keep_up(self) -> None:
        """One step of the store's upkeep after each batch, and more while no batch is waiting."""
        with contextlib.suppress(sqlite3.OperationalError):  # the next batch will say what is wrong
            while await self.in_turn(lambda: self._pipeline.upkeep.step(time.time_ns())):
                if self._filled.is_set():
                    break

    def _next_batch(self) -> list[tuple[str, bytes]]:
        size = count = 0
        while count < len(self._queue) and size < _BATCH_BYTES:
            size += _cost(*self._queue[count])
            count += 1
        batch, self._queue = self._queue[:count], self._queue[count:]
        self.queued -= size
        if not self._queue:
            self._filled.clear()
            self._urgent.clear()
        return batch

    def _topic(self, device: str, leaf: str) -> str:
        return topics.of_device(self._mqtt.prefix, device, leaf)
