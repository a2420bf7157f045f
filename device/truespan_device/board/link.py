"""A board's MQTT session: it sends frames and health reports, and receives acknowledgements and settings.

One attempt joins the Wi-Fi, finds the broker, connects, and then sends and receives until something fails.
The next attempt follows after a back-off.

There is always one deadline. Each new step moves it on, and so does anything that the broker sends. When
the deadline passes, the attempt is cancelled, wherever it is waiting.
"""

# mypy: disable-error-code="attr-defined"

import asyncio
import json
import os
import socket
from binascii import crc32

from .. import topics
from . import mqtt
from .connection import POLL_MS, Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .runtime import Board
    from .wifi import WiFi

_SECOND = 1_000_000_000
_JOIN_TIMEOUT_S = 30
_LOOKUP_TIMEOUT_S = 15
_CONNECT_TIMEOUT_S = 10
_TLS_TIMEOUT_S = 20  # added to the timeout for connecting
_SILENCE_TIMEOUT_S = 20
_SILENCE_TIMEOUT_NS = _SILENCE_TIMEOUT_S * _SECOND
_KEEP_ALIVE_S = 30
_HEALTH_INTERVAL_S = 5
_MAX_BACKOFF_S = 30
_STABLE_S = 60  # a connection that lasted this long resets the back-off
_FAILURES_TO_REJOIN = 8  # a radio can report that it is connected to an access point that has dropped it
_DEADLINE_POLL_MS = 200
_GARBAGE_OF_MESSAGE = 1000  # bytes, besides the copies of its payload
# lwIP keeps what a closed socket had left for this long. A new connection might find no memory meanwhile.
_LINGER_S = 10
_MAX_LINGERING_BYTES = 1600


def backoff_ns(failures: int) -> int:
    """Return how long to wait before the next attempt.

    The limit starts at half a second and doubles with each failure. The wait is a random 50 to 100 % of
    it, so that a plant's boards do not all return at once.
    """
    limit = min((_SECOND // 2) << min(failures, 16), _MAX_BACKOFF_S * _SECOND)
    return limit * (256 + os.urandom(1)[0]) // 512


class BoardLink:
    """Keeps a board connected to its broker. Without `wifi`, the system provides the network and the date."""

    def __init__(self, settings: "Any", board: "Board", wifi: "WiFi | None", tls: "Any") -> None:
        self.settings = settings
        self.board = board
        self.wifi = wifi
        self.tls = tls
        self.address: Any = None  # of the broker, as a row of `getaddrinfo`
        self.error: str | None = None  # what ended this attempt
        self.step = ""  # what this attempt is doing, in words for the log
        self.deadline = 0
        self.failures = 0
        self.last_logged = ""
        self.health_due = 0
        self.must_announce = True
        self.frames_topic = self._topic(topics.FRAMES)
        self.ack_topic = self._topic(topics.ACK).encode()
        self.config_topic = self._topic(topics.CONFIG).encode()

    async def run(self) -> None:
        """Make one attempt after another, for ever."""
        now = self.board.now
        while True:
            began = now()
            unconfirmed_bytes = await self._attempt()
            was_stable = now() - began > _STABLE_S * _SECOND and self.step == "connected"
            self.failures = 0 if was_stable else self.failures + 1
            if self.failures % _FAILURES_TO_REJOIN == _FAILURES_TO_REJOIN - 1:
                self.address = None
                if self.wifi:
                    self.wifi.leave()
            pause = backoff_ns(self.failures)
            if self.wifi and unconfirmed_bytes > _MAX_LINGERING_BYTES:
                pause = max(pause, _LINGER_S * _SECOND)
            retry_at = now() + pause
            while self.board.recent_time() < retry_at:
                await asyncio.sleep_ms(POLL_MS)

    async def _attempt(self) -> int:
        """Run one session until it fails or its deadline passes. Return the bytes left unconfirmed."""
        connection = Connection(self.board.max_config_bytes)
        self.error = None
        self._begin_step("joining the Wi-Fi", _JOIN_TIMEOUT_S)
        task = asyncio.create_task(self._guarded_session(connection))
        try:
            while self.error is None and self.board.recent_time() < self.deadline:
                await asyncio.sleep_ms(_DEADLINE_POLL_MS)
            self._log(f"{self.step}: {self.error or 'no answer in time'}")
        finally:
            task.cancel()
            connection.close()
            self.board.outbox.rewind()
        return connection.unconfirmed_bytes

    async def _guarded_session(self, connection: Connection) -> None:
        try:
            await self._session(connection)
        except Exception as error:  # whatever the network does, sampling goes on
            self.error = " ".join(str(error).split()) or type(error).__name__

    def _begin_step(self, step: str, timeout_s: int) -> None:
        self.step = step
        self.deadline = self.board.now() + timeout_s * _SECOND

    def _log(self, message: str) -> None:
        """Print the message, unless it repeats the one before."""
        if message != self.last_logged:
            self.last_logged = message
            print("link:", message)

    def _topic(self, leaf: str) -> str:
        return topics.of_device(self.settings["prefix"], self.settings["device"], leaf)

    async def _find_broker(self) -> None:
        host = self.settings["mqtt"]["host"]
        port = self.settings["mqtt"]["port"]
        if self.wifi:
            await self.wifi.join()
        self._begin_step(f"looking for {host}", _LOOKUP_TIMEOUT_S)
        if self.wifi:
            if self.tls:
                await self.wifi.sync_date()
            self.address = socket.getaddrinfo(await self.wifi.resolve(host), port)[0]
        elif not self.address:  # this lookup blocks, so its answer is kept
            rows = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM)
            self.address = min(rows, key=lambda row: row[0] != socket.AF_INET)  # IPv4 if there is one

    async def _connect(self, connection: Connection) -> None:
        broker = self.settings["mqtt"]
        status_topic = self._topic(topics.STATUS)
        timeout_s = _CONNECT_TIMEOUT_S + (_TLS_TIMEOUT_S if self.tls else 0)
        self._begin_step(f"connecting to {broker['host']}", timeout_s)
        if self.tls:
            self.board.collector.collect()  # TLS needs large buffers
        await connection.open(self.address, self.tls, broker["host"])
        client_id = f"truespan{crc32(status_topic.encode()):08x}"
        will = (status_topic, '{"online": false}')
        await connection.send(
            mqtt.connect(client_id, _KEEP_ALIVE_S, will, broker["username"], broker["password"])
        )
        while not (
            connection.is_readable() and mqtt.CONNACK in [kind for kind, _, _ in connection.receive()]
        ):
            await asyncio.sleep_ms(POLL_MS)
        self._begin_step("connected", _SILENCE_TIMEOUT_S)
        self._log("connected")
        await connection.send(mqtt.subscribe([self.ack_topic.decode(), self.config_topic.decode()]))
        await connection.publish(status_topic, b'{"online": true}', retain=True)

    async def _session(self, connection: Connection) -> None:
        """Connect, and then receive and send for ever. While there is nothing to do, it allocates nothing."""
        await self._find_broker()
        await self._connect(connection)
        self.health_due = 0
        self.must_announce = True
        while True:
            if connection.is_readable():
                self._take(connection.receive())
                await asyncio.sleep_ms(0)
            elif not connection.unconfirmed_bytes and (message := self._next_message()):
                await connection.publish(*message)
                garbage_bytes = _GARBAGE_OF_MESSAGE + 3 * len(message[1])
                message = None  # so that the frames can be freed
                self.board.collector.add_garbage(garbage_bytes)
            else:
                await asyncio.sleep_ms(POLL_MS)

    def _next_message(self) -> "tuple[str, bytes] | None":
        """Return the topic and the payload to publish now, if there is anything."""
        board = self.board
        # The server needs the board's time and configuration before it can use any other frame.
        if board.recent_time() >= self.health_due:
            self.health_due = board.recent_time() + _HEALTH_INTERVAL_S * _SECOND
            return self._topic(topics.HEALTH), json.dumps(board.health()).encode()
        if self.must_announce:
            self.must_announce = False
            board.outbox.rewind()
            return self.frames_topic, board.core.announcement
        if board.outbox.may_have_message(board.recent_time()):
            frames = board.outbox.next_message(board.recent_time())
            return (self.frames_topic, frames) if frames else None
        return None

    def _take(self, packets: "list[tuple[int, bytes, bytes | None]]") -> None:
        self.deadline = self.board.recent_time() + _SILENCE_TIMEOUT_NS
        for _, topic, payload in packets:
            if topic == self.ack_topic and payload:
                self.board.outbox.acknowledge(payload, self.board.recent_time())
            elif topic == self.ack_topic and payload == b"":  # the server asks for the announcement
                self.health_due = 0
                self.must_announce = True
            elif topic == self.config_topic and payload != b"":  # an empty one only clears a retained message
                self.board.configure(payload)
