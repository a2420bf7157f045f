"""The only module that uses a private part of aiomqtt: `_client`, the paho client inside it.

`tests/server/mqtt/test_aiomqtt_adapter.py` fails if a release of aiomqtt changes that part.
"""

import socket

import aiomqtt


class ExtendedClient(aiomqtt.Client):
    """aiomqtt's client, with two operations that its public interface lacks."""

    def tcp_socket(self) -> socket.socket | None:
        """Return the socket of the connection, or None if there is no connection."""
        connection = self._client.socket()
        return connection if isinstance(connection, socket.socket) else None

    def publish_nowait(self, topic: str, payload: bytes, *, retain: bool) -> None:
        """Queue a message at QoS 0, and return at once.

        The public `publish` waits until its message is written. A batch would then need one task,
        or one turn of the event loop, for each message.
        """
        self._client.publish(topic, payload, retain=retain)
