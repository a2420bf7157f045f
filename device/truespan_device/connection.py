"""One connection to a broker, on asyncio's streams. The link sets the deadlines."""

import asyncio
import errno
import select
import socket

from . import mqtt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PIECE = 1024  # a stream copies what it cannot write at once


def trusting(authority: bytes) -> "Any":
    """A TLS context that accepts only what this certificate, in DER, vouches for."""
    import ssl

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cadata=authority)
    return context


class Connection:
    """Unlike `asyncio.open_connection`, it looks up no name, and can be closed while it is still opening."""

    def __init__(self, limit: int) -> None:
        self.parser = mqtt.Parser(limit)
        self.socket: Any = None
        self.stream: Any = None

    async def open(self, address: "Any", tls: "Any", host: str) -> None:
        """`address` is a row of `getaddrinfo`. With a `tls` context, the certificate must name `host`."""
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
        for at in range(0, len(data), _PIECE):
            self.stream.write(data[at : at + _PIECE])
            await self.stream.drain()

    async def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        head = mqtt.publish_head(topic, len(payload), retain)
        # Sent in two parts, a short message would wait for TCP's delayed acknowledgement.
        for part in (head + payload,) if len(payload) < _PIECE else (head, payload):
            await self.send(part)

    async def receive(self) -> "list[tuple[int, bytes, bytes | None]]":
        """The packets that the next bytes complete, which may be none."""
        data = await self.stream.read(_PIECE // 2)
        if not data:
            raise OSError("the broker closed the connection")
        return self.parser.feed(data)

    def close(self) -> None:
        """With no DISCONNECT, so that the broker publishes the will."""
        if self.socket:
            try:
                self.socket.close()
            except OSError:
                pass  # it is broken already
