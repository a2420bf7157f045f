"""The only module that uses private parts of aiomqtt and paho: the client inside, and its queue of packets.

`tests/server/mqtt/test_aiomqtt_adapter.py` fails if a release of either changes those parts.
"""

import socket
from collections.abc import Iterable

import aiomqtt

_PUBLISH = 0x30
_NO_COMMAND = 0  # paho then only writes the bytes, and tells nobody


class ExtendedClient(aiomqtt.Client):
    """aiomqtt's client, with two operations that its public interface lacks."""

    def tcp_socket(self) -> socket.socket | None:
        """Return the socket of the connection, or None if there is no connection."""
        connection = self._client.socket()
        return connection if isinstance(connection, socket.socket) else None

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
