"""Puts the samples of a log's column, or of a stored channel, on an even time grid.

The Allan deviation and the other statistics need evenly spaced samples. So a missing sample becomes NaN at
its place in the grid.
"""

import array
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from truespan_edge.errors import BadInput
from truespan_edge.runs import Run, infer_period, split_at_gaps

from ...metrology.arrays import Flags, Floats, Integers

MAX_SAMPLES = 50_000_000
_MIN_SAMPLES_TO_INFER_RATE = 8
_SHARE_OF_A_FULL_COLUMN = 0.95  # A column with values in more of the rows is not a slower one.
_RUNS_PER_PIECE = 32
_EXTRA_MISSING_ROWS = 100_000  # a grid may have as many missing rows as real ones, and this many more


@dataclass(frozen=True)
class Grid:
    """Where the rows of a log lie on an even time grid.

    At a seam, the clock went back or a huge gap was shortened. Time is not to scale across it.
    """

    rate: float  # Hz
    times: Integers  # the timestamp of each row, in ns
    positions: Integers  # the index of each row in the grid
    seams: tuple[int, ...]  # the index in the grid of the first row after each seam

    def time_at(self, seconds: float) -> int:
        """Return the timestamp of the first row that is at least so far along the grid."""
        row = np.searchsorted(self.positions, round(seconds * self.rate))
        return int(self.times[min(int(row), len(self.times) - 1)])


@dataclass(frozen=True)
class Record:
    """One signal on an even grid, ready for analysis."""

    name: str
    unit: str
    values: Floats  # NaN for a bad sample and for a missing one
    grid: Grid
    dated: bool = True  # if not, the grid's times count from the start of the record, and not from 1970
    notes: Sequence[str] = ()  # remarks for the report
    systematic: Sequence[float] = ()  # the bounds of the errors in its stored budget that do not average out

    @property
    def good(self) -> Floats:
        """The values without the bad and missing ones."""
        return self.values[np.isfinite(self.values)]

    @property
    def gaps(self) -> int:
        """The number of runs of bad or missing samples."""
        starts_gap = np.diff(np.isnan(self.values).astype(np.int8), prepend=0) == 1
        return int(np.sum(starts_gap))


def lay_out(
    chunks: Iterable[tuple[Integers, Floats]], rate: float, changes_only: bool = False
) -> tuple[Grid, Floats]:
    """Put chunks of (times, values) on a grid. Return it, and an array of values for each column of the log.

    Between gaps the rows are spaced evenly, whatever their timestamps say. With `changes_only`, a pause is
    no gap.
    """
    period = max(1, round(1e9 / rate))
    pieces, rows_after_gap = _read_pieces(chunks, None if changes_only else period)
    times = np.concatenate([piece.times for piece in pieces])
    gap_durations = times[rows_after_gap] - times[rows_after_gap - 1]
    missing_rows = np.maximum(np.round(gap_durations / period) - 1, 1)
    is_seam = (gap_durations < 0) | _gaps_to_shorten(missing_rows, len(times) + _EXTRA_MISSING_ROWS)

    positions = np.ones(len(times), np.int64)
    positions[0] = 0
    positions[rows_after_gap] += np.where(is_seam, 1, missing_rows).astype(np.int64)
    np.cumsum(positions, out=positions)
    values = np.full((len(pieces[0].values), positions[-1] + 1), np.nan)
    end = len(times)
    while pieces:  # Each is let go as soon as it is copied.
        piece = pieces.pop()
        values[:, positions[end - len(piece.times) : end]] = piece.values
        end -= len(piece.times)
    seams = tuple(positions[rows_after_gap[is_seam]].tolist())
    return Grid(rate, times, positions, seams), values


def at_its_own_rate(record: Record) -> Record:
    """Return the record on a slower grid, if its column is sampled less often than the log has rows.

    A faster column leaves empty cells in a slower one. The slower grid is used if it removes more than half
    of the samples that seem to be missing.
    """
    has_value = np.isfinite(record.values[record.grid.positions])
    count = int(has_value.sum())
    if count > _SHARE_OF_A_FULL_COLUMN * len(has_value) or count < _MIN_SAMPLES_TO_INFER_RATE:
        return record
    times = record.grid.times[has_value]
    positions = record.grid.positions[has_value]
    period = infer_period(times)
    if not period:
        return record
    grid, [values] = lay_out([(times, record.values[None, positions])], 1e9 / period)
    missing_before = positions[-1] - positions[0] + 1 - len(times)
    missing_after = len(values) - len(times)
    return replace(record, values=values, grid=grid) if 2 * missing_after < missing_before else record


def _read_pieces(chunks: Iterable[tuple[Integers, Floats]], period: int | None) -> tuple[list[Run], Integers]:
    """Return the rows in a few long pieces, and the numbers of the rows that follow a gap."""
    pieces = []
    rows_after_gap = array.array("q")
    row_count = 0
    runs = split_at_gaps(chunks, period)
    while some := list(itertools.islice(runs, _RUNS_PER_PIECE)):
        for run in some:
            if run.gap is not None:
                rows_after_gap.append(row_count)
            row_count += len(run.times)
        if row_count * len(some[0].values) > MAX_SAMPLES:
            raise BadInput(f"there are over {MAX_SAMPLES:,} samples; take fewer columns or a shorter span")
        pieces.append(Run(np.hstack([run.times for run in some]), np.hstack([run.values for run in some])))
    if not pieces:
        raise BadInput("there are no readings to analyse")
    return pieces, np.array(rows_after_gap, np.int64)


def _gaps_to_shorten(missing_rows: Floats, max_missing_rows: int) -> Flags:
    """Return which gaps do not fit in the grid. The longest go first, so the short ones stay to scale."""
    shortest_first = np.argsort(missing_rows, kind="stable")
    too_long = np.zeros(len(missing_rows), bool)
    too_long[shortest_first] = np.cumsum(missing_rows[shortest_first]) > max_missing_rows
    return too_long
