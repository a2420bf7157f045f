"""Fast finite differences of a long array, computed in blocks that fit in the processor's cache.

The difference of order 1 at a lag m is x[i + m] - x[i]. Each higher order is the difference of the order
below it. On a long record, the time goes on reading memory and not on arithmetic. So the functions here
reuse a few small buffers, and visit the data in an order that keeps it in the cache.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

BLOCK_SIZE = 131072  # so many floats stay in the cache
DOT_PRODUCT_SIZE = 8192  # a dot product of so many floats is too short for BLAS to wake its threads


class DifferenceBlock(NamedTuple):
    """Consecutive differences at one lag. The array is a buffer that the next block overwrites."""

    lag: int
    start: int  # the index of the earliest point in the first difference
    differences: Floats


def difference_blocks(x: Floats, order: int, lags: list[int]) -> Iterator[DifferenceBlock]:
    """All the differences of an order at each of the lags, in blocks."""
    yield from _blocks_at_short_lags(x, order, [lag for lag in lags if lag < BLOCK_SIZE])
    for lag in lags:
        if lag >= BLOCK_SIZE:
            yield from _blocks_at_long_lag(x, order, lag)


def sum_of_squares(block: Floats) -> float:
    """The sum of the squares of a block, computed on one thread."""
    split = len(block) // DOT_PRODUCT_SIZE * DOT_PRODUCT_SIZE
    rows = block[:split].reshape(-1, DOT_PRODUCT_SIZE)
    rest = block[split:]
    return float(sum(np.vecdot(rows, rows).tolist()) + (rest @ rest if len(rest) else 0))


def _blocks_at_short_lags(x: Floats, order: int, lags: list[int]) -> Iterator[DifferenceBlock]:
    """Go through x once. Each stretch of it serves all the lags while it is in the cache."""
    buffers = np.empty((order, min(len(x), BLOCK_SIZE + order * max(lags, default=0))))
    for start, lag in itertools.product(range(0, len(x), BLOCK_SIZE), lags):
        block = x[start : start + BLOCK_SIZE + order * lag]
        if len(block) > order * lag:
            for buffer in buffers:
                block = np.subtract(block[lag:], block[:-lag], out=buffer[: len(block) - lag])
            yield DifferenceBlock(lag, start, block)


def _blocks_at_long_lag(x: Floats, order: int, lag: int) -> Iterator[DifferenceBlock]:
    """Go through x in strides of the lag, so that each difference is used twice while it is in the cache.

    `previous[k]` keeps the block of differences of order k + 1 from the stride before. Subtracting it from
    the current block of the same order gives the next order. The two buffers then swap their roles.
    """
    for offset in range(0, min(lag, len(x) - order * lag), BLOCK_SIZE):
        size = min(BLOCK_SIZE, lag - offset)
        current, *previous = np.empty((order, size))
        for stride, start in enumerate(range(offset, len(x) - lag, lag)):
            later = x[start + lag :][:size]
            count = len(later)
            np.subtract(later, x[start:][:count], out=current[:count])
            for level in range(min(stride + 1, order - 1)):
                if level < stride:
                    np.subtract(current[:count], previous[level][:count], out=previous[level][:count])
                current, previous[level] = previous[level], current
            if stride >= order - 1:
                yield DifferenceBlock(lag, start - (order - 1) * lag, current[:count])
