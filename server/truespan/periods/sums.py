"""Adds up the integrals of several channels by period, and finds the time in which they have no reading.

The results have a row for each *cell*: the periods of the first channel, then those of the second, and so on.
"""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from truespan_edge.times import SECOND

from ..budget.model import SD
from ..metrology.arrays import Floats, Integers, concatenated_ranges
from ..storage.integrals import Integrals
from ..storage.records import Series


class Pieces(NamedTuple):
    """The parts that some spans of time have in the cells."""

    row: Integers  # of the span
    cell: Integers
    start: Integers
    length: Integers


class Gaps(NamedTuple):
    """Time without a reading, between two rows or at an end of the span. It has a row for each piece."""

    cell: Integers
    start: Integers
    seconds: Floats
    whole_seconds: Floats  # of the gap of which this is a piece


class Holes(NamedTuple):
    """Time without a reading inside a row, where its place is not known. It has a row for each such row."""

    cell: Integers
    seconds: Floats
    typical_seconds: Floats  # of one hole
    row_seconds: Floats
    mean: Floats  # of the row's readings, as are the next two
    least: Floats
    greatest: Floats


class Sums(NamedTuple):
    """The first columns mean what they do in `Integrals`."""

    samples: Floats
    least: Floats
    greatest: Floats
    seconds: Floats
    unreliable: Floats
    integral: Floats
    terms: Floats
    white: Floats
    misplaced: Floats  # the most by which the integral is off because a row was divided without its readings
    gaps: Gaps
    holes: Holes


def _pieces(start: Integers, end: Integers, channel: Integers, edges: Integers) -> Pieces:
    period_count = len(edges) - 1
    first = np.maximum(np.searchsorted(edges, start, "right") - 1, 0)
    stop = np.minimum(np.searchsorted(edges, end), period_count)
    counts = np.maximum(stop - first, 0) * (end > start)
    row = np.arange(len(start)).repeat(counts)
    period = concatenated_ranges(counts, first)
    piece_start = np.maximum(start[row], edges[period])
    length = np.minimum(end[row], edges[period + 1]) - piece_start
    return Pieces(row, channel[row] * period_count + period, piece_start, length)


def add_up(
    rows: Integrals, channel: Integers, series: Mapping[int, Series], edges: Integers, spans: Integers
) -> Sums:
    """`channel` numbers each row's channel. `spans` has each channel's start and end, within the edges."""
    cell_count = len(spans) * (len(edges) - 1)
    order = np.lexsort((rows.end, channel))
    start, end, sorted_channel = rows.start[order], rows.end[order], channel[order]
    is_last = np.diff(sorted_channel, append=-1) != 0
    next_start = np.where(is_last, np.maximum(spans[sorted_channel, 1], end), np.roll(start, -1))
    # Not even a reading that is reported only on change stands into the future.
    periods = [round(series[each].period * SECOND) for each in rows.series[order[is_last]].tolist()]
    horizon = np.maximum(end[is_last] + np.array(periods, np.int64), time.time_ns())
    next_start[is_last] = np.minimum(next_start[is_last], horizon)
    stand = np.empty_like(order)
    stand[order] = rows.stands(order, next_start, series)

    inner = _pieces(rows.start, rows.end + 1, channel, edges)
    share = inner.length / (rows.end + 1 - rows.start)[inner.row]
    tails = _pieces(rows.end, rows.end + stand, channel, edges)
    tail_seconds = tails.length / SECOND

    def weighted(pieces: Pieces, weights: Floats, column: NDArray[Any]) -> Floats:
        matrix = csr_array((weights.astype(column.dtype), (pieces.cell, pieces.row)), (cell_count, len(rows)))
        return np.asarray(matrix @ column.reshape(len(rows), -1), float).reshape(
            cell_count, *column.shape[1:]
        )

    def total(of_rows: Floats, of_last: Floats) -> Floats:
        in_rows = np.bincount(inner.cell, share * of_rows[inner.row], cell_count)
        return np.asarray(in_rows + np.bincount(tails.cell, tail_seconds * of_last[tails.row], cell_count))

    least, greatest = _extremes(rows, inner, tails, cell_count)
    white_squares = weighted(inner, share, rows.white.astype(float) ** 2)
    white_squares += weighted(tails, tail_seconds**2, rows.last_terms[:, SD].astype(float) ** 2)
    spread = np.nan_to_num(rows.greatest - rows.least) * rows.seconds
    return Sums(
        samples=np.bincount(inner.cell, share * rows.count[inner.row], cell_count).astype(float),
        least=least,
        greatest=greatest,
        seconds=total(rows.seconds, np.ones(len(rows))),
        unreliable=total(rows.unreliable, rows.last_is_unreliable.astype(float)),
        integral=total(rows.integral, np.nan_to_num(rows.last)),
        terms=weighted(inner, share, rows.terms) + weighted(tails, tail_seconds, rows.last_terms),
        white=np.sqrt(white_squares),
        misplaced=np.bincount(inner.cell, share * (1 - share) * spread[inner.row], cell_count).astype(float),
        gaps=_gaps(rows, stand, channel, edges, spans),
        holes=_holes(rows, inner, share),
    )


def _extremes(rows: Integrals, inner: Pieces, tails: Pieces, cell_count: int) -> tuple[Floats, Floats]:
    """A reading from before a period counts only if the period has none of its own."""
    extremes = []
    for function, column in (np.fmin, rows.least), (np.fmax, rows.greatest):
        own, standing = np.full((2, cell_count), np.nan)
        function.at(own, inner.cell, column[inner.row])
        is_wanted = np.isnan(own[tails.cell])
        function.at(standing, tails.cell[is_wanted], rows.last[tails.row[is_wanted]])
        extremes.append(function(own, standing))
    return extremes[0], extremes[1]


def _gaps(rows: Integrals, stand: Integers, channel: Integers, edges: Integers, spans: Integers) -> Gaps:
    """Return the time in each channel's span that no row with a reading covers."""
    used = np.flatnonzero(rows.count > 0)
    channels = np.arange(len(spans))
    # Each channel gets an empty stretch at either end of its span.
    channel = np.concatenate((channels, channel[used], channels))
    start = np.concatenate((spans[:, 0], rows.start[used], spans[:, 1]))
    end = np.concatenate((spans[:, 0], (rows.end + stand)[used], spans[:, 1]))
    order = np.lexsort((start, channel))
    channel, start, end = channel[order], start[order], end[order]
    for own in np.split(end, np.flatnonzero(np.diff(channel)) + 1):
        np.maximum.accumulate(own, out=own)
    gap_end = np.where(np.diff(channel) == 0, np.minimum(start[1:], spans[channel[1:], 1]), 0)
    pieces = _pieces(end[:-1], gap_end, channel[:-1], edges)
    return Gaps(pieces.cell, pieces.start, pieces.length / SECOND, (gap_end - end[:-1])[pieces.row] / SECOND)


def _holes(rows: Integrals, inner: Pieces, share: Floats) -> Holes:
    length = (rows.end - rows.start) / SECOND
    missing = length - rows.seconds
    has_holes = ((missing > 1e-9 * length) & (rows.count > 0))[inner.row]
    row = inner.row[has_holes]
    # A row may have a reading that stands for no time, because it is the last.
    mean = np.divide(rows.integral[row], rows.seconds[row], out=rows.least[row], where=rows.seconds[row] > 0)
    return Holes(
        cell=inner.cell[has_holes],
        seconds=missing[row] * share[has_holes],
        typical_seconds=np.clip(rows.gap_squares[row] / missing[row], 1e-9, missing[row]),
        row_seconds=length[row],
        mean=mean,
        least=rows.least[row],
        greatest=rows.greatest[row],
    )
