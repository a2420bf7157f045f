"""Channels of any device and rate brought to common times, as their means over slots of the clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from truespan_edge.times import SECOND

from ..budget.model import LIMIT, MEAN, SD
from ..metrology.arrays import Floats, Integers
from ..plant.references import Tie
from ..storage.blocks import Block, Columns
from .series_index import SeriesIndex

_SHORTEST = 3 * SECOND
_READINGS = 3  # in a slot, of a tie's slowest channel
_PATIENCE = 100  # slots for which a silent channel is waited for


@dataclass
class Slots(Columns):
    """Means of `count` readings. A member is one channel in one tie."""

    member: Integers
    end: Integers
    count: Integers
    means: Floats  # of the reading less its known error, of its allowance, and of its time before the end

    def merged(self) -> "Slots":
        rows = self[np.lexsort((self.end, self.member))]
        first = np.flatnonzero(np.diff(rows.member, prepend=-1) | np.diff(rows.end, prepend=0))
        count = np.add.reduceat(rows.count, first)
        sums = np.add.reduceat(rows.means * rows.count[:, None], first)
        return Slots(rows.member[first], rows.end[first], count, sums / count[:, None])


class Aligner:
    """Members are numbered tie by tie. Each has its `channel`, its `tie`, and whether it is `judged`."""

    def __init__(self, roster: SeriesIndex, ties: Sequence[Tie]) -> None:
        self._roster = roster
        members = [
            (roster.numbers[name], number, name != tie.reference.channel)
            for number, tie in enumerate(ties)
            for name in tie.channels
        ]
        self.channel, self.tie, self.judged = np.array(members, np.int64).reshape(-1, 3).T
        self._firsts = np.searchsorted(self.tie, np.arange(len(ties)))
        # A channel may be judged in one tie, and be the reference of another.
        self._member = np.full((2, len(roster.channels)), -1)
        self._member[self.judged, self.channel] = np.arange(len(members))
        self._step, self._reached = np.zeros((2, len(members)), np.int64)
        self._length = np.zeros(len(members), np.int64)
        none = np.zeros(0, np.int64)
        self._open = Slots(none, none, none, np.zeros((0, 3)))

    def add(self, blocks: Sequence[Block]) -> Slots:
        """The slots that these blocks complete, by member and then by time."""
        block = Block.join(blocks)
        usable = self._roster.usable(block.windows)
        for member in self._member[:, self._roster.channel[block.windows.series]]:
            self._take(block, np.where(usable, member, -1))
        slots = self._open.merged() if len(self._open) else self._open
        slowest = np.minimum.reduceat(self._reached, self._firsts)[self.tie]
        quickest = np.maximum.reduceat(self._reached, self._firsts)[self.tie]
        done = slots.end <= np.maximum(slowest, quickest - _PATIENCE * self._length)[slots.member]
        # What a clock has stamped before it was set back would be waited for without end.
        self._open = slots[~done & (slots.end - self._length[slots.member] <= self._reached[slots.member])]
        # Where a gap has taken one end of a slot, its mean is of another moment than the others'.
        off_centre = np.abs(slots.means[:, 2] - self._length[slots.member] / 2)
        return slots[done & (off_centre <= 0.75 * self._step[slots.member])]

    def _take(self, block: Block, member: Integers) -> None:
        if not (tied := member >= 0).any():
            return
        roster, block, member = self._roster, block.only(tied), member[tied]
        windows, time = block.windows, block.readings.time
        self._step[member] = roster.step[windows.series] * SECOND
        self._reached[member] = 0
        np.maximum.at(self._reached, member, windows.end)
        length = np.maximum(_SHORTEST, _READINGS * np.maximum.reduceat(self._step, self._firsts))[self.tie]
        kept, self._length = self._open[(length == self._length)[self._open.member]], length

        # Limits, not the site's interval: a sound instrument may stay outside that. Noise averages out.
        terms = roster.terms(windows)
        allowance = np.abs(np.where(roster.noise[windows.series], terms[:, SD], terms[:, LIMIT])).sum(axis=1)
        member, known = member.repeat(windows.count), terms[:, MEAN].sum(axis=1).repeat(windows.count)
        end = (time // length[member] + 1) * length[member]
        means = np.column_stack((block.readings.value - known, allowance.repeat(windows.count), end - time))
        self._open = Slots.join([kept, Slots(member, end, np.ones_like(end), np.asarray(means, float))])
