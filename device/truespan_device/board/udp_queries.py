"""Small DNS and NTP clients that do not block.

MicroPython's own `getaddrinfo` and `ntptime` stop everything while they wait. With a name server down, that
is longer than the longest timeout of an RP2's watchdog.
"""

import asyncio
import os
import socket
import struct

_NTP_TO_UNIX_S = 2_208_988_800  # from 1900 to 1970
_MDNS_SERVER = ("224.0.0.251", 5353)


async def _query(server: "tuple[str, int]", request: bytes, token: bytes, token_offset: int) -> bytes:
    """Return the first reply that repeats `token` at that offset. Asks once a second, for three seconds."""
    address = socket.getaddrinfo(server[0], server[1], socket.AF_INET)[0][-1]
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        for poll in range(60):
            if poll % 20 == 0:
                udp.sendto(request, address)
            await asyncio.sleep(0.05)
            try:
                reply = udp.recv(512)
            except OSError:
                continue
            if reply[token_offset : token_offset + len(token)] == token:
                return reply
    finally:
        udp.close()
    raise OSError(f"{server[0]} does not answer")


def _skip_name(message: bytes, offset: int) -> int:
    """Return the offset after a DNS name: labels, and then a zero byte or a pointer of two bytes."""
    while 0 < message[offset] < 0xC0:
        offset += 1 + message[offset]
    return offset + (2 if message[offset] else 1)


async def resolve(host: str, name_server: "tuple[str, int]") -> str:
    """Return a host's IPv4 address (RFC 1035; for a name in .local, the one-shot query of RFC 6762)."""
    labels = host.rstrip(".").encode().split(b".")
    if all(label.isdigit() for label in labels):
        return host
    is_local = labels[-1].lower() == b"local"

    # A DNS message has a header of 12 bytes: an id, flags, and the counts of questions, answers and two
    # further sections. Our one question is the name, type A (1) and class IN (1).
    query_id = os.urandom(2)
    flags = 0 if is_local else 0x100  # recursion desired
    name = b"".join(bytes((len(label),)) + label for label in labels) + b"\x00"
    request = query_id + struct.pack(">5H", flags, 1, 0, 0, 0) + name + b"\x00\x01\x00\x01"
    reply = await _query(_MDNS_SERVER if is_local else name_server, request, query_id, 0)

    # The reply repeats the questions. Each answer then has a name, 10 bytes that start with its type and
    # end with the length of its data, and the data. Aliases come before the address.
    try:
        question_count = reply[5]
        answer_count = reply[7]
        offset = 12
        for _ in range(question_count):
            offset = _skip_name(reply, offset) + 4
        for _ in range(answer_count):
            offset = _skip_name(reply, offset) + 10
            if reply[offset - 10 : offset - 8] == b"\x00\x01":
                return ".".join([str(reply[offset + index]) for index in range(4)])
            offset += reply[offset - 2] << 8 | reply[offset - 1]
    except IndexError:
        pass  # the reply was cut short
    raise OSError(f"the name server knows no address of {host}")


async def unix_time(time_server: "tuple[str, int]") -> int:
    """Return whole seconds since 1970 from an NTP server (RFC 4330). The result is right until 2106."""
    # The first byte says version 4, client. The server copies our transmit timestamp to offset 24, so a
    # random one identifies the reply. Its own transmit timestamp is at offset 40.
    token = os.urandom(8)
    reply = await _query(time_server, b"\x23" + bytes(39) + token, token, 24)
    # Leap indicator 3 means an unsynchronised clock, and stratum 0 a refusal.
    if len(reply) < 48 or reply[0] >> 6 == 3 or reply[1] == 0:
        raise OSError(f"{time_server[0]} does not know the time")
    return (int.from_bytes(reply[40:44], "big") - _NTP_TO_UNIX_S) % (1 << 32)
