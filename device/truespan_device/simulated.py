"""A sine with noise, as a function of the scan's number, in integers that a board need not allocate."""

import math
from array import array

from .inputs import Input
from .ring import NUMBERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Channel

_BITS = 24  # the signal is computed as a code of this width
_TOP = (1 << _BITS) - 1
_KEYS = (0x1F35, 0x6A09, 0x3C6E, 0x510E)
_DICE_MEAN, _DICE_SD = 254, 73.9  # of the sum of four numbers from 0 to 127


def _held(value: float, most: int) -> int:
    return round(max(-most, min(most, value)))


class Simulated(Input):
    """`noise` is a standard deviation. The sine's period is rounded to whole scans."""

    def __init__(self, channel: "Channel", source: "Any", period: int, seed: int) -> None:
        mean, amplitude, noise = source["mean"], source["amplitude"], source["noise"]
        self.coded = bool(channel.bits)
        self.shift = _BITS - channel.bits if self.coded else 0
        if self.coded:
            self.step = 1 / (1 << self.shift)
            self.low = -0.5  # so that cutting off the low bits rounds
        else:
            reach = abs(amplitude) + 4 * abs(noise) or 1
            self.step, self.low = 2 * reach / (1 << _BITS), mean - reach
        middle, height = _held((mean - self.low) / self.step, 1 << 26), _held(amplitude / self.step, 1 << 25)
        self.wave = array("i", [middle + round(height * math.sin(math.pi * at / 32)) for at in range(65)])
        self.gain = _held(16 * noise / self.step / _DICE_SD, 1 << 22)
        self.cycle = max(1, _held(source["period"] * 1e9 / period, NUMBERS))
        self.coarse = (self.cycle >> 16) + 1  # brings a place in the cycle down to 16 bits
        self.seed = seed * 7919 & 0x7FFF
        self.number = self.place = 0

    def read(self, number: int) -> float:
        self.place = (self.place + ((number - self.number) & NUMBERS)) % self.cycle
        self.number = number
        phase = (self.place // self.coarse << 14) // ((self.cycle - 1) // self.coarse + 1)
        before = self.wave[phase >> 8]
        level = before + ((self.wave[(phase >> 8) + 1] - before) * (phase & 255) >> 8)
        # A Feistel network on two halves of 15 bits scrambles the number into four dice.
        left, right = number & 0x7FFF, number >> 15 ^ self.seed
        for key in _KEYS:
            left, right = right ^ ((left ^ key) * (left ^ 0x5BD1) >> 7 & 0x7FFF), left
        dice = (left & 127) + (left >> 8) + (right & 127) + (right >> 8)
        level += (dice - _DICE_MEAN) * self.gain >> 4
        return max(0, min(_TOP, level)) >> self.shift

    def finish(self, column: "Any", start: int, stop: int) -> None:
        if not self.coded:
            for row in range(start, stop):
                column[row] = self.low + column[row] * self.step
