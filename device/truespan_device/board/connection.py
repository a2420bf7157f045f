"""One TCP or TLS connection to an MQTT broker, which never blocks. The caller sets the timeouts.

On an RP2, a send blocks for up to 10 s when lwIP has no memory left, even on a socket that must not block.
That happens when several small sends lie unacknowledged. So each message is followed by a PINGREQ, whose
answer proves that all before it has left lwIP. The caller publishes only while `unconfirmed_bytes` is 0.
"""

# mypy: disable-error-code="attr-defined"

import asyncio
import errno
import select
import socket

from . import mqtt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

POLL_MS = 20
_SEND_BYTES = 1400  # with MQTT's and TLS's headers, two of lwIP's segments
_RECEIVE_BYTES = 96  # enough for an acknowledgement


def tls_context(authority: bytes) -> "Any":
    """Return a TLS context that trusts only this certificate authority, given in DER."""
    import ssl

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cadata=authority)
    return context


class Connection:
    """A socket that sends bytes and receives MQTT packets.

    Unlike `asyncio.open_connection`, it looks up no name, and can be closed while it is still opening.
    """

    def __init__(self, max_packet_bytes: int) -> None:
        self.parser = mqtt.Parser(max_packet_bytes)
        self.socket: Any = None
        self.poller: Any = None
        self.unconfirmed_bytes = 0

    async def open(self, address: "Any", tls: "Any", host: str) -> None:
        """Connect to `address`, a row of `getaddrinfo`. With `tls`, the certificate must name `host`."""
        self.socket = socket.socket(address[0], socket.SOCK_STREAM)
        self.socket.setblocking(False)
        try:
            self.socket.connect(address[-1])
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise
        poller = select.poll()
        poller.register(self.socket, select.POLLOUT)
        while not poller.poll(0):
            await asyncio.sleep_ms(POLL_MS)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host, do_handshake_on_connect=False)
            self.socket.setblocking(False)
        self.poller = select.poll()
        self.poller.register(self.socket, select.POLLIN)

    async def send(self, data: bytes) -> None:
        while data:
            count = self.socket.write(data) or 0
            data = data[count:]
            await asyncio.sleep_ms(POLL_MS if data else 0)

    async def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Send a message and a PINGREQ. Short parts are joined, or they would wait for TCP's delayed ACK."""
        self.unconfirmed_bytes = len(payload)
        head = mqtt.publish_header(topic, len(payload), retain)
        offset = 0
        while len(payload) - offset > _SEND_BYTES:
            await self.send(head + payload[offset : offset + _SEND_BYTES])
            head = b""
            offset += _SEND_BYTES
        rest = payload[offset:] if offset else payload  # A slice is a copy, even of the whole.
        await self.send(b"".join((head, rest, mqtt.PING)))

    def is_readable(self) -> bool:
        for _ in self.poller.ipoll(0):
            return True
        return False

    def receive(self) -> "list[tuple[int, bytes, bytes | None]]":
        """Read some bytes, and return the packets that they complete. Call it only if `is_readable`."""
        data = self.socket.read(_RECEIVE_BYTES)
        if data == b"":
            raise OSError("the broker closed the connection")
        packets = self.parser.feed(data or b"")  # TLS may have only a part of a record.
        for kind, _, _ in packets:
            if kind == mqtt.PINGRESP:
                self.unconfirmed_bytes = 0
        return packets

    def close(self) -> None:
        """Close the socket without sending DISCONNECT, so that the broker publishes the will."""
        if self.socket:
            try:
                self.socket.close()
            except OSError:
                pass  # it is broken already
