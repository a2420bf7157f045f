"""Integrals over time of a channel's readings and of its error terms, for the mean and total of a period.

A reading stands until the next one, and for no longer than its series' hold. A row integrates from its first
reading to its last, and keeps that last one apart, because its stand depends on the row that follows. So rows
can be merged, and a period can end in the middle of a stand.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truespan_edge.times import SECOND

from ..budget.model import SD
from ..metrology.arrays import Flags, Floats, Integers
from .blocks import Block, Quality, Terms, Windows
from .columns import Columns
from .levels import HOUR
from .records import Series

_BEST_UNRELIABLE = Quality.SUSPECT  # From here on, a reading's interval may not hold the process's value.
_COLUMNS_BY_TERM = "terms", "white", "last_terms"


class Cuts(NamedTuple):
    """Where rows end: at `edges`, and at each hour of the site. That is `hour_offset` ns after UTC's."""

    hour_offset: int
    edges: Integers | None = None

    def number(self, times: Integers) -> Integers:
        """Return numbers that two times share only if no cut lies between them."""
        hours = (times - self.hour_offset) // HOUR
        return hours if self.edges is None else hours + np.searchsorted(self.edges, times, "right")


@dataclass
class Integrals(Columns):
    """A row for each stretch of a series. A bad reading has no value, and stands for no time."""

    series: Integers
    start: Integers  # the time of its first reading, good or bad
    end: Integers  # and of its last
    count: Integers  # of samples
    least: Floats
    greatest: Floats
    seconds: Floats  # for which its readings stand
    unreliable: Floats  # those of them in which the reading is unreliable: suspect, or of a worse quality
    gap_squares: Floats  # the sum of the squares of its gaps, in seconds
    integral: Floats  # of the value, in its unit times seconds
    terms: Terms  # the integral of each term, for errors that persist
    white: NDArray[np.float32]  # by term, the root of the sum of (sd · stand)², for errors that average out
    last: Floats  # its last reading, or NaN if that is bad
    last_is_unreliable: Flags
    last_terms: Terms

    @classmethod
    def of_block(cls, block: Block, series: Mapping[int, Series], cuts: Cuts) -> "Integrals":
        """Return a row for each series and each time between two cuts."""
        windows, readings = block.windows, block.readings
        first_readings = windows.first_readings()
        hour = cuts.number(readings.time)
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

        is_usable = np.isfinite(readings.value)
        is_unreliable = readings.quality >= _BEST_UNRELIABLE
        value = np.where(is_usable, readings.value, np.nan)
        hold = _holds(windows.series[first_window], series).repeat(last + 1 - first)
        stand = np.minimum(until_next, hold) / SECOND * is_usable
        stand[last] = 0
        missing = np.maximum(until_next / SECOND - stand, 0)
        missing[last] = 0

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
            least=np.fmin.reduceat(value, first),
            greatest=np.fmax.reduceat(value, first),
            seconds=np.add.reduceat(stand, first),
            unreliable=np.add.reduceat(stand * is_unreliable, first),
            gap_squares=_gap_squares(missing, is_usable, first),
            integral=np.add.reduceat(np.where(is_usable, value, 0) * stand, first),
            terms=_weighted_sums(terms, np.add.reduceat(stand, pieces), first_pieces).astype(np.float32),
            white=np.sqrt(squares).astype(np.float32),
            last=value[last],
            last_is_unreliable=is_unreliable[last],
            last_terms=np.nan_to_num(windows.terms[last_window]),
        )
        summaries = np.flatnonzero(is_summary[first_window] & (rows.count > 0))
        rows._take_in_summaries(summaries, windows[first_window[summaries]])
        return rows.merged(series, cuts)

    def _take_in_summaries(self, rows: Integers, windows: Windows) -> None:
        """A window that came without its samples has only its last as a reading. Its mean has the others."""
        seconds = (windows.end - windows.start) / SECOND
        others = np.maximum(windows.good - 1, 1)
        self.start[rows] = windows.start
        self.count[rows] = windows.good
        self.least[rows] = windows.least
        self.greatest[rows] = windows.greatest
        self.seconds[rows] = seconds
        self.unreliable[rows] = seconds * self.last_is_unreliable[rows]
        self.integral[rows] = seconds * (windows.mean + (windows.mean - windows.last) / others)
        self.terms[rows] = self.last_terms[rows] * seconds[:, None, None]
        self.white[rows] = np.abs(self.last_terms[rows, SD]) * (seconds / np.sqrt(others))[:, None]

    @classmethod
    def without_readings(cls, series_id: int) -> "Integrals":
        """Return one row that adds nothing to any sum."""
        columns: dict[str, Any] = {field.name: np.zeros(1) for field in fields(cls)}
        columns |= {name: np.zeros(1, np.int64) for name in ("start", "end", "count")}
        columns |= {name: np.full(1, np.nan) for name in ("least", "greatest", "last")}
        columns |= {name: np.zeros((1, 3, 1), np.float32) for name in ("terms", "last_terms")}
        return cls(**columns | {"series": np.array([series_id]), "white": np.zeros((1, 1), np.float32)})

    def stands(self, order: Integers, next_start: Integers, series: Mapping[int, Series]) -> Integers:
        """Return for how many ns the last readings of the rows `order` stand, given the next's times."""
        series_ids = self.series[order]
        until_next = next_start - self.end[order]
        stand = np.minimum(until_next, _holds(series_ids, series))
        # A row that came late lies inside the next one. What follows its last reading is then not known.
        inside = np.flatnonzero(until_next < 0)
        stand[inside] = _periods(series_ids[inside], series)
        return np.asarray(stand * ~np.isnan(self.last[order]))

    def widen_terms(self, width: int) -> None:
        """Add terms of zero, until there are at least so many."""
        for name in _COLUMNS_BY_TERM:
            column = getattr(self, name)
            if column.shape[-1] < width:
                padding = [(0, 0)] * (column.ndim - 1) + [(0, width - column.shape[-1])]
                setattr(self, name, np.pad(column, padding))

    def move_terms(self, rows: Flags, places: list[int]) -> None:
        """Put the first terms of some rows in other places."""
        self.widen_terms(max(places, default=0) + 1)
        for name in _COLUMNS_BY_TERM:
            column = getattr(self, name).copy()
            moved = np.zeros_like(column[rows])
            moved[..., places] = column[rows][..., : len(places)]
            column[rows] = moved
            setattr(self, name, column)

    def merged(self, series: Mapping[int, Series], cuts: Cuts) -> "Integrals":
        """Return one row for each series and each time between two cuts, sorted by series and time."""
        rows = self[np.lexsort((self.end, self.series))]
        first = np.flatnonzero(np.diff(rows.series, prepend=-1) | np.diff(cuts.number(rows.end), prepend=-1))
        last = np.append(first[1:], len(rows)) - 1

        next_start = np.append(rows.start[1:], 0)
        next_start[last] = rows.end[last]
        stand = rows.stands(np.arange(len(rows)), next_start, series)
        seconds = stand / SECOND
        gaps = np.maximum(next_start - rows.end - stand, 0) / SECOND
        # A run of bad readings is one gap, even if it came in several rows.
        is_all_bad = rows.count == 0
        gaps += is_all_bad * (rows.end - rows.start) / SECOND
        gap_squares = np.add.reduceat(rows.gap_squares * ~is_all_bad, first) + _gap_squares(
            gaps, ~is_all_bad, first
        )
        terms = rows.terms + rows.last_terms * seconds[:, None, None]
        squares = rows.white.astype(float) ** 2 + (rows.last_terms[:, SD] * seconds[:, None]) ** 2
        return Integrals(
            series=rows.series[first],
            start=np.minimum.reduceat(rows.start, first),
            end=rows.end[last],
            count=np.add.reduceat(rows.count, first),
            least=np.fmin.reduceat(rows.least, first),
            greatest=np.fmax.reduceat(rows.greatest, first),
            seconds=np.add.reduceat(rows.seconds + seconds, first),
            unreliable=np.add.reduceat(rows.unreliable + seconds * rows.last_is_unreliable, first),
            gap_squares=gap_squares,
            integral=np.add.reduceat(rows.integral + np.nan_to_num(rows.last) * seconds, first),
            terms=np.add.reduceat(terms, first).astype(np.float32),
            white=np.sqrt(np.add.reduceat(squares, first)).astype(np.float32),
            last=rows.last[last],
            last_is_unreliable=rows.last_is_unreliable[last],
            last_terms=rows.last_terms[last],
        )


def _gap_squares(missing: Floats, has_reading: Flags, first: Integers) -> Floats:
    """Sum the squares of the gaps, in the runs of rows that begin at `first`. Only a reading ends a gap."""
    if not missing.any():
        return np.zeros(len(first))
    starts_gap = has_reading.copy()
    starts_gap[first] = True
    gap_starts = np.flatnonzero(starts_gap)
    return np.add.reduceat(np.add.reduceat(missing, gap_starts) ** 2, np.searchsorted(gap_starts, first))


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
