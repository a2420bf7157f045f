"""The work on blocks of samples, with nothing but the language. It is exact on codes.

Every kernel has these four names. A block is `samples[start:stop]` of an array or a memoryview.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NAME = "plain"


def find(samples: "Any", start: int, stop: int, low: float, high: float, inside: bool) -> int:
    """The first index whose sample is inside (or not inside) the closed band, else `stop`."""
    for index in range(start, stop):
        if (low <= samples[index] <= high) == inside:
            return index
    return stop


def extent(samples: "Any", start: int, stop: int) -> "tuple[float, float, float]":
    """The least sample, the greatest, and the mean."""
    least = greatest = first = samples[start]
    total = 0
    for index in range(start, stop):
        sample = samples[index]
        total += sample - first
        if sample < least:
            least = sample
        elif sample > greatest:
            greatest = sample
    return least, greatest, first + total / (stop - start)


class Octaves:
    """Streaming Allan sums at m = 1, 2, 4, ... samples, with a stride of max(1, m/4).

    Level k sees the differences between adjacent sums of 2^k samples, so an offset costs no precision.
    Weighting three of them 1, 2, 1 gives the difference between adjacent sums of twice the length: every
    other one of those feeds the next level. Weighting seven of them 1, 2, 3, 4, 3, 2, 1 gives that of four
    times the length, which is a term of octave k + 2. Level 0 also gives octaves 0 and 1.
    """

    def __init__(self, octaves: int, bits: int) -> None:
        self.sums: list[float] = [0] * octaves
        self.counts = [0] * octaves
        self.levels = octaves - 2
        self.restart()

    def restart(self) -> None:
        """Forget the samples so far, so that no term spans a gap. The sums are kept."""
        self.last: Any = None
        self.recent: list[Any] = [[] for _ in range(self.levels)]

    def feed(self, samples: "Any", start: int, stop: int) -> None:
        """Add the terms that end in this block, which continues the one before."""
        last = self.last
        for index in range(start, stop):
            sample = samples[index]
            if last is not None:
                self.push(0, sample - last)
            last = sample
        self.last = last

    def push(self, level: int, difference: float) -> None:
        """Give a level its next difference."""
        sums, counts = self.sums, self.counts
        if level == 0:
            sums[0] += difference * difference
            counts[0] += 1
        while level < self.levels:
            recent = self.recent[level]
            recent.append(difference)
            if len(recent) < 3:
                return
            if len(recent) > 8:
                del recent[:2]  # two at a time, because the length's parity paces the next level
            difference = (recent[-3] + recent[-2]) + (recent[-2] + recent[-1])
            if level == 0:
                sums[1] += difference * difference
                counts[1] += 1
            if len(recent) >= 7:
                a, b, c, d, e, f, g = recent[-7:]
                term = a + g + 2 * (b + f) + 3 * (c + e) + 4 * d
                sums[level + 2] += term * term
                counts[level + 2] += 1
            if not len(recent) & 1:
                return
            level += 1

    def take(self) -> "tuple[list[float], list[int]]":
        """Per octave, the sum of squared differences of adjacent sums and their count, since last taken."""
        taken = self.sums, self.counts
        self.sums, self.counts = [0] * len(self.sums), [0] * len(self.counts)
        return taken
