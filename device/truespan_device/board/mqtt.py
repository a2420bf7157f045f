"""Encodes and parses the packets of MQTT 3.1.1 that a board needs. There is no I/O here.

A packet starts with one byte: its type in the upper four bits, and flags in the lower four. The length of
the rest follows in one to four bytes, 7 bits in each and the lowest first. A set top bit means that another
byte of the length follows.

Everything goes at QoS 0, since delivery rests on the server's acknowledgements. So no message has a packet
id, and none can run out.
"""

import struct

# Packet types.
CONNACK = 2
PUBLISH = 3
SUBACK = 9
PINGRESP = 13

PING = b"\xc0\x00"
_MAX_TOPIC_BYTES = 512
_REFUSALS = {  # by CONNACK's return code
    1: "it does not speak MQTT 3.1.1",
    2: "it does not like the client id",
    3: "it is not available",
    4: "the user name or the password is wrong",
    5: "the user name or the password is wrong, or this user is not admitted",
}


class ProtocolError(ValueError):
    """The peer refuses us, or is not a broker."""


def _fixed_header(first_byte: int, length: int) -> bytes:
    header = [first_byte]
    while length > 127:
        header.append((length & 127) | 128)
        length >>= 7
    return bytes(header + [length])


def _string(text: str) -> bytes:
    """Return an MQTT string: its length in two bytes, and then UTF-8."""
    data = text.encode()
    return struct.pack(">H", len(data)) + data


def connect(
    client_id: str, keep_alive_s: int, will: "tuple[str, str]", username: "str | None", password: "str | None"
) -> bytes:
    """Return a CONNECT packet for a clean session. The will is a topic and its payload, and is retained."""
    flags = 0x26  # clean session, will, retain the will
    fields = [client_id, will[0], will[1]]
    if username or password:
        flags |= 0x80
        fields.append(username or "")
    if password:
        flags |= 0x40
        fields.append(password)
    body = b"\x00\x04MQTT\x04" + struct.pack(">BH", flags, keep_alive_s) + b"".join(map(_string, fields))
    return _fixed_header(0x10, len(body)) + body


def subscribe(topics: "list[str]") -> bytes:
    """Return a SUBSCRIBE packet, with packet id 1, for these topics at QoS 0."""
    body = b"\x00\x01" + b"".join(_string(topic) + b"\x00" for topic in topics)
    return _fixed_header(0x82, len(body)) + body


def publish_header(topic: str, size: int, retain: bool = False) -> bytes:
    """Return a PUBLISH packet without its payload of `size` bytes, so that the payload need not be copied."""
    name = _string(topic)
    return _fixed_header(0x31 if retain else 0x30, len(name) + size) + name


class Parser:
    """Cuts the bytes from a broker into packets. Of a packet above `limit` bytes it keeps only the topic."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._reset()

    def _reset(self) -> None:
        self.first_byte = 0
        self.length = 0  # of the body
        self.length_bytes = 0  # how many bytes of the length have come
        self.received = 0  # how many bytes of the body have come
        self.body: bytearray | None = None  # None while the fixed header is being read

    def feed(self, data: bytes) -> "list[tuple[int, bytes, bytes | None]]":
        """Return (type, topic, payload) of each packet that `data` completes. Too large a payload is None."""
        packets = []
        offset = 0
        while offset < len(data):
            if self.body is None:
                self._read_header(data[offset])
                offset += 1
            else:
                count = min(len(data) - offset, self.length - self.received)
                kept = min(count, len(self.body) - self.received)
                if kept > 0:
                    self.body[self.received : self.received + kept] = data[offset : offset + kept]
                self.received += count
                offset += count
            if self.body is not None and self.received == self.length:
                packets.append(self._decode(self.body))
                self._reset()
        return packets

    def _read_header(self, byte: int) -> None:
        """Take one byte of the fixed header. After the last one, allocate the body."""
        if not self.first_byte:
            # CONNACK, PUBLISH, retained PUBLISH, SUBACK, PINGRESP
            if byte not in (0x20, 0x30, 0x31, 0x90, 0xD0):
                raise ProtocolError(
                    "the peer is not an MQTT broker; check the port, and whether it wants TLS"
                )
            self.first_byte = byte
            return
        self.length |= (byte & 127) << (7 * self.length_bytes)
        self.length_bytes += 1
        if byte < 128:
            topic_only = min(self.length - 1, _MAX_TOPIC_BYTES)  # always short of the whole body
            try:
                self.body = bytearray(self.length if self.length <= self.limit else topic_only)
            except MemoryError:
                self.body = bytearray(topic_only)
        elif self.length_bytes == 4:
            raise ProtocolError("a packet's length has no end")

    def _decode(self, body: bytearray) -> "tuple[int, bytes, bytes | None]":
        kind = self.first_byte >> 4
        if kind in (CONNACK, PUBLISH, SUBACK) and len(body) < 2:
            raise ProtocolError("a packet is too short")
        if kind == CONNACK and body[1]:
            raise ProtocolError(f"the broker refuses: {_REFUSALS.get(body[1], body[1])}")
        if kind == SUBACK and any(body[2:]):
            raise ProtocolError("the broker refuses a subscription; check its access list")
        if kind != PUBLISH:
            return kind, b"", b""
        topic_end = 2 + (body[0] << 8 | body[1])
        if topic_end > self.length:
            raise ProtocolError("a topic is longer than its packet")
        view = memoryview(body)
        topic = bytes(view[2:topic_end])
        try:
            payload = bytes(view[topic_end:]) if len(body) == self.length else None
        except MemoryError:
            payload = None
        return kind, topic, payload
