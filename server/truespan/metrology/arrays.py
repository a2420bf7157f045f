"""Type names for numpy arrays, and functions that index the rows of an array by group."""

import itertools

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


def rounds(keys: Integers) -> list[Integers]:
    """The rows of sorted keys, in rounds: the first row of every key, then the second, and so on.

    A loop over the rounds takes each key's rows in order, and works on all the keys at once.

    >>> [rows.tolist() for rows in rounds(np.array([2, 7, 7, 9]))]
    [[0, 1, 3], [2]]
    """
    first_rows = np.flatnonzero(np.diff(keys, prepend=-1))
    position = concatenated_ranges(np.diff(first_rows, append=len(keys)))
    rows = np.argsort(position, kind="stable")
    ends = np.bincount(position).cumsum().tolist()
    return [rows[start:end] for start, end in itertools.pairwise([0, *ends])]


def concatenated_ranges(counts: Integers, starts: Integers | int = 0) -> Integers:
    """A range of each of these lengths, joined into one array. Each begins at its start.

    >>> concatenated_ranges(np.array([2, 0, 3])).tolist()
    [0, 1, 0, 1, 2]
    >>> concatenated_ranges(np.array([2, 1]), np.array([10, 5])).tolist()
    [10, 11, 5]
    """
    ranges: Integers = (starts + counts - counts.cumsum()).repeat(counts)
    ranges += np.arange(len(ranges))
    return ranges
