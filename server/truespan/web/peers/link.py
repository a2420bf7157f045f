"""One server's exchange with the others that share its plant. docs/operations.md lists the topics.

Each server tells its alarms, devices and latest readings, and answers requests. One that falls silent, or
leaves the broker, is an `offline` alarm on the others.
"""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

import aiomqtt
import msgspec

from ...alarms.detectors.protocol import AlarmCondition
from ...live.views import AlarmList, Reading
from ...mqtt.client import Client
from ...plant.shares import server_name
from ...service.server import Server
from ...storage.store import StoreError
from ..device_status import DeviceStatus, device_statuses

_HEARTBEAT_SECONDS = 2.0
_MAX_SILENCE_SECONDS = 10.0
_SECONDS_TO_COME_BACK = 3.0  # after its last will
_SECONDS_TO_BE_HEARD = 45.0  # after this server has connected; a large plant's takes half a minute to start
_RETRY_SECONDS = 1.0
_REPLY_TIMEOUT_SECONDS = 20.0
_TURN_SECONDS = 0.2
_READINGS_PER_TURN = 1000  # of all servers together, which is as many as a page is sent
_GONE = b"gone"

log = logging.getLogger("truespan")


class Request(msgspec.Struct):
    """An HTTP request that has passed the logins of the server which sends it on."""

    method: str
    path: str
    query: bytes = b""
    body: bytes = b""
    sender: int = 0
    id: str = ""


class Reply(msgspec.Struct):
    status: int
    headers: dict[str, str]
    body: bytes
    id: str = ""


class _State(msgspec.Struct):
    session: str  # changes with each connection
    alarms: AlarmList
    devices: list[DeviceStatus] | None  # only at a heartbeat


class NoAnswer(Exception):
    """A server cannot be asked, or does not answer."""


@dataclass
class Peer:
    """The latest that is known of another server."""

    alarms: AlarmList = field(default_factory=lambda: AlarmList([], flood=False))
    devices: dict[str, DeviceStatus] = field(default_factory=dict)
    session: str = ""
    heard_until: float = 0.0  # by the monotonic clock: until when its last word stands
    alarm_at: float = 0.0  # when it becomes an alarm, unless it is heard
    silence: str = ""  # what that alarm will say

    @property
    def is_heard(self) -> bool:
        return time.monotonic() < self.heard_until


class PeerLink:
    """Keeps a connection of its own to the broker. It is used only from the event loop."""

    def __init__(self, server: Server, answer: Callable[[Request], Awaitable[Reply]]) -> None:
        self._server = server
        self._answer = answer
        self._share, self._shares = server.plant.share
        self._prefix = f"{server.plant.mqtt.prefix}/peer"
        self.peers = {share: Peer() for share in range(1, self._shares + 1) if share != self._share}
        self.readings: dict[str, tuple[int, Reading]] = {}  # each with the version in which it came
        self.version = 0
        self.alarms_version = 0
        self._client: Client | None = None
        self._requests = asyncio.Queue[Request]()
        self._awaited: dict[str, asyncio.Future[Reply]] = {}
        self._told_version = -1  # of this server's own readings

    async def run(self) -> None:
        """Stay connected until cancelled. Ingest reports what is wrong with the broker."""
        will = aiomqtt.Will(self._topic(self._share, "will"), _GONE)
        while True:
            await self._server.receiver.connected.wait()
            try:
                async with Client(self._server.plant.mqtt.broker, self._on_message, will) as client:
                    await self._exchange(client)
            except* aiomqtt.MqttError:
                pass
            task = asyncio.current_task()
            if task and task.cancelling():  # An error can hide a cancellation.
                return
            await asyncio.sleep(_RETRY_SECONDS)

    async def ask(self, share: int, request: Request) -> Reply:
        """Return another server's reply to a request. Raises `NoAnswer`."""
        name = server_name(share, self._shares)
        if not self._client or not self.peers[share].is_heard:
            raise NoAnswer(f"{name} looks after this, and cannot be reached")
        request = msgspec.structs.replace(request, sender=self._share, id=secrets.token_hex(8))
        reply = self._awaited[request.id] = asyncio.Future[Reply]()
        try:
            async with asyncio.timeout(_REPLY_TIMEOUT_SECONDS):
                await self._client.send([(self._topic(share, "request"), msgspec.msgpack.encode(request))])
                return await reply
        except (TimeoutError, aiomqtt.MqttError):
            raise NoAnswer(f"{name} looks after this, and has not answered") from None
        finally:
            del self._awaited[request.id]

    async def _exchange(self, client: Client) -> None:
        for peer in self.peers.values():
            peer.alarm_at = time.monotonic() + _SECONDS_TO_BE_HEARD
            peer.silence = "it has not been heard"
        told = [self._topic(share, leaf) for share in self.peers for leaf in ("state", "readings", "will")]
        asked = [self._topic(self._share, leaf) for leaf in ("request", "reply")]
        await client.subscribe([(topic, 0) for topic in told + asked])
        self._client = client
        self._told_version = -1
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._tell_state(client))
                tasks.create_task(self._tell_readings(client))
                tasks.create_task(self._watch_peers())
                while True:
                    tasks.create_task(self._reply(client, await self._requests.get()))
        finally:
            self._client = None
            # A broker does not publish the last will of a client that disconnects in good order.
            with contextlib.suppress(aiomqtt.MqttError):
                await client.publish(self._topic(self._share, "will"), _GONE, timeout=1)

    async def _tell_state(self, client: Client) -> None:
        live_state = self._server.live_state
        session = secrets.token_hex(8)
        snapshot = None
        next_heartbeat = 0.0
        while True:
            next_commit = self._server.next_commit
            is_heartbeat = time.monotonic() >= next_heartbeat
            if is_heartbeat or live_state.alarm_snapshot is not snapshot:
                snapshot = live_state.alarm_snapshot
                devices = device_statuses(live_state) if is_heartbeat else None
                state = _State(session, live_state.alarm_list(), devices)
                await client.send([(self._topic(self._share, "state"), msgspec.msgpack.encode(state))])
            if is_heartbeat:
                next_heartbeat = time.monotonic() + _HEARTBEAT_SECONDS
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(next_heartbeat - time.monotonic()):
                    await next_commit.wait()

    async def _tell_readings(self, client: Client) -> None:
        live_state = self._server.live_state
        count = max(1, _READINGS_PER_TURN // self._shares)
        names: list[str] = []
        while True:
            if not names:
                self._told_version, names = live_state.changed_since(self._told_version)
            _, readings = live_state.readings(names=names[:count])
            del names[:count]
            if readings:
                await client.send([(self._topic(self._share, "readings"), msgspec.msgpack.encode(readings))])
            await asyncio.sleep(_TURN_SECONDS)

    async def _watch_peers(self) -> None:
        """Raise and clear the others' alarms. It runs only while connected, when silence means something."""
        while True:
            for share, peer in self.peers.items():
                name = server_name(share, self._shares)
                alarm = self._server.live_state.alarm_snapshot.alarms.get(("offline", name))
                is_active = alarm is not None and alarm.active
                if is_active and peer.is_heard:
                    await self._report(AlarmCondition(time.time_ns(), "offline", name, active=False))
                elif not is_active and time.monotonic() >= peer.alarm_at:
                    detail = f"{peer.silence}, so nobody watches its share of the plant"
                    await self._report(AlarmCondition(time.time_ns(), "offline", name, True, detail=detail))
            await asyncio.sleep(_TURN_SECONDS)

    async def _report(self, condition: AlarmCondition) -> None:
        def commit() -> None:
            self._server.pipeline.change_alarms(lambda alarms, _: alarms.report(condition), condition.time)

        with contextlib.suppress(StoreError):  # Ingest reports that, and the next turn tries again.
            await self._server.receiver.run_exclusively(commit)

    async def _reply(self, client: Client, request: Request) -> None:
        reply = msgspec.structs.replace(await self._answer(request), id=request.id)
        await client.send([(self._topic(request.sender, "reply"), msgspec.msgpack.encode(reply))])

    def _on_message(self, message: aiomqtt.Message) -> None:
        if message.retain:  # No server retains any, and an old request must not be carried out again.
            return
        share, leaf = message.topic.value.split("/")[-2:]
        try:
            self._take(int(share), leaf, message.payload)
        except msgspec.DecodeError as error:
            log.warning("a message on %s is not understood: %s", message.topic, error)

    def _take(self, share: int, leaf: str, payload: bytes) -> None:
        if leaf == "request":
            self._requests.put_nowait(msgspec.msgpack.decode(payload, type=Request))
        elif leaf == "reply":
            reply = msgspec.msgpack.decode(payload, type=Reply)
            if (awaited := self._awaited.get(reply.id)) and not awaited.done():
                awaited.set_result(reply)
        elif leaf == "readings":
            self.version += 1
            for reading in msgspec.msgpack.decode(payload, type=list[Reading]):
                self.readings[reading.channel] = self.version, reading
        elif leaf == "state":
            self._take_state(self.peers[share], msgspec.msgpack.decode(payload, type=_State))
        else:
            peer = self.peers[share]
            peer.heard_until = 0
            peer.alarm_at = time.monotonic() + _SECONDS_TO_COME_BACK
            peer.silence = "it has left the broker"

    def _take_state(self, peer: Peer, state: _State) -> None:
        if state.session != peer.session:  # It is new, so it lacks the readings that have not changed.
            peer.session = state.session
            self._told_version = -1
        if state.alarms != peer.alarms:
            peer.alarms = state.alarms
            self.alarms_version += 1
        if state.devices is not None:
            peer.devices = {status.device: status for status in state.devices}
        peer.heard_until = peer.alarm_at = time.monotonic() + _MAX_SILENCE_SECONDS
        peer.silence = "it has fallen silent"

    def _topic(self, share: int, leaf: str) -> str:
        return f"{self._prefix}/{share}/{leaf}"
