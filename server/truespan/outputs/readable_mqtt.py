"""The present as retained JSON on MQTT, on a connection of its own, so that acknowledgements never wait."""

import asyncio
import contextlib
import datetime
import logging
import time
from typing import Any
from urllib.parse import quote

import aiomqtt
import msgspec

from truespan_edge.settings.table import flag

from ..alarms.status import priority
from ..live.state import AlarmView, Reading
from ..mqtt.client import Client, end
from ..storage.store import Store
from .protocol import OutputContext, OutputKind

_CHANNELS_A_SECOND = 500  # a sixth of what the embedded broker can take
_CHUNK = 50
_BEAT = 2.0
_LONGEST_BACKOFF = 8
_GONE = b'{"online":false}'

log = logging.getLogger("truespan")


def level(name: str) -> str:
    """A name as one level of a topic. Any URL decoder gives it back."""
    return "".join(
        quote(each, safe="") if each in "%/+#" or not each.isprintable() else each for each in name
    )


def _iso(seconds: float) -> str:
    moment = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _document(record: Reading | AlarmView, **more: Any) -> bytes:
    fields = vars(record) | more
    times = {key: _iso(fields[key]) for key in ("time", "raised", "shelved_until") if fields.get(key)}
    return msgspec.json.encode(fields | times)


class Publisher:
    def __init__(self, server: OutputContext) -> None:
        self._server, self._prefix = server, server.plant.mqtt.prefix
        share, shares = server.plant.share
        self._status = f"{self._prefix}/server" + f"/{share}" * (shares > 1)

    async def run(self) -> None:
        self._task = asyncio.create_task(self._run())
        with contextlib.suppress(asyncio.CancelledError):
            await self._task

    def stop(self) -> None:
        end(self._task)

    def health(self) -> dict[str, str | None]:
        return {}

    async def _run(self) -> None:
        """Stay connected until cancelled."""
        broker, backoff = self._server.plant.mqtt.broker, 0.25
        while True:
            await self._server.ingest.connected.wait()  # ingest says what is wrong with the broker
            try:
                async with Client(broker, will=aiomqtt.Will(self._status, _GONE, 1, True)) as client:
                    backoff = 0.25
                    await self._converse(client)
            except* aiomqtt.MqttError as errors:
                if backoff == 0.25:
                    log.warning("the readable topics wait for the broker: %s", errors.exceptions[0])
            if (task := asyncio.current_task()) and task.cancelling():  # an error can hide a cancellation
                return
            await asyncio.sleep(backoff)
            backoff = min(2 * backoff, _LONGEST_BACKOFF)

    async def _converse(self, client: Client) -> None:
        """Starts with everything, since the broker may have forgotten it."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._alarms(client))
                tasks.create_task(self._channels(client))
                while True:
                    status = {"online": True, "time": _iso(time.time())}
                    await client.send([(self._status, msgspec.json.encode(status))], retain=True)
                    await asyncio.sleep(_BEAT)
        finally:
            # A broker keeps the will back from one who says goodbye.
            with contextlib.suppress(aiomqtt.MqttError):
                await client.publish(self._status, _GONE, qos=1, retain=True, timeout=1)

    async def _channels(self, client: Client) -> None:
        version = -1
        while True:
            began, present = time.monotonic(), self._server.live_state
            version, changed = present.readings(version)
            for at in range(0, len(changed), _CHUNK):
                # A large plant's round is long, so each reading is taken when its turn comes.
                _, readings = present.readings(names=[each.channel for each in changed[at : at + _CHUNK]])
                await client.send([self._of_channel(each) for each in readings], retain=True)
                await asyncio.sleep(_CHUNK / _CHANNELS_A_SECOND)
            await asyncio.sleep(began + 1 - time.monotonic())

    def _of_channel(self, reading: Reading) -> tuple[str, bytes]:
        unit = self._server.plant.channels[reading.channel].unit
        return f"{self._prefix}/channel/{level(reading.channel)}", _document(reading, unit=unit)

    async def _alarms(self, client: Client) -> None:
        # Any alarm that was ever raised may still be retained as active, from before a restart or an outage.
        sent: dict[tuple[str, str], AlarmView | None] = dict.fromkeys(
            await asyncio.to_thread(self._ever_raised)
        )
        page, looked = None, 0.0
        while True:
            commit, present = self._server.ingest.next_commit, self._server.live_state
            if present.page is not page or time.monotonic() - looked > _BEAT:
                page, looked = present.page, time.monotonic()
                shown = {(each.alarm, each.subject): each for each in present.alarms(time.time_ns())}
                changes = [each for key, each in shown.items() if each != sent.get(key)]
                for each in changes + [self._normal(*key) for key in sent.keys() - shown.keys()]:
                    topic = f"{self._prefix}/alarm/{level(each.subject)}/{each.alarm}"
                    await client.send([(topic, _document(each))], retain=True)
                sent = dict(shown)
            await commit.wait()

    def _ever_raised(self) -> list[tuple[str, str]]:
        with Store(self._server.folder) as store:
            return [(each["alarm"], each["subject"]) for each in store.states("alarm").values()]

    def _normal(self, alarm: str, subject: str) -> AlarmView:
        plant = self._server.plant
        channel = None if alarm == "offline" else plant.channels.get(subject)
        return AlarmView(
            alarm=alarm,
            subject=subject,
            state="normal",
            active=False,
            priority=priority(plant, alarm, subject),
            raised=None,
            value=None,
            unit=channel.unit if channel else "",
            probability=None,
            detail="",
            who="",
            shelved_until=None,
            chattering=False,
            stale=False,
        )


KIND = OutputKind[bool](
    name="readable_mqtt",
    read_settings=lambda s: s["mqtt"].get("readable", flag, True) or None,
    create=lambda _, c: Publisher(c),
)
