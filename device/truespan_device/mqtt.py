"""The packets of MQTT 3.1.1 that a device needs. There is no I/O here.

Everything goes at QoS 0, since delivery rests on the server's acknowledgements. So no message has a packet
id, and none can run out.
"""

import struct

CONNACK, PUBLISH, SUBACK = 2, 3, 9  # kinds
PING = b"\xc0\x00"
_ROOM_FOR_A_TOPIC = 512
_REFUSALS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it does not like the client id",
    3: "it is not available",
    4: "the user name or the password is wrong",
    5: "the user name or the password is wrong, or this user is not admitted",
}


class ProtocolError(ValueError):
    """The peer refuses us, or is not a broker."""


def _head(first: int, length: int) -> bytes:
    head = [first]
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes(head + [length])


def _counted(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">H", len(data)) + data


def connect(
    client: str, keep_alive: int, will: "tuple[str, str]", username: "str | None", password: "str | None"
) -> bytes:
    """Opens a clean session. The will, a topic and its payload, is retained."""
    flags, fields = 0x26, [client, will[0], will[1]]
    if username or password:
        flags |= 0x80
        fields.append(username or "")
    if password:
        flags |= 0x40
        fields.append(password)
    body = b"\x00\x04MQTT\x04" + struct.pack(">BH", flags, keep_alive) + b"".join(map(_counted, fields))
    return _head(0x10, len(body)) + body


def subscribe(topics: "list[str]") -> bytes:
    body = b"\x00\x01" + b"".join(_counted(topic) + b"\x00" for topic in topics)
    return _head(0x82, len(body)) + body


def publish_head(topic: str, size: int, retain: bool = False) -> bytes:
    """What goes before a payload of `size` bytes, which thus need not be copied."""
    name = _counted(topic)
    return _head(0x31 if retain else 0x30, len(name) + size) + name


class Parser:
    """Cuts what a broker sends into packets. Of one above `limit` bytes it keeps only the topic."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.first = self.length = self.digits = self.received = 0
        self.body: bytearray | None = None

    def feed(self, data: bytes) -> "list[tuple[int, bytes, bytes | None]]":
        """(kind, topic, payload) of each packet that `data` completes. Too large a payload is None."""
        packets, at = [], 0
        while at < len(data):
            if self.body is None:
                self._read_head(data[at])
                at += 1
            else:
                count = min(len(data) - at, self.length - self.received)
                kept = min(count, len(self.body) - self.received)
                if kept > 0:
                    self.body[self.received : self.received + kept] = data[at : at + kept]
                self.received += count
                at += count
            if self.body is not None and self.received == self.length:
                packets.append(self._packet(self.body))
                self.first = self.length = self.digits = self.received = 0
                self.body = None
        return packets

    def _read_head(self, byte: int) -> None:
        if not self.first:
            if byte not in (0x20, 0x30, 0x31, 0x90, 0xD0):
                raise ProtocolError(
                    "the peer is not an MQTT broker; check the port, and whether it wants TLS"
                )
            self.first = byte
            return
        self.length |= (byte & 127) << 7 * self.digits
        self.digits += 1
        if byte < 128:
            try:
                self.body = bytearray(self.length if self.length <= self.limit else self._room_for_topic())
            except MemoryError:
                self.body = bytearray(self._room_for_topic())
        elif self.digits == 4:
            raise ProtocolError("a packet's length has no end")

    def _room_for_topic(self) -> int:
        return min(self.length - 1, _ROOM_FOR_A_TOPIC)

    def _packet(self, body: bytearray) -> "tuple[int, bytes, bytes | None]":
        kind = self.first >> 4
        if kind in (CONNACK, PUBLISH, SUBACK) and len(body) < 2:
            raise ProtocolError("a packet is too short")
        if kind == CONNACK and body[1]:
            raise ProtocolError(f"the broker refuses: {_REFUSALS.get(body[1], body[1])}")
        if kind == SUBACK and any(body[2:]):
            raise ProtocolError("the broker refuses a subscription; check its access list")
        if kind != PUBLISH:
            return kind, b"", b""
        end, view = 2 + (body[0] << 8 | body[1]), memoryview(body)
        if end > self.length:
            raise ProtocolError("a topic is longer than its packet")
        try:
            return kind, bytes(view[2:end]), bytes(view[end:]) if len(body) == self.length else None
        except MemoryError:
            return kind, bytes(view[2:end]), None
