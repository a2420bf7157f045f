"""How large a board makes its buffers and frames. The build estimates the heap from the same rules."""

import struct

from ..outbox import SECTOR_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..config import Config

_MAX_RING_NS = 8_000_000_000  # if the main loop is away for longer, the watchdog restarts the board
_MAX_RING_BYTES = {"rp2": 8192, "esp32": 8192, "unix": 32_768}
_MIN_RING_SCANS = 4
_MIN_SAMPLE_BYTES = 2048  # of a frame, however many channels it has
_SUMMARY_BUFFER_BYTES = 2048


def scan_bytes(config: "Config") -> int:
    return len(config.channels) * struct.calcsize(config.typecode)


def ring_row_bytes(config: "Config") -> int:
    """Return the bytes that one scan takes in the ring buffer: its samples and its number."""
    return scan_bytes(config) + struct.calcsize("i")


def ring_scans(config: "Config", port: str) -> int:
    scans_that_fit = _MAX_RING_BYTES[port] // ring_row_bytes(config) - 1
    return max(_MIN_RING_SCANS, min(scans_that_fit, _MAX_RING_NS // config.period))


def max_buffered_scans(config: "Config") -> int:
    """Return the most scans that the core may hold.

    The heap is never compacted, so it soon has no long stretch free, however much is free in all.
    """
    room = _SUMMARY_BUFFER_BYTES if config.summaries else SECTOR_BYTES - _overhead_bytes(config)
    return max(1, max(room, _MIN_SAMPLE_BYTES) // scan_bytes(config))


def scans_per_frame(config: "Config") -> int:
    """Return the length of the window, or of its equal parts if one frame for it would be too long."""
    if config.summaries:
        return config.window
    parts = -(-config.window // max_buffered_scans(config))
    return -(-config.window // parts)


def frame_bytes(config: "Config") -> int:
    """Return an upper bound on the bytes of a window's frame."""
    return _overhead_bytes(config) + (0 if config.summaries else scans_per_frame(config) * scan_bytes(config))


def _overhead_bytes(config: "Config") -> int:
    """Return an upper bound on the bytes of a window's frame that are not samples."""
    return 64 + len(config.channels) * (12 * config.octaves + 37)
