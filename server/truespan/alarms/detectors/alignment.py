"""Brings channels of any device and rate to common times, so that they can be compared.

The clock is cut into slots of a few seconds, and each channel's readings in a slot are averaged. A slot is
complete when every channel of the comparison has delivered readings past its end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from truespan_edge.times import SECOND

from ...budget.model import LIMIT, MEAN, SD
from ...metrology.arrays import Floats, Integers
from ...plant.references import Comparison
from ...storage.blocks import Block, Columns
from .series_index import SeriesIndex

_MIN_SLOT_LENGTH = 3 * SECOND
_READINGS_PER_SLOT = 3  # of the slowest channel in a comparison
_MAX_SLOTS_WAITED = 100  # for a channel that has fallen silent


@dataclass
class SlotMeans(Columns):
    """The means of readings over time slots, with a row for each member and slot.

    A member is one channel in one comparison.
    """

    member: Integers
    end: Integers  # of the slot
    count: Integers  # of the readings in it
    value: Floats  # the reading less its known error
    allowance: Floats  # how far a sound instrument may be from the truth
    time_before_end: Floats

    @classmethod
    def empty(cls) -> "SlotMeans":
        integers = np.zeros(0, np.int64)
        floats = np.zeros(0)
        return cls(integers, integers, integers, floats, floats, floats)

    def merged(self) -> "SlotMeans":
        """Return one row for each member and slot, sorted by member and then by time."""
        if not len(self):
            return self
        rows = self[np.lexsort((self.end, self.member))]
        starts = np.flatnonzero(np.diff(rows.member, prepend=-1) | np.diff(rows.end, prepend=0))
        count = np.add.reduceat(rows.count, starts)

        def mean(column: Floats) -> Floats:
            return np.asarray(np.add.reduceat(column * rows.count, starts) / count)

        means = mean(rows.value), mean(rows.allowance), mean(rows.time_before_end)
        return SlotMeans(rows.member[starts], rows.end[starts], count, *means)


class Aligner:
    """Collects the readings of compared channels, and gives out each slot when it is complete.

    Members are numbered comparison by comparison. The arrays `channel`, `comparison` and `is_judged` have
    a row for each. A member that is not judged is the reference channel of its comparison.
    """

    def __init__(self, index: SeriesIndex, comparisons: Sequence[Comparison]) -> None:
        self._index = index
        members = [
            (index.channel_numbers[name], number, name != comparison.reference.channel)
            for number, comparison in enumerate(comparisons)
            for name in comparison.channels
        ]
        self.channel, self.comparison, role = np.array(members, np.int64).reshape(-1, 3).T
        self.is_judged = role.astype(bool)
        self._first_members = np.searchsorted(self.comparison, np.arange(len(comparisons)))

        # A channel may be the reference of one comparison (row 0) and be judged in another (row 1).
        self._member_of_channel = np.full((2, len(index.channels)), -1)
        self._member_of_channel[role, self.channel] = np.arange(len(members))

        self._reading_interval = np.zeros(len(members), np.int64)
        self._delivered_until = np.zeros(len(members), np.int64)
        self._slot_length = np.zeros(len(members), np.int64)
        self._incomplete = SlotMeans.empty()

    def add(self, blocks: Sequence[Block]) -> SlotMeans:
        """Take new readings. Return the slots that they complete, sorted by member and then by time."""
        block = Block.join(blocks)
        can_be_judged = self._index.can_be_judged(block.windows)
        for member in self._member_of_channel[:, self._index.channel[block.windows.series]]:
            is_compared = can_be_judged & (member >= 0)
            if is_compared.any():
                self._collect(block.only(is_compared), member[is_compared])

        slots = self._incomplete.merged()
        slot_length = self._slot_length[slots.member]
        is_complete = slots.end <= self._complete_until()[slots.member]
        # After a clock has been set back, the slots that it stamped before would be waited for without end.
        has_begun = slots.end - slot_length <= self._delivered_until[slots.member]
        self._incomplete = slots[~is_complete & has_begun]

        # Where a gap has taken one end of a slot, its mean belongs to another moment than the other means.
        off_centre = np.abs(slots.time_before_end - slot_length / 2)
        is_centred = off_centre <= 0.75 * self._reading_interval[slots.member]
        return slots[is_complete & is_centred]

    def _complete_until(self) -> Integers:
        """Return, for each member, the time up to which its comparison's slots are complete."""
        slowest = np.minimum.reduceat(self._delivered_until, self._first_members)[self.comparison]
        fastest = np.maximum.reduceat(self._delivered_until, self._first_members)[self.comparison]
        return np.asarray(np.maximum(slowest, fastest - _MAX_SLOTS_WAITED * self._slot_length))

    def _collect(self, block: Block, member: Integers) -> None:
        """Add a block's readings to the incomplete slots. `member` has a row for each window."""
        windows = block.windows
        self._reading_interval[member] = self._index.interval[windows.series] * SECOND
        self._delivered_until[member] = 0
        np.maximum.at(self._delivered_until, member, windows.end)
        self._update_slot_lengths()

        # The allowance adds up the terms' limits, because a sound instrument may stay outside a statistical
        # interval for good. Noise averages out, so it counts with its sd only.
        terms = self._index.padded_terms(windows)
        sizes = np.where(self._index.is_noise[windows.series], terms[:, SD], terms[:, LIMIT])
        allowance = np.abs(sizes).sum(axis=1).repeat(windows.count)
        known_error = terms[:, MEAN].sum(axis=1).repeat(windows.count)

        member = member.repeat(windows.count)
        time = block.readings.time
        end = (time // self._slot_length[member] + 1) * self._slot_length[member]
        value = block.readings.value - known_error
        new_rows = SlotMeans(member, end, np.ones_like(end), value, allowance, (end - time).astype(float))
        self._incomplete = SlotMeans.join([self._incomplete, new_rows])

    def _update_slot_lengths(self) -> None:
        """Fit each comparison's slots to its slowest channel, and drop incomplete slots of another length."""
        longest_interval = np.maximum.reduceat(self._reading_interval, self._first_members)
        slot_length = np.maximum(_MIN_SLOT_LENGTH, _READINGS_PER_SLOT * longest_interval)[self.comparison]
        is_unchanged = slot_length == self._slot_length
        self._incomplete = self._incomplete[is_unchanged[self._incomplete.member]]
        self._slot_length = slot_length
