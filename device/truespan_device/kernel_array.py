"""The work of `kernel_plain` on arrays: one source for ulab and numpy.

ulab has no 32-bit integers and its floats may have 24 bits. Codes of up to 24 bits and their differences
are exact in those, and everything else is computed from differences.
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


class Octaves(kernel_plain.Octaves):
    """The same cascade, a level at a time, until a level's share of the block is short."""

    def feed(self, samples: "Any", start: int, stop: int) -> None:
        if stop - start < _SHORT:
            super().feed(samples, start, stop)
            return
        super().feed(samples, start, start + 1)
        block = _floats(samples, start, stop)
        self.last = samples[stop - 1]
        differences = block[1:] - block[:-1]
        level = 0
        while level < self.levels and len(differences) >= _SHORT:
            differences = self._cascade(level, differences)
            level += 1
        for difference in differences.tolist():
            self.push(level, difference)

    def _cascade(self, level: int, new: "Any") -> "Any":
        old = len(self.recent[level])
        joined = np.concatenate((np.array(self.recent[level], dtype=FLOAT), new)) if old else new
        self.recent[level] = joined[len(joined) % 2 - 8 :].tolist()
        doubled = _one_two_one(joined, 1)
        fresh = max(0, old - 2)
        if level == 0:
            self._add(0, new)
            self._add(1, doubled[fresh:])
        self._add(level + 2, _one_two_one(doubled[max(0, old - 6) :], 2))
        return doubled[fresh + fresh % 2 :: 2]

    def _add(self, octave: int, terms: "Any") -> None:
        self.sums[octave] += float(np.dot(terms, terms))
        self.counts[octave] += len(terms)
