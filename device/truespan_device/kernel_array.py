"""The array kernel: the functions of `kernel_plain`, vectorised. One source serves numpy and ulab.

ulab has no 32-bit integers and its floats may have 24 bits. Codes of up to 24 bits and their differences
are exact in those, and sums of them are kept exact by splitting each into two parts, called limbs.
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

        NAME = "ulab"
        FLOAT = np.float
    except ImportError:
        import numpy as np

        NAME = "numpy"
        FLOAT = np.float64

_MIN_BLOCK = 12  # under this many samples, making an array costs more than it saves
_LIMB_BASE = 1 << 16
_MAX_LIMB_LEVELS = 12  # above these, the upper limb of 24-bit codes would outgrow a float too
SINGLE_PRECISION = np.array([(1 << 24) + 1], dtype=FLOAT)[0] == 1 << 24  # floats have only 24 bits


def _as_floats(samples: "Any", start: int, stop: int) -> "Any":
    return np.array(memoryview(samples)[start:stop], dtype=FLOAT)


def find(samples: "Any", start: int, stop: int, low: float, high: float, inside: bool) -> int:
    """Return the index of the first sample that is inside (or not inside) the closed band, else `stop`."""
    # The search goes in growing chunks, so that a signal that crosses often does not pay for the whole
    # block each time.
    chunk_size = 1024
    while stop - start >= _MIN_BLOCK:
        block = _as_floats(samples, start, min(stop, start + chunk_size))
        hits = ((block >= low) * (block <= high)) == inside
        first = int(np.argmax(hits))
        if hits[first]:
            return start + first
        start += len(block)
        chunk_size *= 2
    return kernel_plain.find(samples, start, stop, low, high, inside)


def min_max_mean(samples: "Any", start: int, stop: int) -> "tuple[float, float, float]":
    """Return the minimum, the maximum and the mean of a block that is not empty."""
    block = _as_floats(samples, start, stop)
    mean = samples[start] + float(np.sum(block - block[0])) / len(block)
    return float(np.min(block)), float(np.max(block)), mean


def _one_two_one(values: "Any", lag: int) -> "Any":
    """Return `values[i] + 2 * values[i + lag] + values[i + 2 * lag]` for every i that fits."""
    pairs = values[:-lag] + values[lag:]
    return pairs[:-lag] + pairs[lag:]


class _Limbs:
    """An array of whole numbers too wide for a float, as `upper * _LIMB_BASE + lower`.

    Rounding would not do: each level doubles the error of the one below, while hum cancels out. Under a
    full-scale sine the long octaves would hold nothing but that error.
    """

    def __init__(self, upper: "Any", lower: "Any") -> None:
        self.upper = upper
        self.lower = lower

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, part: slice) -> "_Limbs":
        return _Limbs(self.upper[part], self.lower[part])

    def __add__(self, other: "_Limbs") -> "_Limbs":
        return _Limbs(self.upper + other.upper, self.lower + other.lower)

    def prepend(self, numbers: "list[int]") -> "_Limbs":
        """Return this array with `numbers` in front, and the excess of each lower limb carried upwards."""
        carry = np.floor(self.lower / _LIMB_BASE)
        return _Limbs(
            _prepend([number // _LIMB_BASE for number in numbers], self.upper + carry),
            _prepend([number % _LIMB_BASE for number in numbers], self.lower - carry * _LIMB_BASE),
        )

    def tolist(self) -> "list[int]":
        return [int(upper) * _LIMB_BASE + int(lower) for upper, lower in zip(self.upper, self.lower)]


def _prepend(numbers: "list[Any]", values: "Any") -> "Any":
    return np.concatenate((np.array(numbers, dtype=FLOAT), values)) if numbers else values


class Octaves(kernel_plain.Octaves):
    """The cascade of `kernel_plain.Octaves`, run on a whole block one level at a time.

    Each level has half as many values as the one below. Once they are few, the plain cascade takes over.
    """

    def __init__(self, octaves: int, bits: int) -> None:
        super().__init__(octaves, bits)
        self.in_limbs = SINGLE_PRECISION and bits > 0
        self.array_levels = min(self.levels, _MAX_LIMB_LEVELS) if self.in_limbs else self.levels

    def feed(self, samples: "Any", start: int, stop: int) -> None:
        if stop - start < _MIN_BLOCK:
            super().feed(samples, start, stop)
            return
        super().feed(samples, start, start + 1)  # the difference that spans the two blocks
        block = _as_floats(samples, start, stop)
        self.last = samples[stop - 1]
        differences = block[1:] - block[:-1]
        if self.in_limbs:
            differences = _Limbs(differences * 0, differences)
        level = 0
        while level < self.array_levels and len(differences) >= _MIN_BLOCK:
            differences = self._cascade(level, differences)
            level += 1
        for difference in differences.tolist():
            self.push(level, difference)

    def _cascade(self, level: int, new: "Any") -> "Any":
        """Add the terms of one level from its `new` differences, and return those for the next level."""
        recent = self.recent[level]
        joined = new.prepend(recent) if self.in_limbs else _prepend(recent, new)
        # Keep the last 7 or 8, whichever preserves the length's parity, as the plain cascade does.
        self.recent[level] = joined[len(joined) % 2 - 8 :].tolist()
        doubled = _one_two_one(joined, 1)
        first_new = max(0, len(recent) - 2)  # the results before this one came with an earlier block
        if level == 0:
            self._add_terms(0, new)
            self._add_terms(1, doubled[first_new:])
        # The weights 1, 2, 1 at lag 1 and then at lag 2 make 1, 2, 3, 4, 3, 2, 1.
        self._add_terms(level + 2, _one_two_one(doubled[max(0, len(recent) - 6) :], 2))
        return doubled[first_new + first_new % 2 :: 2]

    def _add_terms(self, octave: int, terms: "Any") -> None:
        if self.in_limbs:
            terms = terms.upper * _LIMB_BASE + terms.lower
        self.sums[octave] += float(np.dot(terms, terms))
        self.counts[octave] += len(terms)
