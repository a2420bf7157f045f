"""Moving sums over each channel's recent samples, updated for many windows of many channels at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..metrology.arrays import Floats, Integers

BUCKETS_KEPT = 3


class Rows(NamedTuple):
    """Where the sums of some channels are kept: each channel's row, in arrays of `length` rows."""

    of_channel: Integers
    length: int
    array: Callable[[str, ArrayLike, tuple[int, ...], DTypeLike], NDArray[Any]]  # by name, as `np.full` would

    @classmethod
    def private(cls, count: int) -> "Rows":
        """Return rows in new arrays, which nothing else uses."""
        return cls(
            np.arange(count), count, lambda _, fill, shape, dtype: np.full((count, *shape), fill, dtype)
        )


class Recent:
    """Moving sums of `width` quantities for each channel. `bucket_size` is in samples, by channel.

    A channel's past is cut into buckets, and a sum covers the last two or three of them. So old values
    leave the sum within three buckets, and an outlier is then forgotten, which exponential weights
    would never do. The result does not depend on how the windows are divided among calls.
    """

    def __init__(self, bucket_size: Integers, width: int, rows: Rows, name: str) -> None:
        self._row = rows.of_channel
        self._bucket_size = np.ones(rows.length, np.int64)
        self._bucket_size[self._row] = bucket_size
        name = f"{name}.{width}"
        self._sample_count = rows.array(f"{name}.samples", 0, (), np.int64)
        # The serial numbers and the totals of each channel's newest buckets, the oldest first.
        self._buckets = rows.array(f"{name}.buckets", np.arange(-BUCKETS_KEPT, 0), (BUCKETS_KEPT,), np.int64)
        self._totals = rows.array(f"{name}.totals", 0, (BUCKETS_KEPT, width), float)

    def add(self, channel: Integers, samples: Integers, values: Floats) -> Floats:
        """Add windows, and return the moving sums as they are after each one.

        The arguments have a row for each window: its channel, its number of samples, and the quantities
        to sum. The windows of one channel must be in the order of time.
        """
        channel = self._row[channel]
        in_order = np.sort(channel)
        present = in_order[np.diff(in_order, prepend=-1) != 0]
        if len(present) == len(channel):
            return self._add_one_each(channel, samples, values)

        # Sort the rows by channel. A channel's stored buckets go ahead of its windows, as rows of no samples.
        stored_rows = len(present) * BUCKETS_KEPT
        channel = np.concatenate((present.repeat(BUCKETS_KEPT), channel))
        order = np.argsort(channel, kind="stable")
        channel = channel[order]
        samples = np.concatenate((np.zeros(stored_rows, np.int64), samples))[order]
        values = np.concatenate((self._totals[present].reshape(stored_rows, -1), values))[order]

        # A window belongs to the bucket of its first sample.
        first_rows = np.searchsorted(channel, present)
        last_rows = np.append(first_rows[1:], len(channel)) - 1
        sample_count = samples.cumsum()
        offsets = self._sample_count[present] - sample_count[first_rows]
        sample_count += offsets.repeat(last_rows - first_rows + 1)
        bucket_size = self._bucket_size[channel]
        bucket = (sample_count - samples) // bucket_size
        bucket[order < stored_rows] = self._buckets[present].ravel()

        # Sum within each group, which is the rows of one bucket of one channel.
        starts_group = (np.diff(channel, prepend=-1) | np.diff(bucket, prepend=0)) != 0
        group = starts_group.cumsum() - 1
        group_starts = np.flatnonzero(starts_group)
        _cumsum_within_groups(values, np.arange(len(channel)) - group_starts[group])
        group_totals = values[np.append(group_starts[1:], len(channel)) - 1]
        group_buckets = bucket[group_starts]

        # Store each channel's newest buckets for the next call.
        newest = group[last_rows, None] + np.arange(1 - BUCKETS_KEPT, 1)
        self._sample_count[present] = sample_count[last_rows]
        self._buckets[present] = group_buckets[newest]
        self._totals[present] = group_totals[newest]

        # Go back to the caller's order, and add the earlier buckets that are recent enough.
        rows = np.argsort(order, kind="stable")[stored_rows:]
        sums = values[rows]
        group = group[rows]
        bucket_size = bucket_size[rows]
        oldest_sample = sample_count[rows] - BUCKETS_KEPT * bucket_size
        for age in range(1, BUCKETS_KEPT):
            is_recent = group_buckets[group - age] * bucket_size >= oldest_sample
            sums += np.where(is_recent[:, None], group_totals[group - age], 0)
        return sums

    def _add_one_each(self, row: Integers, samples: Integers, values: Floats) -> Floats:
        """Do what `add` does, for windows of different channels. That is usual, and far faster."""
        bucket_size = self._bucket_size[row]
        bucket = self._sample_count[row] // bucket_size
        self._sample_count[row] += samples
        opens_bucket = bucket != self._buckets[row, -1]
        opening = row[opens_bucket]
        self._buckets[opening] = np.column_stack((self._buckets[opening, 1:], bucket[opens_bucket]))
        self._totals[opening, :-1] = self._totals[opening, 1:]
        self._totals[opening, -1] = 0

        totals = self._totals.take(row, axis=0)
        sums: Floats = totals[:, -1] + values
        self._totals[row, -1] = sums
        buckets = self._buckets.take(row, axis=0)
        oldest_sample = self._sample_count[row] - BUCKETS_KEPT * bucket_size
        for age in range(1, BUCKETS_KEPT):
            is_recent = buckets[:, -1 - age] * bucket_size >= oldest_sample
            sums += np.where(is_recent[:, None], totals[:, -1 - age], 0)
        return sums


def _cumsum_within_groups(values: Floats, index_in_group: Integers) -> None:
    """Replace each row by the running sum of its group, doubling the rows covered in each pass.

    One cumsum over all groups would lose a channel with small values in the rounding of a large one.
    """
    stride = 1
    while len(rows := np.flatnonzero(index_in_group >= stride)):
        values[rows] += values[rows - stride]
        stride *= 2
