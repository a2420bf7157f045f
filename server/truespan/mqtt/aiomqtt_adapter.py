"""The only module that uses private parts of aiomqtt and paho: the client, its socket and its queue.

`tests/server/mqtt/test_aiomqtt_adapter.py` fails if a release of either changes those parts.
"""

import socket
import ssl
import sys
from collections.abc import Iterable
from typing import Any, Self

import aiomqtt

_BUFFER_BYTES = 1 << 18
_PUBLISH = 0x30
_NO_COMMAND = 0  # paho then only writes the bytes, and tells nobody


class _BufferedSocket:
    """Reads all that has arrived with one system call.

    paho makes three or four for each message. After each, the event loop has to win the interpreter back from
    the thread that stores a batch. With a large plant it would fall behind, and alarms would wait with it.
    """

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._buffer = b""
        self._position = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def recv(self, size: int) -> bytes:
        if self._position == len(self._buffer):
            self._buffer = self._connection.recv(_BUFFER_BYTES)
            self._position = 0
            if self._buffer and sys.platform == "linux":
                # Mosquitto holds back a small message until TCP has acknowledged the previous one. Without
                # this, Linux would do so up to 40 ms later.
                self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        data = self._buffer[self._position : self._position + size]
        self._position += len(data)
        return data

    def pending(self) -> int:
        """aiomqtt goes on reading while this is not zero."""
        decrypted = self._connection.pending() if isinstance(self._connection, ssl.SSLSocket) else 0
        return len(self._buffer) - self._position + decrypted


class ExtendedClient(aiomqtt.Client):
    """aiomqtt's client, made to read and write many messages at once."""

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        if connection := self._client.socket():
            self._client._sock = _BufferedSocket(connection)
        return self

    def publish_nowait(self, messages: Iterable[tuple[str, bytes]], *, retain: bool) -> None:
        """Queue pairs of topic and payload at QoS 0, to be written together, and return at once.

        The public `publish` makes a system call for each message, and waits for it. For a large plant's
        acknowledgements, that takes a fifth of the server's time.
        """
        packets = b"".join(_publish_packet(topic, payload, retain) for topic, payload in messages)
        if packets:
            self._client._packet_queue(_NO_COMMAND, packets, mid=0, qos=0)


def _publish_packet(topic: str, payload: bytes, retain: bool) -> bytes:
    """Return a PUBLISH packet of MQTT 3.1.1."""
    name = topic.encode()
    length = 2 + len(name) + len(payload)
    header = [_PUBLISH | retain]
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + len(name).to_bytes(2) + name + payload
