"""The work of `kernel_plain` in machine code, with the very same results. Float samples are left to it.

A viper integer has 32 bits and wraps silently, and a 64-bit port loads a word without its sign. So every
stored word is non-negative, and long totals are kept in limbs.
"""

from array import array
from math import ceil, floor

import micropython

from . import kernel_plain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr16: Any
    ptr32: Any

# mypy: disable-error-code="untyped-decorator"
# ruff: noqa: F821 (viper itself defines ptr16 and ptr32)

NAME = "viper"
_PAST_CODES = 1 << 29
_SUM_BITS = 30  # the most that a sum of samples may have: its square is then two limbs by two
_extent_words = array("i", [0] * 3)
_sized: "Any" = None
_size = 0


def _code_size(samples: "Any") -> int:
    """The bytes of a code, or 0 if the samples are floats."""
    global _sized, _size
    # Few ports have `itemsize`. Measuring makes garbage, and the same samples come many times in a row.
    if samples is not _sized:
        _sized, _size = samples, len(bytes(samples[:1]))
    return _size if _size <= 4 else 0


@micropython.viper
def _find(samples: object, size: int, start: int, stop: int, low: int, high: int, inside: int) -> int:
    narrow = ptr16(samples)
    wide = ptr32(samples)
    while start < stop:
        code = narrow[start] if size == 2 else wide[start]
        if code < low or code > high:
            if not inside:
                break
        elif inside:
            break
        start += 1
    return start


def find(samples: "Any", start: int, stop: int, low: float, high: float, inside: bool) -> int:
    """The first index whose sample is inside (or not inside) the closed band, else `stop`."""
    size = _code_size(samples)
    if not size:
        return kernel_plain.find(samples, start, stop, low, high, inside)
    low = 0 if low < 0 else _PAST_CODES if low > _PAST_CODES else ceil(low)
    high = -1 if high < 0 else _PAST_CODES if high > _PAST_CODES else floor(high)
    found: int = _find(samples, size, start, stop, low, high, inside)
    return found


@micropython.viper
def _extent(samples: object, size: int, start: int, stop: int, results: object) -> int:
    """Stores the least, the greatest and the total's lower 24 bits, and gives the rest of the total."""
    narrow = ptr16(samples)
    wide = ptr32(samples)
    least = 1 << 24
    greatest = 0
    lower = 0
    upper = 0
    while start < stop:
        code = narrow[start] if size == 2 else wide[start]
        if code < least:
            least = code
        if code > greatest:
            greatest = code
        lower += code
        upper += lower >> 24
        lower &= 0xFFFFFF
        start += 1
    words = ptr32(results)
    words[0] = least
    words[1] = greatest
    words[2] = lower
    return upper


def extent(samples: "Any", start: int, stop: int) -> "tuple[float, float, float]":
    """The least sample, the greatest, and the mean."""
    size = _code_size(samples)
    if not size:
        return kernel_plain.extent(samples, start, stop)
    upper = _extent(samples, size, start, stop, _extent_words)
    least, greatest, lower = _extent_words
    first, count = samples[start], stop - start
    return least, greatest, first + ((upper << 24) + lower - first * count) / count


@micropython.viper
def _cascade(
    samples: object, size: int, start: int, stop: int, levels: int, ring_words: object, total_words: object
) -> int:
    """Take samples until a sum comes out of the top level. Gives that sample's index, else `stop`.

    Level k has 9 words of the rings: its last 8 sums of 2^k samples, and how many it has seen. The sum that
    comes out is the word after them all. An octave has 5 words of the totals: the limbs at bits 0, 15, 30
    and 60, and the count.
    """
    narrow = ptr16(samples)
    wide = ptr32(samples)
    rings = ptr32(ring_words)
    totals = ptr32(total_words)
    while start < stop:
        value = narrow[start] if size == 2 else wide[start]
        level = 0
        while level < levels:
            ring = 9 * level
            seen = rings[ring + 8]
            rings[ring + (seen & 7)] = value
            rings[ring + 8] = seen + 1 if seen < 15 else 8
            # A term is the last `width` sums less the `width` before them.
            width = 4 if level else 1
            at = 5 * (level + 2) if level else 0
            while width <= 4 and 2 * width <= seen + 1:
                term = 0
                slot = seen
                while slot > seen - width:
                    term += rings[ring + (slot & 7)] - rings[ring + ((slot - width) & 7)]
                    slot -= 1
                if term < 0:
                    term = 0 - term
                upper = term >> 15
                lower = term & 0x7FFF
                carry = totals[at] + lower * lower
                totals[at] = carry & 0x7FFF
                carry = totals[at + 1] + (carry >> 15) + 2 * upper * lower
                totals[at + 1] = carry & 0x7FFF
                carry = totals[at + 2] + (carry >> 15) + upper * upper
                totals[at + 2] = carry & 0x3FFFFFFF
                totals[at + 3] += carry >> 30
                totals[at + 4] += 1
                width *= 2
                at += 5
            if not seen & 1:
                break
            value += rings[ring + ((seen - 1) & 7)]
            level += 1
        if level == levels:
            rings[9 * levels] = value
            break
        start += 1
    return start


class Octaves(kernel_plain.Octaves):
    """The levels whose sums fit a word run in viper. They hand the few sums above to the plain cascade."""

    def __init__(self, octaves: int, bits: int) -> None:
        self.fast = min(octaves - 2, _SUM_BITS - 1 - bits) if bits else 0
        self.rings = array("i", [0] * (9 * self.fast + 1))
        self.totals = array("i", [0] * (5 * (self.fast + 2)))
        super().__init__(octaves, bits)

    def restart(self) -> None:
        super().restart()
        for level in range(self.fast):
            self.rings[9 * level + 8] = 0

    def feed(self, samples: "Any", start: int, stop: int) -> None:
        size = _code_size(samples)
        if not size or not self.fast:
            super().feed(samples, start, stop)
            return
        while True:
            start = _cascade(samples, size, start, stop, self.fast, self.rings, self.totals) + 1
            if start > stop:
                return
            if self.last is not None:
                self.push(self.fast, self.rings[-1] - self.last)
            self.last = self.rings[-1]

    def take(self) -> "tuple[list[float], list[int]]":
        words = self.totals
        for octave in range(self.fast + 2):
            at = 5 * octave
            if words[at + 4]:
                upper = (words[at + 3] << 30) + words[at + 2]
                self.sums[octave] += (upper << 30) + (words[at + 1] << 15) + words[at]
                self.counts[octave] += words[at + 4]
                words[at] = words[at + 1] = words[at + 2] = words[at + 3] = words[at + 4] = 0
        return super().take()
