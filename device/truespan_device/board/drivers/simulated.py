"""The driver for a simulated signal: a sine with noise, for running the firmware with no sensor.

A sample depends only on the number of its scan, so the signal keeps its phase through a gap. A board
allocates floats and large integers, which a timer's callback must not do. So the signal is computed as a
24-bit code, in integers of at most 31 bits.
"""

import math
from array import array

from ..ring_buffer import SCAN_NUMBER_MASK
from . import Input

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...config import Channel

_BITS = 24
_MAX_CODE = (1 << _BITS) - 1
_ROUND_KEYS = (0x1F35, 0x6A09, 0x3C6E, 0x510E)
# The mean and the standard deviation of the sum of four uniform numbers from 0 to 127.
_NOISE_MEAN = 254
_NOISE_SD = 73.9


def _clamp(value: float, limit: int) -> int:
    """Return the integer nearest to `value` between -limit and limit."""
    return round(max(-limit, min(limit, value)))


class SimulatedInput(Input):
    """A sine with noise.

    The source's `noise` is a standard deviation. The sine's period is rounded to whole scans.
    """

    def __init__(self, channel: "Channel", source: "Any", period: int, seed: int) -> None:
        mean = source["mean"]
        amplitude = source["amplitude"]
        noise = source["noise"]
        self.gives_codes = bool(channel.bits)
        self.needs_finish = not self.gives_codes
        # A 24-bit code stands for the sample `low + code * step`.
        if self.gives_codes:
            self.shift = _BITS - channel.bits
            self.step = 1 / (1 << self.shift)
            self.low = -0.5  # so that cutting off the low bits rounds
        else:
            half_range = (abs(amplitude) + 4 * abs(noise)) or 1
            self.shift = 0
            self.step = 2 * half_range / (1 << _BITS)
            self.low = mean - half_range
        middle = _clamp((mean - self.low) / self.step, 1 << 26)
        height = _clamp(amplitude / self.step, 1 << 25)
        self.sine = array("i", [middle + round(height * math.sin(math.pi * n / 32)) for n in range(65)])
        self.noise_gain = _clamp(16 * noise / self.step / _NOISE_SD, 1 << 22)  # in sixteenths
        self.cycle_scans = max(1, _clamp(source["period"] * 1e9 / period, SCAN_NUMBER_MASK))
        self.divisor = (self.cycle_scans >> 16) + 1  # brings a position in the cycle down to 16 bits
        self.seed = (seed * 7919) & 0x7FFF
        self.scan_number = 0
        self.position = 0  # in the cycle, in scans

    def read(self, scan_number: int) -> float:
        elapsed = (scan_number - self.scan_number) & SCAN_NUMBER_MASK
        self.position = (self.position + elapsed) % self.cycle_scans
        self.scan_number = scan_number

        # The phase has 14 bits. The upper 6 choose an entry of the table, and the lower 8 interpolate.
        phase = ((self.position // self.divisor) << 14) // ((self.cycle_scans - 1) // self.divisor + 1)
        entry = self.sine[phase >> 8]
        slope = self.sine[(phase >> 8) + 1] - entry
        code = entry + ((slope * (phase & 255)) >> 8)

        # A Feistel network on two halves of 15 bits scrambles the scan's number. Four 7-bit fields of the
        # result act as uniform random numbers, and their sum is close to normal.
        left = scan_number & 0x7FFF
        right = (scan_number >> 15) ^ self.seed
        for key in _ROUND_KEYS:
            mixed = (((left ^ key) * (left ^ 0x5BD1)) >> 7) & 0x7FFF
            left, right = right ^ mixed, left
        noise = (left & 127) + (left >> 8) + (right & 127) + (right >> 8)
        code += ((noise - _NOISE_MEAN) * self.noise_gain) >> 4
        return max(0, min(_MAX_CODE, code)) >> self.shift

    def finish(self, column: "Any", start: int, stop: int) -> None:
        for row in range(start, stop):
            column[row] = self.low + column[row] * self.step
