"""Keeps a board in touch with its server.

An attempt joins the Wi-Fi, finds the broker, connects, and then talks and listens until something fails.
There is always one deadline, which each step and each word from the broker moves on. When it passes, the
attempt is cancelled, wherever it is waiting.
"""

import asyncio
import gc
import json
import os
import socket
from binascii import crc32

from . import mqtt, topics
from .connection import Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .board import Board
    from .wifi import WiFi

_SECOND = 1_000_000_000
_JOINING, _FINDING, _CONNECTING, _HANDSHAKE, _SILENCE = 30, 15, 10, 20, 20  # deadlines, in seconds
_KEEP_ALIVE = 30
_HEALTH_EVERY = 5 * _SECOND
_FIRST_PAUSE, _LONGEST_PAUSE = _SECOND // 2, 30 * _SECOND
_STEADY = 60 * _SECOND  # a connection that lasted this long starts the back-off afresh
_REJOIN_AFTER = 8  # failures: a radio can believe in an access point that has forgotten it
_GLANCE = 0.02


def pause(failures: int) -> int:
    """How long to wait, in ns. Chance keeps a plant's boards from all returning at once."""
    longest = min(_FIRST_PAUSE << min(failures, 16), _LONGEST_PAUSE)
    return longest * (256 + os.urandom(1)[0]) // 512


class Link:
    """Without `wifi`, the operating system provides the network and the date."""

    def __init__(self, settings: "Any", board: "Board", wifi: "WiFi | None", tls: "Any") -> None:
        self.settings, self.board, self.wifi, self.tls = settings, board, wifi, tls
        self.tasks: list[Any] = []
        self.address: Any = None
        self.fault: str | None = None
        self.step = self.said = ""
        self.deadline = self.failures = 0
        self.must_greet = True

    async def run(self) -> None:
        now = self.board.now
        while True:
            began = now()
            await self._attempt()
            self.failures = 0 if now() - began > _STEADY and self.step == "connected" else self.failures + 1
            if self.failures % _REJOIN_AFTER == _REJOIN_AFTER - 1:
                self.address = None
                if self.wifi:
                    self.wifi.leave()
            until = now() + pause(self.failures)
            while now() < until:
                await asyncio.sleep(_GLANCE)

    async def _attempt(self) -> None:
        connection = Connection(self.board.largest_config)
        self.fault = None
        self._begin("joining the Wi-Fi", _JOINING)
        self._spawn(self._talk(connection))
        try:
            while self.fault is None and self.board.now() < self.deadline:
                await asyncio.sleep(_GLANCE)
            self._say(f"{self.step}: {self.fault or 'no answer in time'}")
        finally:
            while self.tasks:
                self.tasks.pop().cancel()
            connection.close()
            self.board.outbox.rewind()

    def _spawn(self, job: "Any") -> None:
        async def guarded() -> None:
            try:
                await job
            except Exception as error:  # whatever the network does, sampling goes on
                self.fault = " ".join(str(error).split()) or type(error).__name__

        self.tasks.append(asyncio.create_task(guarded()))

    def _begin(self, step: str, seconds: int) -> None:
        self.step, self.deadline = step, self.board.now() + seconds * _SECOND

    def _say(self, news: str) -> None:
        if news != self.said:
            self.said = news
            print("link:", news)

    def _topic(self, leaf: str) -> str:
        return topics.of_device(self.settings["prefix"], self.settings["device"], leaf)

    async def _find_broker(self) -> None:
        host, port = self.settings["mqtt"]["host"], self.settings["mqtt"]["port"]
        if self.wifi:
            await self.wifi.join()
        self._begin(f"looking for {host}", _FINDING)
        if self.wifi:
            if self.tls:
                await self.wifi.learn_date()
            self.address = socket.getaddrinfo(await self.wifi.find(host), port)[0]
        elif not self.address:  # this blocks, so the answer is kept
            found = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM)
            self.address = min(found, key=lambda row: row[0] != socket.AF_INET)

    async def _connect(self, connection: Connection) -> None:
        broker, status = self.settings["mqtt"], self._topic(topics.STATUS)
        self._begin(f"connecting to {broker['host']}", _CONNECTING + (_HANDSHAKE if self.tls else 0))
        gc.collect()  # TLS needs large buffers
        await connection.open(self.address, self.tls, broker["host"])
        client, will = f"truespan{crc32(status.encode()):08x}", (status, '{"online": false}')
        await connection.send(mqtt.connect(client, _KEEP_ALIVE, will, broker["username"], broker["password"]))
        while mqtt.CONNACK not in [packet[0] for packet in await connection.receive()]:
            pass
        self._begin("connected", _SILENCE)
        self._say("connected")
        await connection.send(mqtt.subscribe([self._topic(topics.ACK), self._topic(topics.CONFIG)]))
        await connection.publish(status, b'{"online": true}', True)

    async def _talk(self, connection: Connection) -> None:
        await self._find_broker()
        await self._connect(connection)
        self._spawn(self._listen(connection))
        board, frames = self.board, self._topic(topics.FRAMES)
        self.must_greet, due = True, 0
        while True:
            greeting, self.must_greet = self.must_greet, False
            if greeting or board.now() >= due:
                due = board.now() + _HEALTH_EVERY
                await connection.publish(self._topic(topics.HEALTH), json.dumps(board.health()).encode())
                await connection.send(mqtt.PING)
            if greeting:
                board.outbox.rewind()
                await connection.publish(frames, board.core.announcement)
            elif not await self._send_parcel(connection, frames):
                await asyncio.sleep(_GLANCE)

    async def _send_parcel(self, connection: Connection, topic: str) -> bool:
        message = self.board.outbox.next_message(self.board.now())
        if message:
            await connection.publish(topic, message)
        return bool(message)

    async def _listen(self, connection: Connection) -> None:
        ack, config = self._topic(topics.ACK).encode(), self._topic(topics.CONFIG).encode()
        while True:
            packets = await connection.receive()
            self._begin("connected", _SILENCE)
            for _, topic, payload in packets:
                if topic == ack and payload:
                    self.board.outbox.acknowledge(payload, self.board.now())
                elif topic == ack and payload == b"":
                    self.must_greet = True
                elif topic == config and payload != b"":  # an empty one only clears what the broker retains
                    self.board.configure(payload)
