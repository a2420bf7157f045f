"""The frame codec. docs/protocol.md gives the layout byte by byte."""

import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

MAGIC = b"TS"
VERSION = 1
MAX_FRAME = 1 << 23

WINDOW, EVENTS, GAP, CONFIG = 1, 2, 3, 4  # kinds
UPTIME, HAS_SUMMARY, HAS_TIMES, HAS_SAMPLES = 1, 2, 4, 8  # flags
CLEARED, RAISED, NORMAL = 0, 1, 2  # what an event says
STUCK = 1  # in a window's status byte
GAP_CAUSES = ("missing", "overrun", "clock", "given_up", "events_given_up")
MISSING, OVERRUN, CLOCK_JUMP, GIVEN_UP, EVENTS_GIVEN_UP = range(len(GAP_CAUSES))

_HEADER = "<2sBBIQQIBqq"  # magic, version, kind, length, boot, number, configuration, flags, start, end
_SHAPE = "<IHBB"  # samples per channel, channels, octaves, typecode
SUMMARY = "<Idddd"  # good samples, least, greatest, mean, last
_EVENT = "<qHBBd"  # time, channel, alarm, what, sample
_HEADER_SIZE, _SHAPE_SIZE = struct.calcsize(_HEADER), struct.calcsize(_SHAPE)
_SUMMARY_SIZE, _EVENT_SIZE = struct.calcsize(SUMMARY), struct.calcsize(_EVENT)
_WIDTHS = {"H": 2, "i": 4, "d": 8}


class FrameError(ValueError):
    """Bytes that are not a frame. `reason` is one word, for counting."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Frame:
    """The header that every kind shares, and the body as it is."""

    def __init__(
        self, kind: int, boot: int, number: int, config: int, flags: int, start: int, end: int
    ) -> None:
        self.kind, self.boot, self.number, self.config = kind, boot, number, config
        self.flags, self.start, self.end = flags, start, end
        self.body = memoryview(b"")

    def encode(self, parts: "list[Any]") -> bytes:
        """This header around a body given in parts, each a bytes object or a view of bytes."""
        length = _HEADER_SIZE + sum(len(part) for part in parts) + 4
        fields = (self.boot, self.number, self.config, self.flags, self.start, self.end)
        parts = [struct.pack(_HEADER, MAGIC, VERSION, self.kind, length, *fields)] + [bytes(p) for p in parts]
        checksum = 0
        for part in parts:
            checksum = crc32(part, checksum)
        return b"".join(parts + [struct.pack("<I", checksum)])


def decode(message: bytes) -> "Iterator[Frame]":
    """The frames of a message, in order. Raises FrameError at the first that is not whole."""
    rest = memoryview(message)
    while len(rest):
        if bytes(rest[:2]) != MAGIC:
            raise FrameError("corrupt", "it does not begin as a frame does")
        if len(rest) > 2 and rest[2] != VERSION:
            raise FrameError("version", f"the frame has version {rest[2]}, and this release reads {VERSION}")
        if len(rest) < _HEADER_SIZE + 4:
            raise FrameError("short", "the frame ends inside its header")
        _, _, kind, length, boot, number, config, flags, start, end = struct.unpack_from(_HEADER, rest)
        if length > MAX_FRAME:
            raise FrameError("oversized", f"the frame has {length} bytes, and the limit is {MAX_FRAME}")
        if not _HEADER_SIZE + 4 <= length <= len(rest):
            raise FrameError("short", f"the frame claims {length} bytes and has {len(rest)}")
        if crc32(rest[: length - 4]) != struct.unpack_from("<I", rest, length - 4)[0]:
            raise FrameError("corrupt", "the checksum is wrong")
        if not WINDOW <= kind <= CONFIG or (boot | number) >> 63:
            raise FrameError("corrupt", "the kind, the boot or the number is out of range")
        frame = Frame(kind, boot, number, config, flags, start, end)
        frame.body = rest[_HEADER_SIZE : length - 4]
        yield frame
        rest = rest[length:]


class Window:
    """The sections of a window's body, as views of bytes. One that is absent is empty."""

    def __init__(self, frame: Frame) -> None:
        body, flags = frame.body, frame.flags
        if len(body) < _SHAPE_SIZE:
            raise FrameError("corrupt", "the window has no shape")
        self.count, self.channels, self.octaves, letter = struct.unpack_from(_SHAPE, body)
        self.typecode = chr(letter)
        if self.typecode not in _WIDTHS or not self.count or not flags & (HAS_SUMMARY | HAS_SAMPLES):
            raise FrameError("corrupt", "the window holds no samples of a known type")
        status = _SHAPE_SIZE + self.channels
        sums = status + 8 * self.channels * self.octaves
        counts = sums + 4 * self.channels * self.octaves
        summary = counts + (_SUMMARY_SIZE * self.channels if flags & HAS_SUMMARY else 0)
        times = summary + (8 * self.count if flags & HAS_TIMES else 0)
        end = times + (_WIDTHS[self.typecode] * self.count * self.channels if flags & HAS_SAMPLES else 0)
        if end != len(body):
            raise FrameError("corrupt", f"the window's shape needs {end} bytes and its body has {len(body)}")
        self.status, self.sums, self.counts = body[_SHAPE_SIZE:status], body[status:sums], body[sums:counts]
        self.summary, self.times, self.samples = body[counts:summary], body[summary:times], body[times:]


def window_head(
    count: int, typecode: str, status: bytes, allan: "list[tuple[list[float], list[int]]]"
) -> "list[bytes]":
    """A window's body as far as its summary, from what each channel's `Octaves.take` gave."""
    octaves = 0
    for _, counts in allan:
        for octave in range(len(counts), octaves, -1):
            if counts[octave - 1]:
                octaves = octave
                break
    squares = [sums[octave] / (1 << 2 * octave) for sums, _ in allan for octave in range(octaves)]
    terms = [count for _, counts in allan for count in counts[:octaves]]
    return [
        struct.pack(_SHAPE, count, len(allan), octaves, ord(typecode)),
        status,
        struct.pack(f"<{len(squares)}d", *squares),
        struct.pack(f"<{len(terms)}I", *terms),
    ]


def without_samples(frame: Frame) -> bytes:
    """A window cut down to its summary. Any other frame, and a window too short to have one, stays whole."""
    body = frame.body
    if frame.kind == WINDOW and frame.flags & HAS_SUMMARY:
        window = Window(frame)
        body = body[: len(body) - len(window.times) - len(window.samples)]
        frame.flags &= ~(HAS_TIMES | HAS_SAMPLES)
    return frame.encode([body])


def pack_events(events: "list[tuple[int, int, int, int, float]]") -> "list[bytes]":
    """The body of an events frame, from (time, channel, alarm, what, sample)."""
    return [struct.pack(_EVENT, *event) for event in events]


def unpack_events(frame: Frame) -> "list[tuple[Any, ...]]":
    """The reverse of `pack_events`."""
    if len(frame.body) % _EVENT_SIZE:
        raise FrameError("corrupt", "the frame ends inside an event")
    return [struct.unpack_from(_EVENT, frame.body, at) for at in range(0, len(frame.body), _EVENT_SIZE)]


def pack_ack(ranges: "list[tuple[int, int, int]]") -> bytes:
    """An acknowledgement of (boot, first number, last number) ranges."""
    return b"".join(struct.pack("<QQQ", *each) for each in ranges)


def unpack_ack(payload: bytes) -> "list[tuple[Any, ...]]":
    """The reverse of `pack_ack`. A ragged end is ignored."""
    return [struct.unpack_from("<QQQ", payload, at) for at in range(0, len(payload) - 23, 24)]


class Writer:
    """Numbers the frames of one boot. With `uptime`, their times count from that boot and not from 1970.

    `free` is called when the heap has no stretch long enough for a frame. A window that still finds none
    becomes a gap, so that the limits go on being checked.
    """

    def __init__(self, boot: int, uptime: bool = False, free: "Callable[[], None]" = lambda: None) -> None:
        self.boot, self.free = boot, free
        self.flags = UPTIME if uptime else 0
        self.number = 0

    def write(self, kind: int, config: int, flags: int, start: int, end: int, parts: "list[Any]") -> bytes:
        self.number += 1
        frame = Frame(kind, self.boot, self.number, config, flags | self.flags, start, end)
        try:
            return frame.encode(parts)
        except MemoryError:
            self.free()
        try:
            return frame.encode(parts)
        except MemoryError:
            if kind != WINDOW:
                raise
        frame.kind, frame.flags = GAP, self.flags
        return frame.encode([bytes((GIVEN_UP,))])
