"""Publishes the latest readings and alarms as retained JSON.

It has a connection of its own, so that acknowledgements to devices never wait behind it.
"""

import asyncio
import contextlib
import datetime
import logging
import time
from typing import Any
from urllib.parse import quote

import aiomqtt
import msgspec

from ...alarms.manager import SAVED_ALARMS
from ...alarms.states import Alarm
from ...live.views import AlarmView, Reading
from ...mqtt.client import Client, cause_of, run_until
from ...storage.store import Store
from ..protocol import OutputContext

_CHANNELS_PER_SECOND = 500  # a sixth of what the embedded broker can take
_CHANNELS_PER_SEND = 50
_HEARTBEAT_SECONDS = 2.0
_FIRST_RETRY_SECONDS = 0.25
_MAX_RETRY_SECONDS = 8
_OFFLINE = b'{"online":false}'

log = logging.getLogger("truespan")


def topic_level(name: str) -> str:
    """Escape a name so that it is one level of a topic. Any URL decoder gives the name back."""

    def escape(character: str) -> str:
        is_special = character in "%/+#" or not character.isprintable()
        return quote(character, safe="") if is_special else character

    return "".join(map(escape, name))


def _iso_time(seconds: float) -> str:
    moment = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _to_json(record: Reading | AlarmView, **extra_fields: Any) -> bytes:
    fields = vars(record) | extra_fields
    for key in "time", "raised", "shelved_until":
        if fields.get(key):
            fields[key] = _iso_time(fields[key])
    return msgspec.json.encode(fields)


class ReadableOutput:
    """Publishes the server's status, each channel's latest reading, and each alarm."""

    def __init__(self, context: OutputContext) -> None:
        self._context = context
        self._live_state = context.live_state
        self._prefix = context.plant.mqtt.prefix
        share, shares = context.plant.share
        self._status_topic = f"{self._prefix}/server/{share}" if shares > 1 else f"{self._prefix}/server"
        self._stop_requested = asyncio.Event()

    async def run(self) -> None:
        await run_until(self._stop_requested, self._stay_connected())

    def stop(self) -> None:
        self._stop_requested.set()

    def health(self) -> dict[str, str | None]:
        return {}  # Ingest reports what is wrong with the broker.

    async def _stay_connected(self) -> None:
        last_will = aiomqtt.Will(self._status_topic, _OFFLINE, qos=1, retain=True)
        retry_delay = _FIRST_RETRY_SECONDS
        while True:
            await self._context.ingest.connected.wait()
            try:
                async with Client(self._context.plant.mqtt.broker, will=last_will) as client:
                    retry_delay = _FIRST_RETRY_SECONDS
                    await self._publish(client)
            except* aiomqtt.MqttError as errors:
                if retry_delay == _FIRST_RETRY_SECONDS:
                    log.warning("the readable topics wait for the broker: %s", cause_of(errors.exceptions[0]))
            task = asyncio.current_task()
            if task and task.cancelling():  # An error can hide a cancellation.
                return
            await asyncio.sleep(retry_delay)
            retry_delay = min(2 * retry_delay, _MAX_RETRY_SECONDS)

    async def _publish(self, client: Client) -> None:
        """Publish until the connection ends. It begins with everything, in case the broker forgot."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publish_alarms(client))
                tasks.create_task(self._publish_channels(client))
                while True:
                    status = {"online": True, "time": _iso_time(time.time())}
                    await client.send([(self._status_topic, msgspec.json.encode(status))], retain=True)
                    await asyncio.sleep(_HEARTBEAT_SECONDS)
        finally:
            # A broker does not publish the last will of a client that disconnects in good order.
            with contextlib.suppress(aiomqtt.MqttError):
                await client.publish(self._status_topic, _OFFLINE, qos=1, retain=True, timeout=1)

    async def _publish_channels(self, client: Client) -> None:
        """Publish the channels that have changed, in rounds of at least a second."""
        version = -1
        while True:
            round_began = time.monotonic()
            version, names = self._live_state.changed_since(version)
            for first in range(0, len(names), _CHANNELS_PER_SEND):
                # A large plant's round is long, so each reading is fetched when its turn comes.
                _, readings = self._live_state.readings(names=names[first : first + _CHANNELS_PER_SEND])
                await client.send([self._channel_message(reading) for reading in readings], retain=True)
                await asyncio.sleep(_CHANNELS_PER_SEND / _CHANNELS_PER_SECOND)
            await asyncio.sleep(round_began + 1 - time.monotonic())

    def _channel_message(self, reading: Reading) -> tuple[str, bytes]:
        channel = self._live_state.plant.channels.get(reading.channel)  # A reload may just have removed it.
        unit = channel.unit if channel else ""
        return f"{self._prefix}/channel/{topic_level(reading.channel)}", _to_json(reading, unit=unit)

    async def _publish_alarms(self, client: Client) -> None:
        """Publish each alarm that has changed, after every commit."""
        # Any alarm that was ever raised may still be retained as active, from before a restart or an outage.
        ever_raised = await asyncio.to_thread(self._load_alarm_keys)
        published: dict[tuple[str, str], AlarmView | None] = dict.fromkeys(ever_raised)
        snapshot = None
        last_check = 0.0
        while True:
            next_commit = self._context.ingest.next_commit
            # An alarm also changes by time alone, when it becomes stale or stops chattering.
            check_is_due = time.monotonic() - last_check > _HEARTBEAT_SECONDS
            if self._live_state.alarm_snapshot is not snapshot or check_is_due:
                snapshot = self._live_state.alarm_snapshot
                last_check = time.monotonic()
                now = time.time_ns()
                current = {(view.alarm, view.subject): view for view in self._live_state.alarms(now)}
                changed = [view for key, view in current.items() if view != published.get(key)]
                ended = [
                    AlarmView.of(self._live_state.plant, Alarm(*key), now)
                    for key in published.keys() - current.keys()
                ]
                for view in changed + ended:
                    topic = f"{self._prefix}/alarm/{topic_level(view.subject)}/{view.alarm}"
                    await client.send([(topic, _to_json(view))], retain=True)
                published = dict(current)
            await next_commit.wait()

    def _load_alarm_keys(self) -> list[tuple[str, str]]:
        with Store(self._context.folder) as store:
            return [(alarm.alarm, alarm.subject) for alarm in SAVED_ALARMS.load_all(store).values()]
