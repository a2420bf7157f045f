"""The array types, and indexing rows by group."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def rows_by_key(keys: Integers) -> list[Integers]:
    """The rows of each key that is not negative, by ascending key.

    >>> [rows.tolist() for rows in rows_by_key(np.array([7, -1, 2, 7]))]
    [[2], [0, 3]]
    """
    rows = np.flatnonzero(keys >= 0)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1) if len(rows) else []


def counting(counts: Integers) -> Integers:
    """0, 1, ... up to each count in turn."""
    starts: Integers = (counts.cumsum() - counts).repeat(counts)
    return np.arange(len(starts)) - starts
