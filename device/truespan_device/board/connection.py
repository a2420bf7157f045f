"""One TCP or TLS connection to an MQTT broker, on asyncio's streams. The caller sets the timeouts."""

import asyncio
import errno
import select
import socket

from . import mqtt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHUNK_BYTES = 1024  # a stream copies what it cannot write at once, so it is given little at a time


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
        self.stream: Any = None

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
            await asyncio.sleep(0.02)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host, do_handshake_on_connect=False)
            self.socket.setblocking(False)
        self.stream = asyncio.StreamReader(self.socket)  # in MicroPython it writes too

    async def send(self, data: bytes) -> None:
        for offset in range(0, len(data), _CHUNK_BYTES):
            self.stream.write(data[offset : offset + _CHUNK_BYTES])
            await self.stream.drain()

    async def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        header = mqtt.publish_header(topic, len(payload), retain)
        if len(payload) < _CHUNK_BYTES:
            # Sent in two parts, a short message would wait for TCP's delayed acknowledgement.
            await self.send(header + payload)
        else:
            await self.send(header)
            await self.send(payload)

    async def receive(self) -> "list[tuple[int, bytes, bytes | None]]":
        """Wait for bytes, and return the packets that they complete, which may be none."""
        data = await self.stream.read(_CHUNK_BYTES // 2)
        if not data:
            raise OSError("the broker closed the connection")
        return self.parser.feed(data)

    def close(self) -> None:
        """Close the socket without sending DISCONNECT, so that the broker publishes the will."""
        if self.socket:
            try:
                self.socket.close()
            except OSError:
                pass  # it is broken already
