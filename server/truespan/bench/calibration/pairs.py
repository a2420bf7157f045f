"""The data of a static calibration: pairs of a reference value and a reading, grouped into set points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers

# Both are shares of the span of the reference values.
_MIN_SET_POINT_DISTANCE = 0.01
_MAX_SET_POINT_WIDTH = 0.02
_SWEEP_BINS = 20


def set_points(reference: Floats) -> Integers:
    """Return the number of each reference value's set point, counted from the lowest.

    A reference is never set to exactly the same value twice, so values that lie close together are one set
    point. A continuous sweep has no such clusters, and is cut into equal bins.
    """
    levels = np.unique(reference)
    span = np.ptp(reference)
    starts_cluster = np.diff(levels, prepend=-np.inf) > _MIN_SET_POINT_DISTANCE * span
    starts = levels[starts_cluster]
    ends = levels[np.roll(starts_cluster, -1)]
    is_sweep = (ends - starts).max() > _MAX_SET_POINT_WIDTH * span
    if is_sweep:
        starts = np.linspace(levels[0], levels[-1], _SWEEP_BINS, endpoint=False)
    return np.searchsorted(starts, reference, side="right") - 1


def group_means(values: Floats, groups: Integers) -> Floats:
    """Return the mean of each group. `groups` has each value's group number, counted from 0."""
    return np.asarray(np.bincount(groups, values) / np.bincount(groups))


@dataclass(frozen=True)
class Pairs:
    """One specimen's readings against the reference, in the order in which they were taken."""

    reference: Floats
    reading: Floats
    direction: Floats  # 1 if approached from below, -1 if from above, and 0 throughout if it is not known
    point: Integers  # the number of the set point

    def __len__(self) -> int:
        return len(self.reading)

    def __getitem__(self, rows: Flags) -> "Pairs":
        return Pairs(self.reference[rows], self.reading[rows], self.direction[rows], self.point[rows])

    @property
    def error(self) -> Floats:
        return self.reading - self.reference

    @cached_property
    def cells(self) -> Integers:
        """The number of each pair's cell. A cell is one set point, approached from one direction."""
        keys = 2 * self.point + (self.direction < 0)
        return np.asarray(np.unique(keys, return_inverse=True)[1])

    @property
    def visits(self) -> Integers:
        """The number of each pair's visit. A visit is a run of consecutive readings in one cell."""
        starts_visit = np.diff(self.cells, prepend=-1) != 0
        return np.asarray(np.cumsum(starts_visit) - 1)

    @cached_property
    def two_sided_points(self) -> Integers:
        """The set points that were approached from both directions."""
        return np.asarray(np.intersect1d(self.point[self.direction > 0], self.point[self.direction < 0]))

    @property
    def resolution(self) -> float:
        """The readings' last digit: the largest power of ten, up to 1, that divides them all; or 0."""
        leading_zeros = max(0, -int(np.log10(np.abs(self.reading).max() or 1)))
        for decimals in range(leading_zeros, leading_zeros + 12):
            counts = self.reading * 10.0**decimals
            if np.abs(counts - counts.round()).max() < 1e-4:
                return 10.0**-decimals
        return 0.0

    def averaged(self, groups: Integers) -> "Pairs":
        """Return one pair for each group, which is the mean of the group's pairs."""
        _, first_rows = np.unique(groups, return_index=True)
        return Pairs(
            reference=group_means(self.reference, groups),
            reading=group_means(self.reading, groups),
            direction=group_means(self.direction, groups),
            point=self.point[first_rows],
        )
