"""Cuts a message of frames into parcels that a broker accepts, and joins the pieces of a frame again.

A broker does not tell an MQTT 3.1.1 client how large a packet may be. It drops a larger one, or disconnects
its sender. So the gateway halves its parcels whenever a large one is not acknowledged.
"""

import struct
from collections.abc import Iterator

from truespan_device import frames

FIRST_LIMIT = 120_000  # bytes. AWS IoT, for one, takes 128 KiB.
_LEAST_LIMIT = 2000
_FIRST_GROWTH_WAIT_S = 60.0
_MAX_GROWTH_WAIT_S = 86400.0

_PIECE_MAGIC = b"TP"
_PIECE_HEADER = struct.Struct("<2sII")  # magic, the length of the whole frame, the offset of this piece
_FRAME_LENGTH = struct.Struct("<4xI")  # at the start of a frame
_MAX_BYTES_BEING_JOINED = 1 << 26


def split(message: bytes, limit: int) -> Iterator[bytes]:
    """Yield parcels of at most `limit` bytes. Each is some whole frames, or one piece of a larger frame."""
    start = 0
    while len(message) - start > limit:
        end = start
        while (length := _length_of_frame(message, end)) <= limit - (end - start):
            end += length
        if end > start:
            yield message[start:end]
        else:
            end += length
            yield from _pieces(message[start:end], limit)
        start = end
    if start < len(message):
        yield message[start:]


def _length_of_frame(message: bytes, start: int) -> int:
    """Return the length of the frame that begins here. If it is damaged, that is all the rest."""
    rest = len(message) - start
    length = _FRAME_LENGTH.unpack_from(message, start)[0] if rest >= _FRAME_LENGTH.size else 0
    return length if 0 < length <= rest else rest


def _pieces(frame: bytes, limit: int) -> Iterator[bytes]:
    size = limit - _PIECE_HEADER.size
    for offset in range(0, len(frame), size):
        yield _PIECE_HEADER.pack(_PIECE_MAGIC, len(frame), offset) + frame[offset : offset + size]


class ParcelLimit:
    """Finds the size of parcel that gets through. `now` is in seconds, by a monotonic clock.

    A parcel is also lost in an outage. So the limit doubles again after a time without loss. That time
    doubles whenever the growth proves wrong.
    """

    def __init__(self) -> None:
        self._bytes = FIRST_LIMIT
        self._changed_at = 0.0
        self._growth_wait = _FIRST_GROWTH_WAIT_S
        self._has_just_grown = False

    def at(self, now: float) -> int:
        """Return the largest parcel to send now."""
        if self._bytes < FIRST_LIMIT and now - self._changed_at > self._growth_wait:
            self._bytes = min(2 * self._bytes, FIRST_LIMIT)
            self._changed_at = now
            self._has_just_grown = True
        return self._bytes

    def note_loss(self, size: int, now: float) -> None:
        """Note that a message of this size was sent, and was not acknowledged."""
        if size <= _LEAST_LIMIT:
            return
        if self._has_just_grown:
            self._growth_wait = min(2 * self._growth_wait, _MAX_GROWTH_WAIT_S)
        self._has_just_grown = False
        self._bytes = max(min(self._bytes, size) // 2, _LEAST_LIMIT)
        self._changed_at = now


class Joiner:
    """Joins the pieces of frames, which each device sends in order."""

    def __init__(self) -> None:
        self._incomplete: dict[str, bytearray] = {}

    def add(self, device: str, payload: bytes) -> bytes | None:
        """Return the message that this payload completes, or None. Any but a piece is complete itself."""
        if not payload.startswith(_PIECE_MAGIC) or len(payload) < _PIECE_HEADER.size:
            return payload
        _, length, offset = _PIECE_HEADER.unpack_from(payload)
        joined = self._incomplete.pop(device, bytearray())
        if offset == 0:
            joined.clear()
        if offset != len(joined) or length > frames.MAX_FRAME:
            return None  # A piece is missing, so the device will send the frame again.
        joined += payload[_PIECE_HEADER.size :]
        if len(joined) >= length:
            return bytes(joined)
        if sum(map(len, self._incomplete.values())) + len(joined) <= _MAX_BYTES_BEING_JOINED:
            self._incomplete[device] = joined
        else:
            self._incomplete.clear()  # Some of them may never be finished.
        return None
