"""The viper kernel: the functions of `kernel_plain` as machine code, with exactly the same results.

Viper is MicroPython's compiler for integer code. Samples that are floats are left to `kernel_plain`.

A viper integer has 32 bits and wraps silently, and a 64-bit port loads a word without its sign. So every
stored word is non-negative, and a long total is kept in several words, called limbs.

A viper function reads samples through two pointers, `narrow` for codes of 2 bytes and `wide` for codes of 4.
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
_ABOVE_CODES = 1 << 29  # larger than any code, and still small enough for a word
_SUM_BITS = 30  # the most that a sum of samples may have: its square is then two limbs by two
_results = array("i", [0] * 3)
_SAMPLES_PER_CALL = 16  # A soft timer cannot interrupt machine code, so that must return often.
_MAX_MEASURED = 128
_measured: "dict[int, tuple[Any, int]]" = {}  # arrays with the sizes of their items, by their ids


def _code_size(samples: "Any") -> int:
    """Return the bytes of a code, or 0 if the samples are floats."""
    # Few ports have `itemsize`. Measuring makes garbage, and the same arrays come again and again.
    if id(samples) not in _measured:
        if len(_measured) >= _MAX_MEASURED:
            _measured.clear()
        _measured[id(samples)] = samples, len(bytes(samples[:1]))
    size = _measured[id(samples)][1]
    return size if size <= 4 else 0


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
    """Return the index of the first sample that is inside (or not inside) the closed band, else `stop`."""
    size = _code_size(samples)
    if not size:
        return kernel_plain.find(samples, start, stop, low, high, inside)
    # Viper needs integers, so the band becomes the whole codes that it holds.
    if low < 0:
        low = 0
    elif low > _ABOVE_CODES:
        low = _ABOVE_CODES
    else:
        low = ceil(low)
    if high < 0:
        high = -1
    elif high > _ABOVE_CODES:
        high = _ABOVE_CODES
    else:
        high = floor(high)
    index: int = _find(samples, size, start, stop, low, high, inside)
    return index


@micropython.viper
def _min_max_total(samples: object, size: int, start: int, stop: int, results: object) -> int:
    """Store the minimum, the maximum and the total's lower 24 bits in `results`. Return its upper bits."""
    narrow = ptr16(samples)
    wide = ptr32(samples)
    minimum = 1 << 24
    maximum = 0
    lower = 0
    upper = 0
    while start < stop:
        code = narrow[start] if size == 2 else wide[start]
        if code < minimum:
            minimum = code
        if code > maximum:
            maximum = code
        lower += code
        upper += lower >> 24
        lower &= 0xFFFFFF
        start += 1
    words = ptr32(results)
    words[0] = minimum
    words[1] = maximum
    words[2] = lower
    return upper


def min_max_mean(samples: "Any", start: int, stop: int) -> "tuple[float, float, float]":
    """Return the minimum, the maximum and the mean of a block that is not empty."""
    size = _code_size(samples)
    if not size:
        return kernel_plain.min_max_mean(samples, start, stop)
    upper = _min_max_total(samples, size, start, stop, _results)
    minimum, maximum, lower = _results
    total = (upper << 24) + lower
    first = samples[start]
    count = stop - start
    return minimum, maximum, first + (total - first * count) / count  # rounds as the plain kernel does


@micropython.viper
def _cascade(
    samples: object, size: int, start: int, stop: int, levels: int, ring_words: object, total_words: object
) -> int:
    """Take samples until a sum comes out of the top level. Return that sample's index, else `stop`.

    Unlike the plain cascade, this one passes sums of samples upwards and not their differences, because
    sums are never negative. Each pair of sums at one level makes one sum at the next.

    Level k has 9 words of `rings`: its last 8 sums of 2^k samples, and how many it has seen. That count
    goes from 15 back to 8. The sum that comes out of the top is stored in the word after all levels.

    An octave has 5 words of `totals`: the limbs of its sum at bits 0, 15, 30 and 60, and its count.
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
            # A term is the last `width` sums less the `width` before them. Level 0 gives terms of widths
            # 1, 2 and 4, for octaves 0 to 2. Every other level gives those of width 4.
            width = 4 if level else 1
            base = 5 * (level + 2) if level else 0
            while width <= 4 and 2 * width <= seen + 1:
                term = 0
                slot = seen
                while slot > seen - width:
                    term += rings[ring + (slot & 7)] - rings[ring + ((slot - width) & 7)]
                    slot -= 1
                if term < 0:
                    term = 0 - term
                # Add term^2 = lower^2 + 2 upper lower 2^15 + upper^2 2^30, limb by limb.
                upper = term >> 15
                lower = term & 0x7FFF
                carry = totals[base] + lower * lower
                totals[base] = carry & 0x7FFF
                carry = totals[base + 1] + (carry >> 15) + 2 * upper * lower
                totals[base + 1] = carry & 0x7FFF
                carry = totals[base + 2] + (carry >> 15) + upper * upper
                totals[base + 2] = carry & 0x3FFFFFFF
                totals[base + 3] += carry >> 30
                totals[base + 4] += 1
                width *= 2
                base += 5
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
    """The cascade of `kernel_plain.Octaves`, with its lower levels in viper.

    Those are the levels whose sums fit a word. They hand their few results to the plain cascade.
    """

    def __init__(self, octaves: int, bits: int) -> None:
        _measured.clear()  # The arrays of an earlier configuration must be freed.
        self.viper_levels = min(octaves - 2, _SUM_BITS - 1 - bits) if bits else 0
        self.rings = array("i", [0] * (9 * self.viper_levels + 1))
        self.totals = array("i", [0] * (5 * (self.viper_levels + 2)))
        super().__init__(octaves, bits)

    def restart(self) -> None:
        super().restart()
        self.recent[: self.viper_levels] = [None] * self.viper_levels  # Those levels are in `rings`.
        for level in range(self.viper_levels):
            self.rings[9 * level + 8] = 0

    def feed(self, samples: "Any", start: int, stop: int) -> None:
        size = _code_size(samples)
        if not size or not self.viper_levels:
            if self.recent[0] is None:  # These codes share an array of floats, so all levels are plain.
                super().restart()
            super().feed(samples, start, stop)
            return
        while start < stop:
            end = min(stop, start + _SAMPLES_PER_CALL)
            start = _cascade(samples, size, start, end, self.viper_levels, self.rings, self.totals)
            if start == end:
                continue
            start += 1
            if self.last is not None:
                self.push(self.viper_levels, self.rings[-1] - self.last)
            self.last = self.rings[-1]

    def take(self) -> "tuple[list[float], list[int]]":
        words = self.totals
        for octave in range(self.viper_levels + 2):
            base = 5 * octave
            if words[base + 4]:
                total = (words[base + 1] << 15) + words[base]
                if words[base + 2] or words[base + 3]:  # Only then is it a long integer, which allocates.
                    total += ((words[base + 3] << 30) + words[base + 2]) << 30
                self.sums[octave] += total
                self.counts[octave] += words[base + 4]
                words[base] = words[base + 1] = words[base + 2] = words[base + 3] = words[base + 4] = 0
        return super().take()
