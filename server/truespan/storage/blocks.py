"""Tables of readings and of windows, held as columns of arrays.

A window is a short run of one channel's samples, with their statistics, their budget and their Allan sums.
A block holds some windows of one device, and all their readings.
"""

import dataclasses
import enum
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..metrology.arrays import Flags, Floats, Integers, concatenated_ranges
from .columns import Columns

Terms = NDArray[np.float32]  # budgets, indexed by row, by MEAN, SD or LIMIT, and by term


class Quality(enum.IntEnum):
    """The quality of a reading, from best to worst. The numbers are part of the store's format."""

    GOOD = 0
    SUMMARY = 10  # the last of a window whose other samples were not sent
    TIME_UNCERTAIN = 20
    OVERDUE = 22  # the calibration is older than any for which the datasheet states an accuracy
    DRIFTING = 24  # the channel disagrees with its reference
    SUSPECT = 27  # a spike, or after an impossible jump
    OUT_OF_RANGE = 30
    NO_BUDGET = 40
    STUCK = 50
    CLIPPED = 60
    BAD = 70


QUALITY_NAMES = {quality.value: quality.name.lower() for quality in Quality}


@dataclass
class Readings(Columns):
    """A row for each reading.

    `lower` and `upper` bound its error, so the true value lies in [value - upper, value - lower]. A bad
    reading has NaN for all three.
    """

    time: Integers
    value: Floats
    lower: Floats
    upper: Floats
    quality: NDArray[np.uint8]


@dataclass
class Windows(Columns):
    """A row for each window of each channel. If a window has no good reading, its values are NaN."""

    series: Integers  # the id of its series
    start: Integers
    end: Integers
    count: Integers  # the number of its rows in the block's `Readings`
    good: Integers  # the number of samples in its mean
    quality: NDArray[np.uint8]  # the worst of its readings
    least: Floats
    greatest: Floats
    mean: Floats
    floor: Floats  # the lowest end of its readings' intervals
    ceiling: Floats  # and the highest
    widest: Floats  # the largest error bound, of either sign
    last: Floats  # its last good reading, to which `lower`, `upper` and `terms` belong
    lower: Floats
    upper: Floats
    terms: Terms
    allan_sums: Floats  # by octave
    allan_counts: Integers

    @property
    def is_summary(self) -> NDArray[np.bool_]:
        """Whether each window came without its samples, so that its last reading stands for all of them."""
        return np.asarray((self.count == 1) & (self.start < self.end))

    def first_readings(self) -> Integers:
        """Return the row of each window's first reading in its block."""
        return np.asarray(self.count.cumsum() - self.count)

    def first_of_each_series(self) -> Integers:
        """Return the row at which each series begins, in a table that is sorted by series."""
        return np.flatnonzero(np.diff(self.series, prepend=-1))

    @classmethod
    def from_readings(
        cls, readings: Readings, count: Integers, last: Integers, terms: Floats, **rest: Any
    ) -> "Windows":
        """Return windows of `count` readings each.

        `last` is the row of each window's last good reading, and `terms` is the budget of that reading.
        """
        offsets = count.cumsum() - count
        value, lower, upper = readings.value, readings.lower, readings.upper
        return cls(
            count=count,
            quality=np.maximum.reduceat(readings.quality, offsets),
            floor=np.fmin.reduceat(value - upper, offsets),
            ceiling=np.fmax.reduceat(value - lower, offsets),
            widest=np.fmax(-np.fmin.reduceat(lower, offsets), np.fmax.reduceat(upper, offsets)),
            last=value[last],
            lower=lower[last],
            upper=upper[last],
            terms=terms.transpose(1, 0, 2).astype(np.float32, order="C"),
            **rest,
        )

    def merged(self, length: int) -> "Windows":
        """Return one row for each series and each bucket of `length` ns, sorted by series and time."""
        rows = self[np.lexsort((self.end, self.series))] if is_unsorted(self.series, self.end) else self
        starts_bucket = np.diff(rows.series, prepend=-1) | np.diff(rows.end // length, prepend=-1)
        first = np.flatnonzero(starts_bucket)
        # A bucket takes its last reading and its budget from its last window that has a good reading.
        last_good = np.maximum(first, np.maximum.reduceat(np.arange(len(rows)) * (rows.good > 0), first))
        return dataclasses.replace(rows[last_good], **reduce_runs(rows, first))


def is_unsorted(series: Integers, times: Integers) -> bool:
    """Tell whether rows are not in the order of series and time. Sorting a wide table is slow."""
    series_steps = np.diff(series)
    return bool(((series_steps < 0) | ((series_steps == 0) & (np.diff(times) < 0))).any())


def last_good_rows(value: Floats, count: Integers) -> Integers:
    """Return the row of each window's last value that is not NaN, or else of its first."""
    last: Integers = count.cumsum() - 1
    if not np.isnan(value[last]).any():
        return last
    first = last + 1 - count
    last_good = np.maximum.reduceat(np.arange(len(value)) * ~np.isnan(value), first)
    return np.asarray(np.maximum(first, last_good))


def figures_of_readings(
    readings: Readings, count: Integers, is_summary: Flags, least: Floats, greatest: Floats
) -> dict[str, Any]:
    """Return the columns of `Windows` that follow from the readings' bounds, by name."""
    first = count.cumsum() - count
    value, lower, upper = readings.value, readings.lower, readings.upper
    last = last_good_rows(value, count)
    return {
        # The extremes of a summary are not among its readings.
        "floor": np.where(is_summary, least - upper[last], np.fmin.reduceat(value - upper, first)),
        "ceiling": np.where(is_summary, greatest - lower[last], np.fmax.reduceat(value - lower, first)),
        "widest": np.fmax(-np.fmin.reduceat(lower, first), np.fmax.reduceat(upper, first)),
        "last": value[last],
        "lower": lower[last],
        "upper": upper[last],
    }


_REDUCTIONS: dict[str, np.ufunc] = {
    **dict.fromkeys(("start", "least", "floor"), np.fmin),
    **dict.fromkeys(("end", "hold", "quality", "greatest", "ceiling", "widest"), np.fmax),
    **dict.fromkeys(("count", "good", "allan_sums", "allan_counts"), np.add),
}


def reduce_runs(rows: Columns, first: Integers) -> dict[str, Any]:
    """Return the means, extremes and sums of the runs of rows that begin at `first`, by column name."""
    columns = vars(rows)
    reduced = {
        name: function.reduceat(columns[name], first)
        for name, function in _REDUCTIONS.items()
        if name in columns
    }
    total = np.add.reduceat(np.nan_to_num(columns["mean"]) * columns["good"], first)
    reduced["mean"] = total / np.where(reduced["good"], reduced["good"], math.nan)
    return reduced


@dataclass
class Block:
    """Some windows of one device, and the readings of those windows in the same order."""

    windows: Windows
    readings: Readings

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        windows = Windows.join([block.windows for block in blocks])
        return cls(windows, Readings.join([block.readings for block in blocks]))

    def by_series(self) -> "Block":
        """Return the block sorted by series. The windows of each keep their order."""
        order = np.argsort(self.windows.series, kind="stable")
        rows = concatenated_ranges(self.windows.count[order], self.windows.first_readings()[order])
        return Block(self.windows[order], self.readings[rows])

    def split(self, window_counts: Iterable[int]) -> Iterator["Block"]:
        """Yield consecutive parts of the block, with these numbers of windows."""
        first_window = 0
        first_reading = 0
        for window_count in window_counts:
            windows = self.windows[first_window : first_window + window_count]
            reading_count = int(windows.count.sum())
            yield Block(windows, self.readings[first_reading : first_reading + reading_count])
            first_window += window_count
            first_reading += reading_count

    def only(self, wanted: NDArray[np.bool_]) -> "Block":
        """Return the block with only the wanted windows, and their readings."""
        return Block(self.windows[wanted], self.readings[np.repeat(wanted, self.windows.count)])
