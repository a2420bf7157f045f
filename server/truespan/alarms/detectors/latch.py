"""Alarm hysteresis, off-delays and recent values, for many channels at once.

The arrays that these classes take have a row for each window or segment, sorted by channel and then by time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...metrology.arrays import Flags, Integers


def _starts_channel(channel: Integers) -> Flags:
    return np.asarray(np.diff(channel, prepend=-1) != 0)


def _latest_marked_row(channel: Integers, marked: Flags) -> Integers:
    """Return, for each row, the latest marked row of the same channel, or else that channel's first row."""
    return np.maximum.accumulate(np.arange(len(channel)) * (marked | _starts_channel(channel)))


class Latch:
    """The state of one alarm for every channel. It stays as it is until there is evidence of the opposite."""

    def __init__(self, active: list[bool]) -> None:
        self.active = np.array(active, bool)

    def follow(self, channel: Integers, should_raise: Flags, should_clear: Flags) -> tuple[Flags, Flags]:
        """Take new evidence. Return the state of the alarm before each row, and after it."""
        has_evidence = should_raise | should_clear
        deciding_row = _latest_marked_row(channel, has_evidence)
        after = np.where(has_evidence[deciding_row], should_raise[deciding_row], self.active[channel])
        before = np.where(_starts_channel(channel), self.active[channel], np.roll(after, 1))
        self.active[channel] = after  # Of a channel's rows, the last one is kept.
        return before, after

    def update(self, channel: Integers, should_raise: Flags, should_clear: Flags) -> list[tuple[int, bool]]:
        """Take new evidence. Return each row at which the alarm changes, with its new state."""
        before, after = self.follow(channel, should_raise, should_clear)
        rows = np.flatnonzero(after != before)
        return list(zip(rows.tolist(), after[rows].tolist(), strict=True))


class SampleCounter:
    """Counts each channel's samples since its counter was last reset. It keeps the counts in `count`."""

    def __init__(self, count: Integers) -> None:
        self._count = count

    def add(self, channel: Integers, samples: Integers, reset: Flags) -> Integers:
        """Add each row's samples, or start again from zero after a `reset` row. Return each row's count."""
        start = _latest_marked_row(channel, reset)
        total = samples.cumsum()
        count_at_start = np.where(reset[start], 0, self._count[channel] + samples[start])
        count: Integers = total - total[start] + count_at_start
        self._count[channel] = count
        return count


class Trailing:
    """Remembers each channel's latest values. `latest` has a row for each channel, with the oldest first."""

    def __init__(self, latest: NDArray[Any]) -> None:
        self.latest = latest

    def add(self, channel: Integers, values: NDArray[Any]) -> NDArray[Any]:
        """Add a value for each row. Return for each row the values that were remembered, and then its own."""
        depth = self.latest.shape[1]
        if not len(channel):
            return np.empty((0, depth + 1), self.latest.dtype)
        first_rows = np.flatnonzero(_starts_channel(channel))
        channels = channel[first_rows]
        counts = np.diff(first_rows, append=len(channel))

        # In one long array, each channel's remembered values go ahead of its new ones.
        starts = np.arange(len(channel)) + depth * np.arange(len(channels)).repeat(counts)
        joined = np.empty(len(channel) + depth * len(channels), self.latest.dtype)
        joined[starts[first_rows, None] + np.arange(depth)] = self.latest[channels]
        joined[starts + depth] = values
        trails: NDArray[Any] = np.lib.stride_tricks.sliding_window_view(joined, depth + 1)[starts]
        self.latest[channels] = trails[first_rows + counts - 1, 1:]
        return trails
