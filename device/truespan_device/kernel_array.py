"""The work of `kernel_plain` on arrays: one source for ulab and numpy.

ulab has no 32-bit integers and its floats may have 24 bits. Codes of up to 24 bits and their differences
are exact in those, and sums of them are kept exact in two limbs.
"""

from . import kernel_plain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    np: Any
    FLOAT: Any
    NAME: str
else:
    try:
        from ulab import numpy as np

        NAME, FLOAT = "ulab", np.float
    except ImportError:
        import numpy as np

        NAME, FLOAT = "numpy", np.float64

_SHORT = 12  # under this many samples, making an array costs more than it saves
_LIMB = 1 << 16
_LIMB_LEVELS = 12  # above these, the upper limb of 24-bit codes would outgrow a float too
SINGLE = np.array([(1 << 24) + 1], dtype=FLOAT)[0] == 1 << 24  # whether floats have only 24 bits


def _floats(samples: "Any", start: int, stop: int) -> "Any":
    return np.array(memoryview(samples)[start:stop], dtype=FLOAT)


def find(samples: "Any", start: int, stop: int, low: float, high: float, inside: bool) -> int:
    """The first index whose sample is inside (or not inside) the closed band, else `stop`."""
    # Pieces grow, so that a signal that crosses often does not pay for the whole block each time.
    piece = 1024
    while stop - start >= _SHORT:
        block = _floats(samples, start, min(stop, start + piece))
        hits = ((block >= low) * (block <= high)) == inside
        first = int(np.argmax(hits))
        if hits[first]:
            return start + first
        start += len(block)
        piece *= 2
    return kernel_plain.find(samples, start, stop, low, high, inside)


def extent(samples: "Any", start: int, stop: int) -> "tuple[float, float, float]":
    """The least sample, the greatest, and the mean."""
    block = _floats(samples, start, stop)
    mean = samples[start] + float(np.sum(block - block[0])) / len(block)
    return float(np.min(block)), float(np.max(block)), mean


def _one_two_one(values: "Any", lag: int) -> "Any":
    pairs = values[:-lag] + values[lag:]
    return pairs[:-lag] + pairs[lag:]


class _Limbs:
    """An array of whole numbers too wide for a float, as `upper * _LIMB + lower`.

    Rounding would not do: each level doubles the error of the one below, while hum cancels out. Under a
    full-scale sine the long octaves would hold nothing but that error.
    """

    def __init__(self, upper: "Any", lower: "Any") -> None:
        self.upper, self.lower = upper, lower

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, part: slice) -> "_Limbs":
        return _Limbs(self.upper[part], self.lower[part])

    def __add__(self, other: "_Limbs") -> "_Limbs":
        return _Limbs(self.upper + other.upper, self.lower + other.lower)

    def after(self, numbers: "list[int]") -> "_Limbs":
        """The numbers and then these, with the lower limb made short again."""
        carry = np.floor(self.lower / _LIMB)
        return _Limbs(
            _after([number // _LIMB for number in numbers], self.upper + carry),
            _after([number % _LIMB for number in numbers], self.lower - carry * _LIMB),
        )

    def tolist(self) -> "list[int]":
        return [int(upper) * _LIMB + int(lower) for upper, lower in zip(self.upper, self.lower)]


def _after(numbers: "list[Any]", values: "Any") -> "Any":
    return np.concatenate((np.array(numbers, dtype=FLOAT), values)) if numbers else values


class Octaves(kernel_plain.Octaves):
    """The same cascade, a level at a time, until a level's share of the block is short."""

    def __init__(self, octaves: int, bits: int) -> None:
        super().__init__(octaves, bits)
        self.in_limbs = SINGLE and bits > 0
        self.array_levels = min(self.levels, _LIMB_LEVELS) if self.in_limbs else self.levels

    def feed(self, samples: "Any", start: int, stop: int) -> None:
        if stop - start < _SHORT:
            super().feed(samples, start, stop)
            return
        super().feed(samples, start, start + 1)
        block = _floats(samples, start, stop)
        self.last = samples[stop - 1]
        differences = block[1:] - block[:-1]
        if self.in_limbs:
            differences = _Limbs(differences * 0, differences)
        level = 0
        while level < self.array_levels and len(differences) >= _SHORT:
            differences = self._cascade(level, differences)
            level += 1
        for difference in differences.tolist():
            self.push(level, difference)

    def _cascade(self, level: int, new: "Any") -> "Any":
        old = len(self.recent[level])
        joined = new.after(self.recent[level]) if self.in_limbs else _after(self.recent[level], new)
        self.recent[level] = joined[len(joined) % 2 - 8 :].tolist()
        doubled = _one_two_one(joined, 1)
        fresh = max(0, old - 2)
        if level == 0:
            self._add(0, new)
            self._add(1, doubled[fresh:])
        self._add(level + 2, _one_two_one(doubled[max(0, old - 6) :], 2))
        return doubled[fresh + fresh % 2 :: 2]

    def _add(self, octave: int, terms: "Any") -> None:
        if self.in_limbs:
            terms = terms.upper * _LIMB + terms.lower
        self.sums[octave] += float(np.dot(terms, terms))
        self.counts[octave] += len(terms)
