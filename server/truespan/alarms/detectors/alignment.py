"""Brings channels of any device and rate to common times, so that they can be compared.

The clock is cut into slots of a few seconds, and each channel's readings in a slot are averaged. A slot is
complete when every channel of the comparison has delivered readings past its end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from truespan_edge.times import SECOND

from ...budget.model import LIMIT, MEAN, SD
from ...metrology.arrays import Floats, Integers, concatenated_ranges
from ...plant.references import Comparison
from ...storage.blocks import Block
from ...storage.columns import Columns
from ..revision import readings_of
from .series_index import SeriesIndex

_MIN_SLOT_LENGTH = 3 * SECOND
_READINGS_PER_SLOT = 3  # of the slowest channel in a comparison
_MAX_SLOTS_WAITED = 100  # for a channel that has fallen silent
_NO_LIMIT = np.iinfo(np.int64).max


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
    noise: Floats  # the sd of the measured noise of one reading
    hold: Floats  # the limit of the error from holding one reading until the next
    time_before_end: Floats

    @classmethod
    def empty(cls) -> "SlotMeans":
        integers = np.zeros(0, np.int64)
        floats = np.zeros(0)
        return cls(integers, integers, integers, floats, floats, floats, floats, floats)

    def merged(self) -> "SlotMeans":
        """Return one row for each member and slot, sorted by member and then by time."""
        if not len(self):
            return self
        rows = self[np.lexsort((self.end, self.member))]
        starts = np.flatnonzero(np.diff(rows.member, prepend=-1) | np.diff(rows.end, prepend=0))
        count = np.add.reduceat(rows.count, starts)

        def mean(column: Floats) -> Floats:
            return np.asarray(np.add.reduceat(column * rows.count, starts) / count)

        means = map(mean, (rows.value, rows.allowance, rows.noise, rows.hold, rows.time_before_end))
        return SlotMeans(rows.member[starts], rows.end[starts], count, *means)


class Aligner:
    """Collects the readings of compared channels, and gives out each slot when it is complete.

    Members are numbered comparison by comparison. The public arrays have a row for each. A member that is
    not judged is the reference channel of its comparison, or an input of its model.
    """

    def __init__(self, index: SeriesIndex, comparisons: Sequence[Comparison]) -> None:
        self._index = index
        members = [
            (index.channel_numbers[name], number, position < len(comparison.judged))
            for number, comparison in enumerate(comparisons)
            for position, name in enumerate(comparison.channels)
        ]
        self.channel, self.comparison, role = np.array(members, np.int64).reshape(-1, 3).T
        self.is_judged = role.astype(bool)
        self.reading_interval = np.zeros(len(members), np.int64)
        self.slot_length = np.zeros(len(members), np.int64)
        self._first_members = np.searchsorted(self.comparison, np.arange(len(comparisons)))
        is_derived = [not index.channels[number].device for number in self.channel]
        self._has_derived_member = np.logical_or.reduceat(is_derived, self._first_members)[self.comparison]

        # A channel may be a member of many comparisons.
        self._members_by_channel = np.argsort(self.channel, kind="stable")
        self._member_count = np.bincount(self.channel, minlength=len(index.channels))

        self._delivered_until = np.zeros(len(members), np.int64)
        self._incomplete = SlotMeans.empty()

    def add(self, block: Block, derived_follow: bool) -> SlotMeans:
        """Take new readings. Return the slots that they complete, sorted by member and then by time.

        `derived_follow` says that the derived channels are still to get their readings for the same time.
        """
        windows = block.windows
        channel = self._index.channels_of(windows)
        member_count = np.where(channel >= 0, self._member_count[channel], 0)
        first_member = (self._member_count.cumsum() - self._member_count)[channel]
        member = self._members_by_channel[concatenated_ranges(member_count, first_member)]
        rows = np.arange(len(windows)).repeat(member_count)
        waiting_from = np.where(self._has_derived_member & derived_follow, self._delivered_until, _NO_LIMIT)

        # Faulty readings are not compared, but nobody need wait for them.
        self.reading_interval[member] = self._index.interval[windows.series[rows]] * SECOND
        self._delivered_until[member] = 0
        np.maximum.at(self._delivered_until, member, windows.end[rows])
        self._update_slot_lengths()
        is_sound = self._index.can_be_judged(windows)[rows]
        self._collect(block, rows[is_sound], member[is_sound])

        slots = self._incomplete.merged()
        slot_length = self.slot_length[slots.member]
        is_complete = slots.end <= self._complete_until(waiting_from)[slots.member]
        # After a clock has been set back, the slots that it stamped before would be waited for without end.
        has_begun = slots.end - slot_length <= self._delivered_until[slots.member]
        self._incomplete = slots[~is_complete & has_begun]

        # Where a gap has taken one end of a slot, its mean belongs to another moment than the other means.
        off_centre = np.abs(slots.time_before_end - slot_length / 2)
        is_centred = off_centre <= 0.75 * self.reading_interval[slots.member]
        return slots[is_complete & is_centred]

    def _complete_until(self, waiting_from: Integers) -> Integers:
        """Return, for each member, the time up to which its comparison's slots are complete.

        The wait for a silent channel is counted up to `waiting_from` at most.
        """
        slowest = np.minimum.reduceat(self._delivered_until, self._first_members)[self.comparison]
        counted = np.minimum(self._delivered_until, waiting_from)
        fastest = np.maximum.reduceat(counted, self._first_members)[self.comparison]
        return np.asarray(np.maximum(slowest, fastest - _MAX_SLOTS_WAITED * self.slot_length))

    def _collect(self, block: Block, rows: Integers, member: Integers) -> None:
        """Add the readings of some windows to the incomplete slots, each window for one member."""
        index = self._index
        windows = block.windows[rows]
        terms = index.padded_terms(windows)
        sd = np.abs(terms[:, SD])
        limit = np.abs(terms[:, LIMIT])
        is_noise = index.is_noise[windows.series]
        is_hold = index.is_hold[windows.series]
        is_measured_noise = is_noise & index.is_measured[windows.series]

        # The allowance adds up the terms' limits, because a sound instrument may stay outside a statistical
        # interval for good. Noise averages out, so it counts with its sd only.
        allowance = (np.where(is_noise, sd, limit) * ~(is_hold | is_measured_noise)).sum(axis=1)
        noise = (sd * is_measured_noise).sum(axis=1)
        hold = (limit * is_hold).sum(axis=1)
        known_error = terms[:, MEAN].sum(axis=1)

        readings = readings_of(block, rows)
        window = np.arange(len(rows)).repeat(windows.count)
        member = member[window]
        time = block.readings.time[readings]
        end = (time // self.slot_length[member] + 1) * self.slot_length[member]
        new_rows = SlotMeans(
            member=member,
            end=end,
            count=np.ones_like(end),
            value=block.readings.value[readings] - known_error[window],
            allowance=allowance[window],
            noise=noise[window],
            hold=hold[window],
            time_before_end=(end - time).astype(float),
        )
        self._incomplete = SlotMeans.join([self._incomplete, new_rows])

    def _update_slot_lengths(self) -> None:
        """Fit each comparison's slots to its slowest channel, and drop incomplete slots of another length."""
        longest_interval = np.maximum.reduceat(self.reading_interval, self._first_members)
        slot_length = np.maximum(_MIN_SLOT_LENGTH, _READINGS_PER_SLOT * longest_interval)[self.comparison]
        is_unchanged = slot_length == self.slot_length
        self._incomplete = self._incomplete[is_unchanged[self._incomplete.member]]
        self.slot_length = slot_length
