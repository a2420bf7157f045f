"""Encodes and decodes frames, the binary records that a device sends to the server.

A frame is a header, a body and a CRC-32, all little-endian. An MQTT message, or a file of the spool, is one
or more frames end to end. docs/protocol.md gives the layout byte by byte.
"""

import struct
from array import array
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

MAGIC = b"TS"
VERSION = 1
MAX_FRAME = 1 << 23  # bytes
KIND_OFFSET = 3  # where an encoded frame has its kind

# The kinds of frame.
WINDOW = 1  # a stretch of samples of all channels
EVENTS = 2  # changes of alarms
GAP = 3  # a stretch with no samples
CONFIG = 4  # the text of the configuration

# The header's flags.
UPTIME = 1  # times are the device's running time, and do not count from 1970
HAS_SUMMARY = 2
HAS_TIMES = 4
HAS_SAMPLES = 8

# The change that an event reports.
CLEARED = 0
RAISED = 1
NORMAL = 2  # the alarm was found inactive after a start

STUCK = 1  # a bit of a channel's status byte in a window

# A gap's body is one byte: the index of its cause.
GAP_CAUSES = ("missing", "overrun", "clock", "given_up", "events_given_up")
MISSING, OVERRUN, CLOCK_JUMP, GIVEN_UP, EVENTS_GIVEN_UP = range(len(GAP_CAUSES))

_HEADER = "<2sBBIQQIBqq"  # magic, version, kind, length, boot, number, configuration, flags, start, end
_SHAPE = "<IHBB"  # samples per channel, channels, octaves, typecode
SUMMARY = "<Idddd"  # good samples, minimum, maximum, mean, last
_EVENT = "<qHBBd"  # time, channel, alarm, change, sample
_ACK = "<QQQ"  # boot, first number, last number
_HEADER_SIZE = struct.calcsize(_HEADER)
_SHAPE_SIZE = struct.calcsize(_SHAPE)
_SUMMARY_SIZE = struct.calcsize(SUMMARY)
_EVENT_SIZE = struct.calcsize(_EVENT)
_ACK_SIZE = struct.calcsize(_ACK)
_CRC_SIZE = 4
_SAMPLE_SIZES = {"H": 2, "i": 4, "d": 8}


class FrameError(ValueError):
    """The bytes are not a valid frame. `reason` is one word, by which such errors are counted."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Frame:
    """A frame's header, and its body as bytes.

    boot: a random number for one run of the device.
    number: counts the frames of that run. The server acknowledges frames by boot and number.
    config: the id of the configuration that made the frame.
    start, end: the span of time that the frame covers.
    """

    body = memoryview(b"")

    def __init__(
        self, kind: int, boot: int, number: int, config: int, flags: int, start: int, end: int
    ) -> None:
        self.kind = kind
        self.boot = boot
        self.number = number
        self.config = config
        self.flags = flags
        self.start = start
        self.end = end

    def encode(self, parts: "list[Any]") -> bytes:
        """Return a frame with this header, and a body made of `parts`: bytes objects, or views of bytes."""
        length = _HEADER_SIZE + sum(map(len, parts)) + _CRC_SIZE
        fields = (self.boot, self.number, self.config, self.flags, self.start, self.end)
        pieces = [struct.pack(_HEADER, MAGIC, VERSION, self.kind, length, *fields)]
        pieces.extend(map(bytes, parts))
        checksum = 0
        for piece in pieces:
            checksum = crc32(piece, checksum)
        pieces.append(struct.pack("<I", checksum))
        return b"".join(pieces)


def decode(message: bytes) -> "Iterator[Frame]":
    """Yield the frames of a message, in order. Raises FrameError at the first one that is damaged."""
    rest = memoryview(message)
    while len(rest):
        if bytes(rest[:2]) != MAGIC:
            raise FrameError("corrupt", "it does not begin as a frame does")
        if len(rest) > 2 and rest[2] != VERSION:
            raise FrameError("version", f"the frame has version {rest[2]}, and this release reads {VERSION}")
        if len(rest) < _HEADER_SIZE + _CRC_SIZE:
            raise FrameError("short", "the frame ends inside its header")
        _, _, kind, length, boot, number, config, flags, start, end = struct.unpack_from(_HEADER, rest)
        if length > MAX_FRAME:
            raise FrameError("oversized", f"the frame has {length} bytes, and the limit is {MAX_FRAME}")
        if not _HEADER_SIZE + _CRC_SIZE <= length <= len(rest):
            raise FrameError("short", f"the frame claims {length} bytes and has {len(rest)}")
        body_end = length - _CRC_SIZE
        if crc32(rest[:body_end]) != struct.unpack_from("<I", rest, body_end)[0]:
            raise FrameError("corrupt", "the checksum is wrong")
        if not WINDOW <= kind <= CONFIG or (boot | number) >> 63:  # both must fit a signed 64-bit integer
            raise FrameError("corrupt", "the kind, the boot or the number is out of range")
        frame = Frame(kind, boot, number, config, flags, start, end)
        frame.body = rest[_HEADER_SIZE:body_end]
        yield frame
        rest = rest[length:]


class Window:
    """The sections of a window frame's body, as views of bytes. A section that is absent is empty.

    count, channels, octaves, typecode: the shape. `count` is the number of samples of each channel.
    status: a byte for each channel.
    sums, counts: the Allan sums and their numbers of terms, for each channel and octave.
    summary: a SUMMARY for each channel.
    times: a time for each scan, if the scans are not evenly spaced.
    samples: all samples of the first channel, then all of the second, and so on.
    """

    def __init__(self, frame: Frame) -> None:
        body = frame.body
        flags = frame.flags
        if len(body) < _SHAPE_SIZE:
            raise FrameError("corrupt", "the window has no shape")
        self.count, self.channels, self.octaves, letter = struct.unpack_from(_SHAPE, body)
        self.typecode = chr(letter)
        if self.typecode not in _SAMPLE_SIZES or not self.count or not flags & (HAS_SUMMARY | HAS_SAMPLES):
            raise FrameError("corrupt", "the window holds no samples of a known type")
        status_end = _SHAPE_SIZE + self.channels
        sums_end = status_end + 8 * self.channels * self.octaves
        counts_end = sums_end + 4 * self.channels * self.octaves
        summary_end = counts_end + (_SUMMARY_SIZE * self.channels if flags & HAS_SUMMARY else 0)
        times_end = summary_end + (8 * self.count if flags & HAS_TIMES else 0)
        scan_size = _SAMPLE_SIZES[self.typecode] * self.channels
        end = times_end + (scan_size * self.count if flags & HAS_SAMPLES else 0)
        if end != len(body):
            raise FrameError("corrupt", f"the window's shape needs {end} bytes and its body has {len(body)}")
        self.status = body[_SHAPE_SIZE:status_end]
        self.sums = body[status_end:sums_end]
        self.counts = body[sums_end:counts_end]
        self.summary = body[counts_end:summary_end]
        self.times = body[summary_end:times_end]
        self.samples = body[times_end:]


def window_head(
    count: int, typecode: str, status: bytes, allan: "list[tuple[list[float], list[int]]]"
) -> "list[bytes]":
    """Return the parts of a window's body that come before its summary.

    `allan` has each channel's sums and counts, as a kernel's `take` returns them.
    """
    # The octaves above the highest one that has a term are left out.
    octaves = 0
    for _, counts in allan:
        for octave in range(len(counts), octaves, -1):
            if counts[octave - 1]:
                octaves = octave
                break
    # A kernel squares differences of sums of m = 2^octave samples. The frame has those of means: / m^2.
    squares = array("d")
    terms = array("I")
    for sums, counts in allan:
        for octave in range(octaves):
            squares.append(sums[octave] / (1 << (2 * octave)))
            terms.append(counts[octave])
    return [
        struct.pack(_SHAPE, count, len(allan), octaves, ord(typecode)),
        status,
        bytes(squares),
        bytes(terms),
    ]


def without_samples(frame: Frame) -> bytes:
    """Encode a window with its summary only. Any other frame, and a window with no summary, stays whole."""
    body = frame.body
    if frame.kind == WINDOW and frame.flags & HAS_SUMMARY:
        window = Window(frame)
        body = body[: len(body) - len(window.times) - len(window.samples)]
        frame.flags &= ~(HAS_TIMES | HAS_SAMPLES)
    return frame.encode([body])


def pack_events(events: "list[tuple[int, int, int, int, float]]") -> "list[bytes]":
    """Return the body of an events frame, from (time, channel, alarm, change, sample)."""
    return [struct.pack(_EVENT, *event) for event in events]


def unpack_events(frame: Frame) -> "list[tuple[Any, ...]]":
    """Return (time, channel, alarm, change, sample) of each event in an events frame."""
    body = frame.body
    if len(body) % _EVENT_SIZE:
        raise FrameError("corrupt", "the frame ends inside an event")
    return [struct.unpack_from(_EVENT, body, offset) for offset in range(0, len(body), _EVENT_SIZE)]


def pack_ack(ranges: "list[tuple[int, int, int]]") -> bytes:
    """Return the payload that acknowledges these ranges of frames: (boot, first number, last number)."""
    return b"".join(struct.pack(_ACK, *numbers) for numbers in ranges)


def unpack_ack(payload: bytes) -> "list[tuple[Any, ...]]":
    """Return the ranges of an acknowledgement. An incomplete range at the end is ignored."""
    offsets = range(0, len(payload) - _ACK_SIZE + 1, _ACK_SIZE)
    return [struct.unpack_from(_ACK, payload, offset) for offset in offsets]


class Writer:
    """Numbers and encodes the frames of one boot. With `uptime`, they carry the flag UPTIME.

    `free` is called when the heap has no stretch long enough for a frame. A window that still finds none
    becomes a gap, so that the limits go on being checked.
    """

    def __init__(self, boot: int, uptime: bool = False, free: "Callable[[], None]" = lambda: None) -> None:
        self.boot = boot
        self.free = free
        self.flags = UPTIME if uptime else 0
        self.number = 0  # of the last frame

    def write(self, kind: int, config: int, flags: int, start: int, end: int, parts: "list[Any]") -> bytes:
        """Return the next frame, encoded."""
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
        frame.kind = GAP
        frame.flags = self.flags
        return frame.encode([bytes((GIVEN_UP,))])
