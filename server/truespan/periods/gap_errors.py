"""How far a total may be off because of the time without readings.

A hole inside an hour is filled with that hour's mean, and any other gap with the period's. If the plant file
describes the channel's `signal`, the error of that is a statistical one. Otherwise a gap may hold anything
in the channel's range.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from truespan_edge.times import SECOND

from ..metrology.arrays import Floats, Integers, rows_by_key
from ..storage.records import Series
from .sums import Gaps, Holes, Sums

_SECONDS_TO_CROSS_THE_RANGE = 600  # In a shorter gap, an undescribed process moves like a random walk.


class Filled(NamedTuple):
    """A row for each cell, in the channel's unit times seconds."""

    integral: Floats  # over the whole period
    sd: Floats  # of its error, where the signal is described
    below: Floats  # how much less it may be, where it is not
    above: Floats


def fill_gaps(
    sums: Sums, series: Sequence[Series], channel: Integers, ranges: Floats, start: Integers, end: Integers
) -> Filled:
    """Return each cell's integral with its gaps filled, and the error that the filling adds.

    A cell is one channel in one period. The last four arguments have a row for each: its channel's number
    and range, and its times.
    """
    gaps, holes = sums.gaps, sums.holes

    def by_cell(cell: Integers, amounts: Floats) -> Floats:
        return np.bincount(cell, amounts, len(channel)).astype(float)

    known_seconds = sums.seconds + by_cell(holes.cell, holes.seconds)
    known_integral = sums.integral + by_cell(holes.cell, holes.seconds * holes.mean)
    mean = known_integral / np.where(sums.seconds > 0, known_seconds, np.nan)

    def reach(limit: Floats, seen: Floats, seen_in_rows: Floats) -> Floats:
        """Return how far the gaps' integral may be from their filling, towards one end of the range."""
        of_gaps = _share_of_range(gaps.whole_seconds) * np.abs(limit - mean)[gaps.cell]
        of_gaps = np.maximum(of_gaps, np.abs(seen - mean)[gaps.cell])
        of_holes = _share_of_range(holes.typical_seconds) * np.abs(limit[holes.cell] - holes.mean)
        independent_holes = np.maximum(holes.seconds / holes.typical_seconds, 1)
        of_holes = np.maximum(of_holes, np.abs(seen_in_rows - holes.mean) / np.sqrt(independent_holes))
        return by_cell(gaps.cell, gaps.seconds * of_gaps) + by_cell(holes.cell, holes.seconds * of_holes)

    signal_sd, correlation_time = np.array([each.signal or (0, 1) for each in series], float)[channel].T
    is_described = signal_sd > 0
    variance = by_cell(holes.cell, _variance_of_holes(holes, correlation_time[holes.cell]))
    for rows in rows_by_key(np.where(is_described[gaps.cell], gaps.cell, -1)):
        cell = gaps.cell[rows[0]]
        variance[cell] += _variance_of_gaps(gaps, rows, start[cell], end[cell], correlation_time[cell])

    period = np.array([each.period for each in series])[channel]
    smooth_share, white_seconds = _parts_of_held_signal(period, correlation_time)
    gap_seconds = by_cell(gaps.cell, gaps.seconds)
    white = gap_seconds * (1 + gap_seconds / np.maximum(known_seconds, period))
    read_seconds = np.maximum(holes.row_seconds - holes.seconds, period[holes.cell])
    white += by_cell(holes.cell, holes.seconds * (1 + holes.seconds / read_seconds))
    variance = smooth_share * variance + white_seconds * white
    return Filled(
        integral=mean * (end - start) / SECOND,
        sd=signal_sd * np.sqrt(variance),
        below=np.where(is_described, 0, reach(ranges[:, 0], sums.least, holes.least)),
        above=np.where(is_described, 0, reach(ranges[:, 1], sums.greatest, holes.greatest)),
    )


def _share_of_range(seconds: Floats) -> Floats:
    return np.sqrt(np.minimum(seconds / _SECONDS_TO_CROSS_THE_RANGE, 1))


def _parts_of_held_signal(period: Floats, correlation_time: Floats) -> tuple[Floats, Floats]:
    """Each missing reading would have stood for a whole period, however fast the signal moves.

    Over whole periods, such a staircase integrates like a share of the smooth signal, plus white noise.
    Return that share, and the variance of that noise's integral for each second.
    """
    ratio = np.clip(period / (2 * correlation_time), 1e-6, 300)
    share = (ratio / np.sinh(ratio)) ** 2
    return share, np.maximum(period * (1 / np.tanh(ratio) - share / ratio), 0)


def _variance_of_integral(seconds: Any, correlation_time: Any) -> Any:
    """The variance of the integral of a signal with a variance of one and an exponential correlation."""
    ratio = seconds / correlation_time
    return (
        2 * correlation_time**2 * np.where(ratio < 1e-4, ratio**2 * (3 - ratio) / 6, ratio + np.expm1(-ratio))
    )


def _variance_of_holes(holes: Holes, correlation_time: Floats) -> Floats:
    """Each hole lies at a random place in its row. Its error is how far it is from the row's mean."""
    length, row_length = holes.typical_seconds, holes.row_seconds
    of_one = _variance_of_integral(length, correlation_time)
    of_one -= _variance_of_integral(row_length, correlation_time) * (length / row_length) ** 2
    # The row's mean is known only from its other readings, which are off by as much the other way.
    unseen = row_length / np.maximum(row_length - holes.seconds, 0.1 * row_length)
    others = np.maximum(1 - (holes.seconds - length) / row_length, 0.1)
    return np.asarray(np.maximum(of_one, 0) * holes.seconds / length * unseen**2 * others)


def _variance_of_gaps(gaps: Gaps, rows: Integers, start: int, end: int, correlation_time: float) -> float:
    """The error is the signal's integral over the gaps, less a multiple of its integral over the rest."""
    gap_starts = (gaps.start[rows] - start) / SECOND
    edges = np.column_stack((gap_starts, gap_starts + gaps.seconds[rows])).ravel()
    lengths = np.maximum(np.diff(edges, prepend=0, append=(end - start) / SECOND), 0)  # known and gap in turn
    known_weight = -lengths[1::2].sum() / max(lengths[::2].sum(), 1e-9)
    weights = np.where(np.arange(len(lengths)) % 2, 1, known_weight)
    variance = float(weights**2 @ _variance_of_integral(lengths, correlation_time))
    earlier = 0.0  # the covariance of all earlier stretches with the signal at this point
    for weight, length in zip(weights.tolist(), lengths.tolist(), strict=True):
        own = -weight * correlation_time * math.expm1(-length / correlation_time)
        variance += 2 * earlier * own
        earlier = earlier * math.exp(-length / correlation_time) + own
    return max(variance, 0)
