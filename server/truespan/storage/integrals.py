"""Integrals over time of a channel's readings and of its error terms, for the mean and total of a period.

A reading stands until the next one, and for no longer than its series' hold. A row integrates from its first
reading to its last, and keeps that last one apart, because its stand depends on the row that follows. So rows
can be merged, and a period can end in the middle of a stand.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from truespan_edge.times import SECOND

from ..budget.model import SD
from ..metrology.arrays import Floats, Integers
from .blocks import Block, Quality, Terms, Windows
from .columns import Columns
from .levels import HOUR
from .records import Series

WORST_USABLE = Quality.OUT_OF_RANGE  # A worse reading has no interval, or does not follow the process.


@dataclass
class Integrals(Columns):
    """A row for each stretch of a series. Only usable readings count."""

    series: Integers
    start: Integers  # the time of its first reading, usable or not
    end: Integers  # and of its last
    count: Integers  # of samples
    quality: NDArray[np.uint8]  # the worst
    least: Floats
    greatest: Floats
    seconds: Floats  # for which its readings stand
    integral: Floats  # of the value, in its unit times seconds
    terms: Terms  # the integral of each term, for errors that persist
    white: NDArray[np.float32]  # by term, the root of the sum of (sd · stand)², for errors that average out
    last: Floats  # its last reading, or NaN if that is not usable
    last_terms: Terms

    @classmethod
    def of_block(cls, block: Block, series: Mapping[int, Series], hour_offset: int) -> "Integrals":
        """Return a row for each series and each hour. Hours begin `hour_offset` ns after those of UTC."""
        windows, readings = block.windows, block.readings
        first_readings = windows.first_readings()
        hour = (readings.time - hour_offset) // HOUR
        until_next = np.diff(readings.time, append=0)

        # A stretch has readings of one series and one hour, in the order of time. A summary is one alone.
        is_summary = windows.is_summary
        starts_stretch = (np.diff(hour, prepend=-1) != 0) | np.roll(until_next < 0, 1)
        starts_stretch[first_readings[windows.first_of_each_series()]] = True
        starts_stretch[first_readings[is_summary | np.roll(is_summary, 1)]] = True
        first = np.flatnonzero(starts_stretch)
        last = np.append(first[1:], len(readings)) - 1
        first_window = np.searchsorted(first_readings, first, "right") - 1
        last_window = np.searchsorted(first_readings, last, "right") - 1

        is_usable = (readings.quality <= WORST_USABLE) & np.isfinite(readings.value)
        value = np.where(is_usable, readings.value, np.nan)
        hold = _holds(windows.series[first_window], series).repeat(last + 1 - first)
        stand = np.minimum(until_next, hold) / SECOND * is_usable
        stand[last] = 0

        # A piece is the part of a window that lies in one stretch. All its readings take the window's terms.
        starts_piece = starts_stretch.copy()
        starts_piece[first_readings] = True
        pieces = np.flatnonzero(starts_piece)
        first_pieces = np.flatnonzero(starts_stretch[pieces])
        terms = windows.terms
        if len(pieces) > len(windows):
            terms = terms.take(np.searchsorted(first_readings, pieces, "right") - 1, axis=0)
        squares = _weighted_sums(
            terms[:, SD].astype(float) ** 2, np.add.reduceat(stand**2, pieces), first_pieces
        )
        rows = cls(
            series=windows.series[first_window],
            start=readings.time[first],
            end=readings.time[last],
            count=np.add.reduceat(is_usable, first, dtype=np.int64),
            quality=np.maximum.reduceat(readings.quality * is_usable, first),
            least=np.fmin.reduceat(value, first),
            greatest=np.fmax.reduceat(value, first),
            seconds=np.add.reduceat(stand, first),
            integral=np.add.reduceat(np.where(is_usable, value, 0) * stand, first),
            terms=_weighted_sums(terms, np.add.reduceat(stand, pieces), first_pieces).astype(np.float32),
            white=np.sqrt(squares).astype(np.float32),
            last=value[last],
            last_terms=np.nan_to_num(windows.terms[last_window]),
        )
        summaries = np.flatnonzero(is_summary[first_window] & (rows.count > 0))
        rows._take_in_summaries(summaries, windows[first_window[summaries]])
        return rows.merged(series, hour_offset)

    def _take_in_summaries(self, rows: Integers, windows: Windows) -> None:
        """A window that came without its samples has only its last as a reading. Its mean has the others."""
        seconds = (windows.end - windows.start) / SECOND
        others = np.maximum(windows.good - 1, 1)
        self.start[rows] = windows.start
        self.count[rows] = windows.good
        self.least[rows] = windows.least
        self.greatest[rows] = windows.greatest
        self.seconds[rows] = seconds
        self.integral[rows] = seconds * (windows.mean + (windows.mean - windows.last) / others)
        self.terms[rows] = self.last_terms[rows] * seconds[:, None, None]
        self.white[rows] = np.abs(self.last_terms[rows, SD]) * (seconds / np.sqrt(others))[:, None]

    def merged(self, series: Mapping[int, Series], hour_offset: int) -> "Integrals":
        """Return one row for each series and each hour, sorted by series and time."""
        rows = self[np.lexsort((self.end, self.series))]
        hour = (rows.end - hour_offset) // HOUR
        first = np.flatnonzero(np.diff(rows.series, prepend=-1) | np.diff(hour, prepend=-1))
        last = np.append(first[1:], len(rows)) - 1

        until_next = np.append(rows.start[1:], 0) - rows.end
        stand = np.minimum(until_next, _holds(rows.series, series))
        # A row that came late lies inside the next one. What follows its last reading is then not known.
        inside = np.flatnonzero(until_next < 0)
        stand[inside] = _periods(rows.series[inside], series)
        stand[last] = 0
        seconds = stand / SECOND * ~np.isnan(rows.last)
        terms = rows.terms + rows.last_terms * seconds[:, None, None]
        squares = rows.white.astype(float) ** 2 + (rows.last_terms[:, SD] * seconds[:, None]) ** 2
        return Integrals(
            series=rows.series[first],
            start=np.minimum.reduceat(rows.start, first),
            end=rows.end[last],
            count=np.add.reduceat(rows.count, first),
            quality=np.maximum.reduceat(rows.quality, first),
            least=np.fmin.reduceat(rows.least, first),
            greatest=np.fmax.reduceat(rows.greatest, first),
            seconds=np.add.reduceat(rows.seconds + seconds, first),
            integral=np.add.reduceat(rows.integral + np.nan_to_num(rows.last) * seconds, first),
            terms=np.add.reduceat(terms, first).astype(np.float32),
            white=np.sqrt(np.add.reduceat(squares, first)).astype(np.float32),
            last=rows.last[last],
            last_terms=rows.last_terms[last],
        )


def _weighted_sums(table: NDArray[Any], weights: Floats, first: Integers) -> Floats:
    """Sum the runs of rows that begin at `first`. A row of no weight may hold anything, even NaN."""
    weighted = table.reshape(len(table), -1) * weights[:, None]
    weighted[weights == 0] = 0
    return np.add.reduceat(weighted, first).reshape(len(first), *table.shape[1:])


def _holds(series_ids: Integers, series: Mapping[int, Series]) -> Integers:
    distinct, position = np.unique(series_ids, return_inverse=True)
    return np.array([series[each].hold for each in distinct.tolist()], np.int64)[position]


def _periods(series_ids: Integers, series: Mapping[int, Series]) -> Integers:
    return np.array([round(series[each].period * SECOND) for each in series_ids.tolist()], np.int64)
