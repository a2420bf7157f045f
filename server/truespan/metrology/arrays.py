"""Type names for numpy arrays, and two functions that index the rows of an array by group."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def rows_by_key(keys: Integers) -> list[Integers]:
    """The row numbers of each distinct key, in ascending order of key. Negative keys are left out.

    >>> [rows.tolist() for rows in rows_by_key(np.array([7, -1, 2, 7]))]
    [[2], [0, 3]]
    """
    rows = np.flatnonzero(keys >= 0)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1) if len(rows) else []


def concatenated_ranges(counts: Integers) -> Integers:
    """The ranges 0 to count - 1 for all the counts, joined into one array.

    >>> concatenated_ranges(np.array([2, 0, 3])).tolist()
    [0, 1, 0, 1, 2]
    """
    starts: Integers = (counts.cumsum() - counts).repeat(counts)
    return np.arange(len(starts)) - starts
