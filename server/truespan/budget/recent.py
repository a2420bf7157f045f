"""Sums over each channel's recent past, for many windows of many channels at once."""

import numpy as np

from ..metrology.arrays import Floats, Integers

KEPT = 3  # buckets


class Recent:
    """The past is cut into buckets of `size` samples, and a sum reaches back two or three of them.

    So a change is followed in full within three buckets, and one wild sample is then forgotten, which
    exponential weights would never do. The result does not depend on how windows are batched.
    """

    def __init__(self, size: Integers, width: int) -> None:
        self._size = size
        self._seen = np.zeros(len(size), np.int64)
        self._buckets = np.tile(np.arange(-KEPT, 0), (len(size), 1))
        self._totals = np.zeros((len(size), KEPT, width))

    def add(self, channel: Integers, samples: Integers, values: Floats) -> Floats:
        """Add windows, each channel's in the order of time. Gives the recent sum as of each."""
        present = np.unique(channel)
        old = len(present) * KEPT
        # What is remembered goes in as rows of no samples, ahead of each channel's new ones.
        channel = np.concatenate((present.repeat(KEPT), channel))
        order = np.argsort(channel, kind="stable")
        channel, samples = channel[order], np.concatenate((np.zeros(old, np.int64), samples))[order]
        values = np.concatenate((self._totals[present].reshape(old, -1), values))[order]

        firsts = np.searchsorted(channel, present)
        lasts = np.append(firsts[1:], len(channel)) - 1
        seen = samples.cumsum()
        seen += (self._seen[present] - seen[firsts]).repeat(lasts - firsts + 1)
        size = self._size[channel]
        bucket = (seen - samples) // size
        bucket[order < old] = self._buckets[present].ravel()

        new = (np.diff(channel, prepend=-1) | np.diff(bucket, prepend=0)) != 0
        group, starts = new.cumsum() - 1, np.flatnonzero(new)
        _accumulate(values, np.arange(len(channel)) - starts[group])
        totals, buckets = values[np.append(starts[1:], len(channel)) - 1], bucket[starts]
        newest = group[lasts, None] + np.arange(1 - KEPT, 1)
        self._seen[present], self._buckets[present] = seen[lasts], buckets[newest]
        self._totals[present] = totals[newest]

        given = np.argsort(order, kind="stable")[old:]
        sums, group, size, seen = values[given], group[given], size[given], seen[given]
        for back in range(1, KEPT):
            near = buckets[group - back] * size >= seen - KEPT * size
            sums += np.where(near[:, None], totals[group - back], 0)
        return sums


def _accumulate(values: Floats, depth: Integers) -> None:
    """Running sums within groups, in place. One cumsum over all would drown small channels in large ones."""
    reach = 1
    while len(rows := np.flatnonzero(depth >= reach)):
        values[rows] += values[rows - reach]
        reach *= 2
