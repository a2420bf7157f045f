"""Alarm hysteresis and off-delays for many channels at once.

The arrays that these classes take have one row for each window, sorted by channel and then by time.
"""

import numpy as np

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

    def update(self, channel: Integers, should_raise: Flags, should_clear: Flags) -> list[tuple[int, bool]]:
        """Take new evidence. Return each row at which the alarm changes, with its new state."""
        has_evidence = should_raise | should_clear
        deciding_row = _latest_marked_row(channel, has_evidence)
        after = np.where(has_evidence[deciding_row], should_raise[deciding_row], self.active[channel])
        before = np.where(_starts_channel(channel), self.active[channel], np.roll(after, 1))
        self.active[channel] = after  # Of a channel's rows, the last one is kept.
        rows = np.flatnonzero(after != before)
        return list(zip(rows.tolist(), after[rows].tolist(), strict=True))


class SampleCounter:
    """Counts each channel's samples since its counter was last reset."""

    def __init__(self, channels: int) -> None:
        self._count = np.zeros(channels, np.int64)

    def add(self, channel: Integers, samples: Integers, reset: Flags) -> Integers:
        """Add each row's samples, or start again from zero after a `reset` row. Return each row's count."""
        start = _latest_marked_row(channel, reset)
        total = samples.cumsum()
        count_at_start = np.where(reset[start], 0, self._count[channel] + samples[start])
        count: Integers = total - total[start] + count_at_start
        self._count[channel] = count
        return count
