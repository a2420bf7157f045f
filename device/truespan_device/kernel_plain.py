"""The plain Python kernel: the loops over samples that the core needs. It is exact on a converter's codes.

A kernel is a module with four names: `NAME`, `find`, `min_max_mean` and `Octaves`. This one runs anywhere,
and defines the results; `kernel_array` and `kernel_viper` give the same ones faster.

A block is `samples[start:stop]` of an array or a memoryview.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NAME = "plain"


def find(samples: "Any", start: int, stop: int, low: float, high: float, inside: bool) -> int:
    """Return the index of the first sample that is inside (or not inside) the closed band, else `stop`."""
    for index in range(start, stop):
        if (low <= samples[index] <= high) == inside:
            return index
    return stop


def min_max_mean(samples: "Any", start: int, stop: int) -> "tuple[float, float, float]":
    """Return the minimum, the maximum and the mean of a block that is not empty."""
    minimum = maximum = first = samples[start]
    total = 0  # of the differences from the first sample, so that an offset costs no precision
    for index in range(start, stop):
        sample = samples[index]
        total += sample - first
        if sample < minimum:
            minimum = sample
        elif sample > maximum:
            maximum = sample
    return minimum, maximum, first + total / (stop - start)


class Octaves:
    """Accumulates the sums for the Allan variance of a stream, at m = 1, 2, 4, ... samples.

    The Allan variance at m is half the mean square of the difference between two adjacent means of m
    samples. Here a term is the difference between two adjacent sums of m samples, and octave k adds up the
    squared terms for m = 2^k. A term starts every max(1, m/4) samples.

    No long history is kept, because a cascade of levels builds long sums from short ones. Level k receives
    the differences between adjacent sums of 2^k samples, so an offset costs no precision.

    - Three of those, weighted 1, 2, 1, give the difference between adjacent sums of twice the length. Every
      other such result goes to the next level.
    - Seven of those, weighted 1, 2, 3, 4, 3, 2, 1, give the difference between adjacent sums of four times
      the length. That is a term of octave k + 2.
    - Level 0 also gives the terms of octaves 0 and 1.

    `bits` is the width of the codes, or 0 for floats. Only the other kernels need it.
    """

    def __init__(self, octaves: int, bits: int) -> None:
        self.sums: list[float] = [0] * octaves
        self.counts = [0] * octaves
        self.levels = octaves - 2
        self.restart()

    def restart(self) -> None:
        """Forget the samples so far, so that no term spans a gap. The sums are kept."""
        self.last: Any = None  # the last sample
        self.recent: list[Any] = [[] for _ in range(self.levels)]  # each level's last differences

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
        """Give a level its next difference, and pass the results up the cascade."""
        sums = self.sums
        counts = self.counts
        if level == 0:
            sums[0] += difference * difference
            counts[0] += 1
        while level < self.levels:
            recent = self.recent[level]
            recent.append(difference)
            if len(recent) < 3:
                return
            if len(recent) > 8:
                del recent[:2]  # two at a time, because the length's parity selects every other result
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
        """Return each octave's sum of squared terms and its number of terms, and reset both to zero."""
        sums = self.sums
        counts = self.counts
        self.sums = [0] * len(sums)
        self.counts = [0] * len(counts)
        return sums, counts
