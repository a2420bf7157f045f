"""A column of a log, or a stored channel, on an even grid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from truespan_edge.errors import BadInput
from truespan_edge.runs import infer_period, split_at_gaps

from ...metrology.arrays import Floats, Integers

MOST_SAMPLES = 50_000_000
_FEWEST = 8  # samples that can show a rate of their own
_ROOM = 100_000  # missing rows that a grid may hold, beyond as many as there are rows


@dataclass(frozen=True)
class Grid:
    """Row i has the time `times[i]`, in ns, and stands at `places[i]`.

    Time is not to scale across a seam, where the clock went back or a huge gap was shortened.
    """

    rate: float
    times: Integers
    places: Integers
    seams: tuple[int, ...]

    def time_at(self, seconds: float) -> int:
        """The stamp of the first row that is at least so far along."""
        row = np.searchsorted(self.places, round(seconds * self.rate))
        return int(self.times[min(int(row), len(self.times) - 1)])


@dataclass(frozen=True)
class Record:
    """`values` has NaN for a bad sample and for a missing one. Times not `dated` count from the start."""

    name: str
    unit: str
    values: Floats
    grid: Grid
    dated: bool = True
    notes: Sequence[str] = ()

    @property
    def good(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    @property
    def gaps(self) -> int:
        """Runs of bad or missing samples."""
        return int(np.sum(np.diff(np.isnan(self.values).astype(np.int8), prepend=0) == 1))


def lay_out(chunks: Iterable[tuple[Integers, Floats]], rate: float) -> tuple[Grid, Floats]:
    """Rows between gaps are evenly spaced, whatever their stamps say. There is a row of values a column."""
    period, runs, size = max(1, round(1e9 / rate)), [], 0
    for run in split_at_gaps(chunks, period):
        runs.append(run)
        if (size := size + run.values.size) > MOST_SAMPLES:
            raise BadInput(f"there are over {MOST_SAMPLES:,} samples; take fewer columns or a shorter span")
    if not runs:
        raise BadInput("there are no readings to analyse")
    times = np.concatenate([run.times for run in runs])
    firsts = np.cumsum([0, *(len(run.times) for run in runs[:-1])])
    after = firsts[np.array([run.gap is not None for run in runs])]
    steps = times[after] - times[after - 1]
    missing = np.maximum(np.round(steps / period) - 1, 1)
    # The longest gaps give way first, so that the short ones stay to scale.
    order = np.argsort(missing, kind="stable")
    seam = steps < 0
    seam[order] |= np.cumsum(missing[order]) > len(times) + _ROOM
    skipped = np.zeros(len(times), np.int64)
    skipped[after] = np.where(seam, 1, missing)
    places = np.arange(len(times)) + np.cumsum(skipped)
    values = np.full((len(runs[0].values), places[-1] + 1), np.nan)
    values[:, places] = np.concatenate([run.values for run in runs], axis=1)
    return Grid(rate, times, places, tuple(places[after[seam]].tolist())), values


def at_its_own_rate(record: Record) -> Record:
    """Without the empty rows that a faster column leaves in it, if they are most of what it seems to lack."""
    filled = np.isfinite(record.values[record.grid.places])
    times, places = record.grid.times[filled], record.grid.places[filled]
    if filled.all() or len(times) < _FEWEST or not (period := infer_period(times)):
        return record
    grid, [values] = lay_out([(times, record.values[None, places])], 1e9 / period)
    lacking = places[-1] - places[0] + 1 - len(times)
    return replace(record, values=values, grid=grid) if 2 * (len(values) - len(times)) < lacking else record
