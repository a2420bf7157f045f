"""Estimates the noise in short pieces of a signal, and tells whether it is white.

A second difference, x[i] - 2·x[i-1] + x[i-2], is blind to a steady trend. The median of its size is blind
to a few steps or spikes. What remains is the noise, and any movement of the process that is as fast.

White noise gives second differences of the same size whether they are taken between neighbours, or between
readings that are two or three apart. A process that wanders gives larger ones. A sine cannot give the same
size at all three distances. Bursts, as of a sound level, show in a mean far above the median.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers
from ...metrology.stability.variance_components import white_of_three_octaves
from ...storage.columns import Columns
from .segments import LENGTH, Segments
from .series_index import WindowBatch

_MEDIAN_PER_SD = 0.6745 * 6**0.5  # of the size of the second differences of normal white noise
_WHITE_RATIOS = (0.55, 1.4)  # of the second differences at a longer distance, to those of neighbours
_MAX_GROWTH = 2.0
_MAX_MEAN_PER_MEDIAN = 1.5  # for normal noise it is 1.18
_MIN_WHITE_SHARE = 0.25  # of the Allan variance at one sample
_OCTAVES = 3


@dataclass
class Pieces(Columns):
    """Pieces of signals: full segments, or windows that came without their samples."""

    channel: Integers
    end: Integers
    samples: Integers
    window: Integers  # the row of a window that has its budget
    series: Integers
    mean: Floats
    sd: Floats  # of its noise


class Texture(NamedTuple):
    """How the scatter of some pieces looks."""

    is_white: Flags
    growth: Floats  # of the second differences with distance: about 1 for white noise, and 1.6 for a wander


def pieces_of_segments(segments: Segments, rows: Integers) -> Pieces:
    steps = segments.steps[rows]
    sizes = np.abs(steps[:, 1:] - steps[:, :-1])
    sizes.sort(axis=1)
    sd = sizes[:, sizes.shape[1] // 2].astype(float) / _MEDIAN_PER_SD
    window = segments.window(rows)
    return Pieces(
        channel=segments.channel[rows],
        end=segments.end(rows),
        samples=np.full(len(rows), LENGTH),
        window=window,
        series=segments.block.windows.series[window],
        mean=segments.values[rows, :: LENGTH // 4].mean(axis=1),
        sd=sd,
    )


def smallest_steps(segments: Segments, rows: Integers) -> Floats:
    """Return the smallest step of each segment that is not zero, or 0 if it has none."""
    sizes = segments.step_sizes[rows]
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1).astype(float)
    return np.where(np.isinf(smallest), 0, smallest)


def texture_of(values: Floats) -> Texture:
    """Return the texture of each row of readings."""

    def sizes(distance: int) -> Floats:
        steps = values[:, distance:] - values[:, :-distance]
        return np.abs(steps[:, distance:] - steps[:, :-distance])

    of_neighbours = sizes(1)
    mean = of_neighbours.mean(axis=1)
    is_white = mean < _MAX_MEAN_PER_MEDIAN * np.sort(of_neighbours, axis=1)[:, of_neighbours.shape[1] // 2]
    ratios = np.array([sizes(distance).mean(axis=1) for distance in (2, 3)]) / np.where(mean > 0, mean, 1)
    lowest, highest = _WHITE_RATIOS
    is_white &= ((lowest < ratios) & (ratios < highest)).all(axis=0)
    return Texture(is_white, np.minimum(ratios.mean(axis=0), _MAX_GROWTH))


def pieces_of_summaries(batch: WindowBatch) -> tuple[Pieces, Texture]:
    """Return the windows that have no samples, and their texture. The Allan sums tell both."""
    channel, windows = batch
    counts = windows.allan_counts[:, :_OCTAVES]
    rows = np.flatnonzero(windows.is_summary & (np.count_nonzero(counts, axis=1) == _OCTAVES))
    variances = (windows.allan_sums[rows, :_OCTAVES] / (2 * counts[rows])).reshape(-1, _OCTAVES)
    white = white_of_three_octaves(variances)
    # A sine of under five samples a cycle falls too, but to under an eleventh; white noise to a quarter.
    is_white = (white > _MIN_WHITE_SHARE * variances[:, 0]) & (variances[:, 2] > variances[:, 0] / 10)
    pieces = Pieces(
        channel=channel[rows],
        end=windows.end[rows],
        samples=windows.good[rows],
        window=rows,
        series=windows.series[rows],
        mean=windows.mean[rows],
        sd=np.sqrt(white),
    )
    return pieces, Texture(is_white, np.ones(len(rows)))
