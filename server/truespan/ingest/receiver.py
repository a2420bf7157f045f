"""Connects the pipeline to the broker: it receives devices' messages and acknowledges them."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from typing import TypeVar

import aiomqtt

from truespan_device import topics
from truespan_device.config import Config
from truespan_edge.parcels import Joiner

from ..mqtt.client import Client, cause_of
from ..plant import Plant
from ..storage.maintenance import Maintenance
from ..storage.store import StoreError, StoreUnavailable, is_damage
from .batch import Report
from .message_queue import MessageQueue
from .pipeline import Pipeline
from .problems import name_of

Result = TypeVar("Result")

_FIRST_RETRY_SECONDS = 0.25
_MAX_RETRY_SECONDS = 8
_DEVICES_PER_SUBSCRIBE = 100
_MAINTENANCE_RETRY_SECONDS = 60
_MAX_SECONDS_TO_GIVE_WAY = 1  # for which maintenance waits while alarms come, or ingest catches up
_SECONDS_TO_COMPARE_CLOCKS = 30  # after a start, until every gateway has said what time it is
_REPAIR = "stop the server, and run `truespan repair`"

log = logging.getLogger("truespan")


def _linger_seconds(plant: Plant, live: bool) -> float:
    """Return how long a batch waits for more messages. With more devices, waiting saves more commits.

    The devices of a replay send one after another, and each waits for its last commit.
    """
    if not live:
        return 0.1 / len(plant.devices)
    return min(0.5, max(0.1, len(plant.devices) / 200))


class Receiver:
    """Has two tasks: `listen` fills a queue from the broker, and `work` empties it into the pipeline."""

    def __init__(self, plant: Plant, pipeline: Pipeline, maintenance: Maintenance) -> None:
        self.queue = MessageQueue(_linger_seconds(plant, pipeline.live))
        self.connected = asyncio.Event()
        self.next_commit = asyncio.Event()  # it is replaced by a new one after each commit
        self.broker_error: str | None = "not connected yet"
        self.store_error: str | None = None
        self._plant = plant
        self._pipeline = pipeline
        self._maintenance = maintenance
        self._maintenance_error: str | None = None
        self._maintenance_due = 0.0
        self._maintained = 0.0
        self._started = time.monotonic()
        self._joiner = Joiner()
        self._prefix = plant.mqtt.prefix
        self._published: dict[str, Config] = {}  # in this session
        self._client: Client | None = None
        self._store_lock = asyncio.Lock()
        self._finishing = False

    def change_plant(self, plant: Plant, maintenance: Maintenance) -> None:
        self._plant = plant
        self._maintenance = maintenance
        self.queue.linger_seconds = _linger_seconds(plant, self._pipeline.live)

    def problems(self) -> dict[str, str | None]:
        """Return what is wrong with the broker and the store, for `/health`."""
        damage = self._maintenance.damage
        return {
            "broker": self.broker_error,
            "store": self.store_error,
            "damage": damage and f"these fail their checksums, and are left out: {damage}; {_REPAIR}",
            "retention": self._maintenance_error or self._maintenance.error,
        }

    async def listen(self, plant: Plant) -> None:
        """Stay connected to the plant's broker until cancelled."""
        broker = plant.mqtt.broker
        self._prefix = plant.mqtt.prefix
        retry_delay = _FIRST_RETRY_SECONDS
        while True:
            try:
                async with Client(broker, self._on_message) as client:
                    retry_delay = _FIRST_RETRY_SECONDS
                    await self._begin_session(client)
                    log.info("connected to the broker at %s", broker)
                    # Every message goes to `_on_message`, so this only returns when the connection ends.
                    await anext(client.messages)
            except aiomqtt.MqttError as error:
                description = f"the broker at {broker}: {cause_of(error)}"
                if description != self.broker_error:
                    log.warning("waiting for %s", description)
                self.broker_error = description
            finally:
                self._client = None
                self.connected.clear()
            await asyncio.sleep(retry_delay)
            retry_delay = min(2 * retry_delay, _MAX_RETRY_SECONDS)

    async def _begin_session(self, client: Client) -> None:
        await self._subscribe(client)
        self._published = {}
        await self._publish_configs(client)
        # An empty acknowledgement asks a device to send again whatever it has in flight.
        await self._acknowledge(client, dict.fromkeys(self._plant.devices, b""))
        self._client = client
        self.broker_error = None
        self.connected.set()

    async def _publish_configs(self, client: Client) -> None:
        """Publish the configurations that have changed."""
        configs = self._pipeline.device_configs
        if configs is self._published:
            return
        for device, config in configs.items():
            if device not in self._published or self._published[device].text != config.text:
                await client.send([(self._topic(device, topics.CONFIG), config.text)], retain=True)
        self._published = configs

    async def _subscribe(self, client: Client) -> None:
        has_whole_plant = self._plant.share[1] == 1
        devices = ["+"] if has_whole_plant else list(self._plant.devices)
        leaves = topics.FRAMES, topics.HEALTH, topics.STATUS
        for first in range(0, len(devices), _DEVICES_PER_SUBSCRIBE):
            some_devices = devices[first : first + _DEVICES_PER_SUBSCRIBE]
            await client.subscribe(
                [(self._topic(device, leaf), 0) for device in some_devices for leaf in leaves]
            )

    def _on_message(self, message: aiomqtt.Message) -> None:
        device, leaf = message.topic.value.split("/")[-2:]
        if leaf == topics.FRAMES:
            payload = self._joiner.add(device, message.payload)
            if payload is not None and not self.queue.add_frames(device, payload):
                self._pipeline.counts["dropped"] += 1
        elif message.payload and device in self._plant.devices:
            self.queue.add_report(Report(device, leaf, message.payload, time.time_ns()))

    async def work(self) -> None:
        """Commit batches and acknowledge them, until `finish` is called."""
        while not self._finishing:
            await self.queue.wait_until_due()
            acknowledgements = await self._commit_next_batch()
            if acknowledgements is None:
                await asyncio.sleep(1)
                continue
            if client := self._client:
                with contextlib.suppress(aiomqtt.MqttError):  # The frames come again, and are recognised.
                    await self._acknowledge(client, acknowledgements)
                    await self._publish_configs(client)
            await self._maintain_store()
        with contextlib.suppress(StoreError):  # An earlier save will do.
            await self.run_exclusively(self._pipeline.save_memory)

    def finish(self) -> None:
        """Make `work` return after its present batch. Cancelling it would leave its thread in the store."""
        self._finishing = True
        self.queue.make_due()

    async def _commit_next_batch(self) -> dict[str, bytes] | None:
        """Return the acknowledgements, or None if the store could not be written."""
        messages = self.queue.take_frames()
        reports = self.queue.take_reports()
        is_connected = self.connected.is_set()
        try:
            acknowledgements = await self.run_exclusively(
                lambda: self._pipeline.take(messages, time.time_ns(), reports, is_connected)
            )
        except Exception as error:
            if not isinstance(error, StoreUnavailable) and not (self._pipeline.live and is_damage(error)):
                raise
            cause = f"it is damaged ({error}); {_REPAIR}" if is_damage(error) else str(error)
            if not self.store_error:
                log.error("cannot write to the store (%s): devices keep their data until that mends", cause)
            self.store_error = cause
            return None
        if self.store_error and (acknowledgements or reports):  # A commit of nothing proves nothing.
            log.info("the store can be written again")
            self.store_error = None
        return acknowledgements

    async def _maintain_store(self) -> None:
        """Do one step of maintenance, and more until the next batch is due."""
        now = time.monotonic()
        is_pressed = self.queue.has_alarms() or (self.queue.is_long() and not self._maintenance.is_full)
        gives_way = is_pressed and now - self._maintained < _MAX_SECONDS_TO_GIVE_WAY
        if now < self._maintenance_due or gives_way:
            return
        self._maintained = now
        try:
            while await self.maintenance_step() and not self.queue.is_due():
                pass
            self._maintenance_error = None
        except StoreUnavailable:
            pass  # The next batch will report what is wrong.
        except Exception as error:  # Ingest can go on without maintenance for a long time.
            advice = f"; {_REPAIR}" if is_damage(error) else ""
            problem = f"old data are neither summarised nor deleted ({name_of(error)}){advice}"
            if problem != self._maintenance_error:
                log.error("%s", problem, exc_info=None if advice else error)
            self._maintenance_error = problem
            self._maintenance_due = time.monotonic() + _MAINTENANCE_RETRY_SECONDS

    async def maintenance_step(self, *, is_finishing: bool = False) -> bool:
        """Do a little of the store's maintenance, and tell whether there is more."""
        # A clock that is years ahead would make all data too old. The gateways' clocks are the only witness.
        has_heard_gateways = time.monotonic() - self._started > _SECONDS_TO_COMPARE_CLOCKS
        now = time.time_ns()
        is_plausible = has_heard_gateways and not self._pipeline.live_state.clock_is_ahead(now)
        trust_clock = is_plausible or not self._pipeline.live
        return await self.run_exclusively(
            lambda: self._maintenance.step(now, trust_clock=trust_clock, is_finishing=is_finishing)
        )

    async def run_exclusively(self, write: Callable[[], Result]) -> Result:
        """Run a function that writes to the store, in a thread, with no other writer at the same time.

        It runs to its end even if the caller is cancelled.
        """

        async def run() -> Result:
            async with self._store_lock:
                result = await asyncio.to_thread(write)
            self.next_commit.set()
            self.next_commit = asyncio.Event()
            return result

        return await asyncio.shield(run())

    async def _acknowledge(self, client: Client, acknowledgements: dict[str, bytes]) -> None:
        await client.send(
            [(self._topic(device, topics.ACK), ack) for device, ack in acknowledgements.items()]
        )

    def _topic(self, device: str, leaf: str) -> str:
        return topics.of_device(self._prefix, device, leaf)
