"""Addresses and the date, asked for over UDP.

MicroPython's own `getaddrinfo` and `ntptime` stop everything while they wait. With a name server down, that
is longer than an RP2's watchdog can be told to wait.
"""

import asyncio
import os
import socket
import struct

_NTP_TO_UNIX = 2_208_988_800
_MDNS = "224.0.0.251", 5353


async def _ask(server: "tuple[str, int]", question: bytes, token: bytes, at: int) -> bytes:
    """The first answer that repeats `token` at the offset `at`. Gives up after three seconds."""
    address = socket.getaddrinfo(server[0], server[1], socket.AF_INET)[0][-1]
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        for turn in range(60):
            if turn % 20 == 0:
                udp.sendto(question, address)
            await asyncio.sleep(0.05)
            try:
                answer = udp.recv(512)
            except OSError:
                continue
            if answer[at : at + len(token)] == token:
                return answer
    finally:
        udp.close()
    raise OSError(f"{server[0]} does not answer")


def _after_name(message: bytes, at: int) -> int:
    while 0 < message[at] < 0xC0:
        at += 1 + message[at]
    return at + (2 if message[at] else 1)


async def address_of(host: str, name_server: "tuple[str, int]") -> str:
    """A host's IPv4 address (RFC 1035; for a name in .local, the one-shot query of RFC 6762)."""
    labels = host.rstrip(".").encode().split(b".")
    if all(label.isdigit() for label in labels):
        return host
    token, local = os.urandom(2), labels[-1].lower() == b"local"
    name = b"".join(bytes((len(label),)) + label for label in labels)
    question = token + struct.pack(">5H", 0 if local else 0x100, 1, 0, 0, 0) + name + b"\x00\x00\x01\x00\x01"
    answer = await _ask(_MDNS if local else name_server, question, token, 0)
    try:
        at = 12
        for _ in range(answer[5]):
            at = _after_name(answer, at) + 4
        for _ in range(answer[7]):  # aliases come first
            at = _after_name(answer, at) + 10
            if answer[at - 10 : at - 8] == b"\x00\x01":
                return ".".join([str(answer[at + index]) for index in range(4)])
            at += answer[at - 2] << 8 | answer[at - 1]
    except IndexError:
        pass  # cut short
    raise OSError(f"the name server knows no address of {host}")


async def unix_time(time_server: "tuple[str, int]") -> int:
    """Whole seconds since 1970 (RFC 4330), right until 2106."""
    token = os.urandom(8)
    answer = await _ask(time_server, b"\x23" + bytes(39) + token, token, 24)
    if len(answer) < 48 or answer[0] >> 6 == 3 or not answer[1]:
        raise OSError(f"{time_server[0]} does not know the time")
    return (int.from_bytes(answer[40:44], "big") - _NTP_TO_UNIX) % (1 << 32)
