"""A record of evenly spaced samples as phase, and the mean square of its differences."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Floats

# A block stays in the processor's cache, and a row is too short for BLAS to wake its threads.
ROWS, ROW = 4, 8192
BLOCK = ROWS * ROW


def checked(values: ArrayLike, rate: float) -> Floats:
    """The samples as floats, NaN where they are masked."""
    if not 0 < rate < math.inf:
        raise ValueError(f"rate {rate} must be a positive number of samples a second")
    samples: Floats = np.ma.filled(np.asanyarray(values, dtype=float), np.nan)
    if samples.ndim != 1:
        raise ValueError(f"values of shape {samples.shape} must be one series of numbers")
    if np.isinf(samples).any():
        at = np.isinf(samples).argmax()
        raise ValueError(f"values[{at}] is {samples[at]}: mark a bad sample with NaN")
    return samples


@dataclass(frozen=True)
class Record:
    """Phase x, scaled so that x[i + 1] - x[i] is a reading, less a constant.

    A bad sample of phase is NaN. A bad reading spoils every difference across it, so `missed` counts those
    before each x.
    """

    x: Floats
    missed: NDArray[np.int32] | None
    rate: float
    phase: bool
    good: slice
    """The part of x from the first good sample to the last."""

    @classmethod
    def of(cls, values: ArrayLike, rate: float, phase: bool) -> Self:
        samples = checked(values, rate)
        bad = np.isnan(samples)
        if bad.all():
            return cls(np.empty(0), None, rate, phase, slice(0, 0))
        first, stop = int(bad.argmin()), len(bad) - int(bad[::-1].argmin())
        # The offset goes before anything is summed or scaled: a difference of nearby floats is exact.
        if phase:
            x = samples - samples[first]
            x *= rate
            return cls(x, None, rate, phase, slice(first, stop))
        x, missed = np.zeros(len(samples) + 1), None
        readings = np.subtract(samples, samples[first], out=x[1:])
        if bad.any():
            missed = np.zeros(len(x), np.int32)
            np.cumsum(bad, out=missed[1:])
            readings -= readings.mean(where=~bad)
            readings[bad] = 0
        else:
            readings -= readings.mean()
        return cls(np.cumsum(x, out=x), missed, rate, phase, slice(first, stop + 1))

    def factors(self, taus: Iterable[float] | None) -> list[int]:
        """The averaging times as whole numbers of samples, ascending. By default, octaves."""
        if taus is None:
            return [1 << octave for octave in range(len(self.x).bit_length())]
        if isinstance(taus, str) or not isinstance(taus, Iterable):
            raise ValueError(f"taus {taus!r} must be a list of seconds, or None for octaves")
        factors = set()
        for tau in taus:
            if not 0.5 < tau * self.rate < math.inf:
                raise ValueError(f"tau {tau} must be finite, and at least the period of {1 / self.rate:g} s")
            factors.add(round(tau * self.rate))
        return sorted(factors)

    def __getitem__(self, part: slice) -> Self:
        return replace(self, x=self.x[part], missed=None if self.missed is None else self.missed[part])

    def reflected(self, count: int) -> Self:
        """With `count` more points at each end: x[-j] = 2·x[0] - x[j], which mirrors the readings."""
        x = np.pad(self.x, count, "reflect", reflect_type="odd")
        missed = None if self.missed is None else np.pad(self.missed, count, "reflect", reflect_type="odd")
        return replace(self, x=x, missed=missed)

    def moving_sums(self, widths: Iterable[int]) -> Iterator[Self]:
        """For each width, the sums of that many neighbours of x. Each result overwrites the one before.

        They are built by doubling: one pass an octave, and no running total to swallow the last digits.
        """
        sums, width = self.x.copy(), 1
        for wanted in widths:
            if wanted not in (width, 2 * width):
                sums[:], width = self.x, 1
            for shift in reversed(range(wanted.bit_length() - width.bit_length())):
                for start in range(0, len(sums) - width, BLOCK):
                    later = sums[start + width : start + width + BLOCK]
                    sums[start : start + len(later)] += later
                width *= 2
                if wanted >> shift & 1:
                    sums[:-width] += self.x[width:]
                    width += 1
            yield replace(self, x=sums[: len(sums) - width + 1])

    def mean_square(self, order: int, lag: int, width: int = 1) -> tuple[float, int]:
        """Of the differences of that order, and how many touch nothing bad. Each x sums `width` points."""
        total, terms = 0.0, 0
        count, span = len(self.x) - order * lag, order * lag + width - 1
        rows = np.empty((min(ROWS, max(count, 0) // ROW + 1), ROW))
        for start in range(0, count, BLOCK):
            size = min(BLOCK, count - start)
            block = rows.reshape(-1)[:size]
            rows.reshape(-1)[size:] = 0
            _difference([self.x[start + k * lag :][:size] for k in range(order + 1)], block)
            if self.missed is not None:
                block[self.missed[start:][:size] != self.missed[start + span :][:size]] = np.nan
            if self.missed is not None or math.isnan(squares := np.vecdot(rows, rows).sum()):
                spoilt = np.isnan(block)
                block[spoilt] = 0
                size -= int(np.count_nonzero(spoilt))
                squares = np.vecdot(rows, rows).sum()
            total += float(squares)
            terms += size
        return total / max(terms, 1), terms


def _difference(x: list[Floats], out: Floats) -> None:
    """The first, second or third difference of two, three or four arrays, but for its sign."""
    np.subtract(x[-2], x[-1] if len(x) == 2 else x[-3], out=out)
    if len(x) == 3:
        out += x[1]
        out -= x[2]
    elif len(x) == 4:
        out *= 3
        out += x[0]
        out -= x[3]
