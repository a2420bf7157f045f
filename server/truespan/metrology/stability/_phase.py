"""A record of evenly spaced samples as phase, and the mean square of its differences."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats

# A block stays in the processor's cache, and a row is too short for BLAS to wake its threads.
BLOCK, ROW = 131072, 8192


def _all_finite(samples: Floats) -> bool:
    """True only if they are, and found without an array of flags."""
    with np.errstate(all="ignore"):
        return math.isfinite(samples.sum())


def checked(values: ArrayLike, rate: float) -> Floats:
    """The samples as floats, NaN where they are masked."""
    if not 0 < rate < math.inf:
        raise ValueError(f"rate {rate} must be a positive number of samples a second")
    samples: Floats = np.ma.filled(np.asanyarray(values, dtype=float), np.nan)
    if samples.ndim != 1:
        raise ValueError(f"values of shape {samples.shape} must be one series of numbers")
    if not _all_finite(samples) and np.isinf(samples).any():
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
        bad = np.zeros(1, bool) if _all_finite(samples) else np.isnan(samples)
        if bad.all() or not len(samples):
            return cls(np.empty(0), None, rate, phase, slice(0, 0))
        first, stop = int(bad.argmin()), len(samples) - int(bad[::-1].argmin())
        # The offset goes before anything is summed or scaled: a difference of nearby floats is exact.
        if phase:
            x = samples - samples[first]
            x *= rate
            return cls(x, None, rate, phase, slice(first, stop))
        x, missed = np.zeros(len(samples) + 1), None
        if bad.any():
            missed = np.zeros(len(x), np.int32)
            np.cumsum(bad, out=missed[1:])
            np.subtract(samples, samples.mean(where=~bad), out=x[1:], where=~bad)
        else:
            np.subtract(samples, samples.mean(), out=x[1:])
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

    def mean_squares(self, order: int, lags: list[int], width: int = 1) -> list[tuple[float, int]]:
        """At each lag, that of the differences of that order, and how many of them touch nothing bad.

        Each x sums `width` points.
        """
        totals, terms = dict.fromkeys(lags, 0.0), dict.fromkeys(lags, 0)
        near = _near(self.x, order, [lag for lag in lags if lag < BLOCK])
        far = (_far(self.x, order, lag) for lag in lags if lag >= BLOCK)
        for lag, start, block in itertools.chain(near, *far):
            size, span = len(block), order * lag + width - 1
            if self.missed is not None:
                block[self.missed[start:][:size] != self.missed[start + span :][:size]] = np.nan
            if self.missed is not None or math.isnan(squares := _sum_of_squares(block)):
                spoilt = np.isnan(block)
                block[spoilt] = 0
                size -= int(np.count_nonzero(spoilt))
                squares = _sum_of_squares(block)
            totals[lag] += squares
            terms[lag] += size
        return [(totals[lag] / max(terms[lag], 1), terms[lag]) for lag in lags]


def _sum_of_squares(block: Floats) -> float:
    rows, rest = block[: len(block) // ROW * ROW].reshape(-1, ROW), block[len(block) // ROW * ROW :]
    return float(sum(np.vecdot(rows, rows).tolist()) + (rest @ rest if len(rest) else 0))


def _near(x: Floats, order: int, lags: list[int]) -> Iterator[tuple[int, int, Floats]]:
    """Blocks of differences, each with its lag and place. A stretch of x serves every lag from the cache."""
    buffers = np.empty((order, min(len(x), BLOCK + order * max(lags, default=0))))
    for start, lag in itertools.product(range(0, len(x), BLOCK), lags):
        if len(block := x[start : start + BLOCK + order * lag]) > order * lag:
            for buffer in buffers:
                block = np.subtract(block[lag:], block[:-lag], out=buffer[: len(block) - lag])
            yield lag, start, block


def _far(x: Floats, order: int, lag: int) -> Iterator[tuple[int, int, Floats]]:
    """The same for a long lag: it strides by the lag, so that each difference serves twice in the cache."""
    for offset in range(0, min(lag, len(x) - order * lag), BLOCK):
        size = min(BLOCK, lag - offset)
        spare, *earlier = np.empty((order, size))  # the latest difference of each lower order
        for step, start in enumerate(range(offset, len(x) - lag, lag)):
            later = x[start + lag :][:size]
            count = len(later)
            np.subtract(later, x[start:][:count], out=spare[:count])
            for level in range(min(step + 1, order - 1)):
                if level < step:
                    np.subtract(spare[:count], earlier[level][:count], out=earlier[level][:count])
                spare, earlier[level] = earlier[level], spare
            if step >= order - 1:
                yield lag, start - (order - 1) * lag, spare[:count]
