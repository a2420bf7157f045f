"""Readings against a reference, and the set points that they fall into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers

_APART, _WIDEST = 0.01, 0.02  # of the references' span: between two set points, and within one
_BINS = 20


def set_points(reference: Floats) -> Integers:
    """Number the set points upwards. A reference is never set twice quite alike; a sweep is cut into bins."""
    levels, span = np.unique(reference), np.ptp(reference)
    first = np.diff(levels, prepend=-np.inf) > _APART * span
    starts, ends = levels[first], levels[np.roll(first, -1)]
    if (ends - starts).max() > _WIDEST * span:
        starts = np.linspace(levels[0], levels[-1], _BINS, endpoint=False)
    return np.searchsorted(starts, reference, side="right") - 1


def means(values: Floats, groups: Integers) -> Floats:
    return np.asarray(np.bincount(groups, values) / np.bincount(groups))


@dataclass(frozen=True)
class Pairs:
    """In the order taken. `direction` is 1 from below, -1 from above, and 0 throughout if it is not known."""

    reference: Floats
    reading: Floats
    direction: Floats
    point: Integers

    def __len__(self) -> int:
        return len(self.reading)

    def __getitem__(self, rows: Flags) -> "Pairs":
        return Pairs(self.reference[rows], self.reading[rows], self.direction[rows], self.point[rows])

    @property
    def error(self) -> Floats:
        return self.reading - self.reference

    @cached_property
    def cells(self) -> Integers:
        """A cell is a set point from one side."""
        return np.asarray(np.unique(2 * self.point + (self.direction < 0), return_inverse=True)[1])

    @property
    def visits(self) -> Integers:
        """A visit is a run of readings in one cell."""
        return np.asarray(np.cumsum(np.diff(self.cells, prepend=-1) != 0) - 1)

    @cached_property
    def two_sided(self) -> Integers:
        """The set points that were approached from both sides."""
        return np.asarray(np.intersect1d(self.point[self.direction > 0], self.point[self.direction < 0]))

    @property
    def last_digit(self) -> float:
        """The largest power of ten, up to 1, of which every reading is a multiple; or 0."""
        first = max(0, -int(np.log10(np.abs(self.reading).max() or 1)))
        for places in range(first, first + 12):
            counts = self.reading * 10.0**places
            if np.abs(counts - counts.round()).max() < 1e-4:
                return 10.0**-places
        return 0.0

    def averaged(self, groups: Integers) -> "Pairs":
        reference, reading, direction = (
            means(each, groups) for each in (self.reference, self.reading, self.direction)
        )
        return Pairs(reference, reading, direction, self.point[np.unique(groups, return_index=True)[1]])
