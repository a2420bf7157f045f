"""Hysteresis and off-delays for many channels at once. Rows come by channel, and then by time."""

import numpy as np

from ..metrology.arrays import Flags, Integers


def _latest(channel: Integers, marked: Flags) -> Integers:
    """For each row, the latest marked row of its channel, or else that channel's first."""
    return np.maximum.accumulate(np.arange(len(channel)) * (marked | (np.diff(channel, prepend=-1) != 0)))


class Latch:
    """One alarm of every channel. It stays as it is until there is evidence of the opposite."""

    def __init__(self, active: list[bool]) -> None:
        self.active = np.array(active, bool)

    def changes(self, channel: Integers, beyond: Flags, within: Flags) -> list[tuple[int, bool]]:
        """The rows at which it is raised (true) or cleared."""
        deciding = _latest(channel, beyond | within)
        after = np.where((beyond | within)[deciding], beyond[deciding], self.active[channel])
        before = np.where(np.diff(channel, prepend=-1), self.active[channel], np.roll(after, 1))
        self.active[channel] = after
        rows = np.flatnonzero(after != before)
        return list(zip(rows.tolist(), after[rows].tolist(), strict=True))


class Run:
    """How many samples each channel has had since its run was last broken."""

    def __init__(self, channels: int) -> None:
        self._length = np.zeros(channels, np.int64)

    def extend(self, channel: Integers, samples: Integers, broken: Flags) -> Integers:
        start, total = _latest(channel, broken), samples.cumsum()
        carried = np.where(broken[start], 0, self._length[channel] + samples[start])
        length: Integers = total - total[start] + carried
        self._length[channel] = length
        return length
