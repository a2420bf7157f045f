"""Estimates how much of a board's heap and processor a device needs.

The figures were measured on MicroPython 1.26's rp2 port, in an emulated RP2040 at 125 MHz, and rounded up.
`make test-board` runs the largest devices that they admit. Two figures are allowances, and were not
measured: that for a user's function, and that for TLS, which is mbedTLS's two buffers and a session.
"""

from collections.abc import Sequence

from truespan_device.board import sizes
from truespan_device.config import Config
from truespan_device.outbox import SECTOR_BYTES

from .ports import Port

USABLE_SHARE_OF_HEAP = 0.8  # The rest is for garbage, and for the holes between what is in use.
USABLE_SHARE_OF_PROCESSOR = 0.85

_FIRMWARE_BYTES = 82_500  # the code, and a connection
TLS_BYTES = 26_000
_BYTES_PER_CHANNEL = 1300
_BYTES_PER_ALARM = 180
_BYTES_PER_OCTAVE = 50
_BYTES_PER_OCTAVE_OF_FLOATS = 230

_IDLE_SHARE = 0.02
_IDLE_SHARE_PER_CHANNEL = 0.008
_SECONDS_PER_SCAN = 180e-6
_SECONDS_PER_SAMPLE = {
    "adc": 120e-6,
    "multiplexed": 310e-6,
    "ads1115": 1700e-6,
    "simulated": 600e-6,
    "function": 200e-6,
}
_SECONDS_PER_FLOAT = 500e-6  # more, since no machine code works on floats
_SECONDS_PER_WINDOW_OF_CHANNEL = 5e-3


def heap_bytes(config: Config, port: Port, *, has_tls: bool) -> int:
    """Return the bytes that are in use while the link is down, when the outbox has its least size."""
    per_octave = _BYTES_PER_OCTAVE_OF_FLOATS if config.typecode == "d" else _BYTES_PER_OCTAVE
    channels = len(config.channels) * (_BYTES_PER_CHANNEL + config.octaves * per_octave)
    alarms = sum(len(channel.alarms) for channel in config.channels) * _BYTES_PER_ALARM
    texts = 2 * len(config.text)  # itself, and its announcement
    ring = sizes.ring_scans(config, port.name) * sizes.ring_row_bytes(config)
    buffers = min(sizes.scans_per_frame(config), sizes.max_buffered_scans(config)) * sizes.scan_bytes(config)
    frames = 3 * max(SECTOR_BYTES, sizes.frame_bytes(config))  # being packed, waiting, and being sent
    tls = TLS_BYTES if has_tls else 0
    return _FIRMWARE_BYTES + channels + alarms + texts + ring + buffers + frames + tls


def processor_share(config: Config, input_kinds: Sequence[str]) -> float:
    """Return the share of an RP2040's time that the device takes. A user's function adds its own."""
    channels = len(config.channels)
    scan = _SECONDS_PER_SCAN + sum(_SECONDS_PER_SAMPLE[kind] for kind in input_kinds)
    if config.typecode == "d":
        scan += channels * _SECONDS_PER_FLOAT
    scan += channels * _SECONDS_PER_WINDOW_OF_CHANNEL / sizes.scans_per_frame(config)
    return _IDLE_SHARE + channels * _IDLE_SHARE_PER_CHANNEL + scan / (config.period / 1e9)
