"""Turns evenly spaced samples into phase, the form from which all the Allan-type deviations are computed.

Phase is the running sum of the readings. The word comes from clocks, whose readings are frequencies. The
mean of m readings is then just a difference of two phase points, divided by m. So every deviation is a mean
square of differences of phase, and costs the same at any averaging time.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats
from ._differences import BLOCK_SIZE, difference_blocks, sum_of_squares


def _surely_all_finite(samples: Floats) -> bool:
    """True only if all are finite. It makes no array of flags, but is also false if their sum overflows."""
    with np.errstate(all="ignore"):
        return math.isfinite(samples.sum())


def validated_samples(values: ArrayLike, rate: float) -> Floats:
    """The values as floats, with NaN where they are masked. Raises ValueError for bad values or rate."""
    if not 0 < rate < math.inf:
        raise ValueError(f"rate {rate} must be a positive number of samples a second")
    samples: Floats = np.ma.filled(np.asanyarray(values, dtype=float), np.nan)
    if samples.ndim != 1:
        raise ValueError(f"values of shape {samples.shape} must be one series of numbers")
    if not _surely_all_finite(samples) and np.isinf(samples).any():
        index = np.isinf(samples).argmax()
        raise ValueError(f"values[{index}] is {samples[index]}: mark a bad sample with NaN")
    return samples


class MeanSquare(NamedTuple):
    """The mean square of some differences, and the number of differences in it."""

    value: float
    terms: int


@dataclass(frozen=True)
class PhaseRecord:
    """A record as phase, together with what is needed to leave out its bad samples."""

    x: Floats
    """The phase, scaled so that x[i + 1] - x[i] is a reading minus a constant. Bad phase is NaN."""
    bad_before: NDArray[np.int32] | None
    """The number of bad readings before each x, if there are any. One spoils every difference across it."""
    rate: float
    """Samples a second."""
    given_as_phase: bool
    """Whether the samples were already phase, and not readings."""
    good_span: slice
    """The part of x from the first good sample to the last."""

    @classmethod
    def from_samples(cls, values: ArrayLike, rate: float, phase: bool) -> Self:
        """The record of some readings, or with `phase` of time errors in seconds."""
        samples = validated_samples(values, rate)
        bad = np.zeros(1, bool) if _surely_all_finite(samples) else np.isnan(samples)
        if bad.all() or not len(samples):
            return cls(np.empty(0), None, rate, phase, slice(0, 0))
        first = int(bad.argmin())
        stop = len(samples) - int(bad[::-1].argmin())
        # The offset goes before anything is summed or scaled: a difference of nearby floats is exact.
        if phase:
            x = samples - samples[first]
            x *= rate
            return cls(x, None, rate, phase, slice(first, stop))
        x = np.zeros(len(samples) + 1)
        bad_before = None
        if bad.any():
            bad_before = np.zeros(len(x), np.int32)
            np.cumsum(bad, out=bad_before[1:])
            np.subtract(samples, samples.mean(where=~bad), out=x[1:], where=~bad)
        else:
            np.subtract(samples, samples.mean(), out=x[1:])
        return cls(np.cumsum(x, out=x), bad_before, rate, phase, slice(first, stop + 1))

    def averaging_factors(self, taus: Iterable[float] | None) -> list[int]:
        """The averaging times as whole numbers of samples, ascending. By default they are 1, 2, 4, ..."""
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
        bad_before = None if self.bad_before is None else self.bad_before[part]
        return replace(self, x=self.x[part], bad_before=bad_before)

    def reflected(self, count: int) -> Self:
        """A copy with `count` more points at each end: x[-j] = 2·x[0] - x[j], which mirrors the readings."""
        x = np.pad(self.x, count, "reflect", reflect_type="odd")
        if self.bad_before is None:
            return replace(self, x=x)
        return replace(self, x=x, bad_before=np.pad(self.bad_before, count, "reflect", reflect_type="odd"))

    def moving_sums(self, widths: Iterable[int]) -> Iterator[Self]:
        """For each width, a record of the sums of that many neighbours of x. Each overwrites the one before.

        Two sums of one width make a sum of twice that width, and one more point makes it odd. So any width
        is reached by following its binary digits. That takes one pass for each octave, and there is no
        running total that would swallow the last digits.
        """
        sums = self.x.copy()
        width = 1
        for wanted in widths:
            if wanted not in (width, 2 * width):
                sums[:] = self.x
                width = 1
            for bit in reversed(range(wanted.bit_length() - width.bit_length())):
                for start in range(0, len(sums) - width, BLOCK_SIZE):
                    later = sums[start + width : start + width + BLOCK_SIZE]
                    sums[start : start + len(later)] += later
                width *= 2
                if (wanted >> bit) & 1:
                    sums[:-width] += self.x[width:]
                    width += 1
            yield replace(self, x=sums[: len(sums) - width + 1])

    def mean_squares(self, order: int, lags: list[int], width: int = 1) -> list[MeanSquare]:
        """At each lag, the mean square of the differences of an order that touch no bad sample.

        For a record from `moving_sums`, `width` is the number of points in each sum.
        """
        totals = dict.fromkeys(lags, 0.0)
        terms = dict.fromkeys(lags, 0)
        for lag, start, block in difference_blocks(self.x, order, lags):
            count = len(block)
            if self.bad_before is None:
                total = sum_of_squares(block)
            else:
                span = order * lag + width - 1
                crosses_bad = self.bad_before[start:][:count] != self.bad_before[start + span :][:count]
                block[crosses_bad] = np.nan
                total = math.nan
            if math.isnan(total):
                is_bad = np.isnan(block)
                block[is_bad] = 0
                count -= int(np.count_nonzero(is_bad))
                total = sum_of_squares(block)
            totals[lag] += total
            terms[lag] += count
        return [MeanSquare(totals[lag] / max(terms[lag], 1), terms[lag]) for lag in lags]
