"""The `drift` alarm: a channel differs from its reference by more than their budgets allow.

The reference is a fixed value, another channel, or the median of a group of redundant channels. In each time
slot, the channel and the reference each give a range in which the true value must lie. The distance between
the two ranges is the excess. The alarm is raised when the recent excesses are above zero beyond chance.

A channel's `reference` key is read by `plant.references`, since the simulator and the division of a plant
among servers need it too.
"""

from collections.abc import Iterator

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers
from ...metrology.statistics.significance import judge_excess
from ...plant import Plant
from ...plant.references import find_comparisons
from .alignment import Aligner, SlotMeans
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations

_SLOTS_JUDGED = 16
_MAX_NAMES_IN_MESSAGE = 4


class DriftDetector:
    """Compares each channel that has a `reference` with that reference."""

    def __init__(self, context: DetectorContext) -> None:
        self._channels = context.index.channels
        self._latch = context.latch()
        self._comparisons = find_comparisons(context.plant.channels)
        self._aligner = Aligner(context.index, self._comparisons)
        references = [comparison.reference for comparison in self._comparisons]
        self._fixed_value = np.array([reference.value for reference in references], float)
        self._is_group = np.array([reference.group is not None for reference in references], bool)
        # By member, then by slot, then by side: above the reference, and below it.
        self._past_excess = np.full((len(self._aligner.channel), _SLOTS_JUDGED - 1, 2), np.nan)

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        if not self._comparisons or not observations.blocks:
            return
        slots = self._aligner.add(observations.blocks)
        if not len(slots):
            return
        floor, ceiling = self._reference_range(slots)
        rows = np.flatnonzero(self._aligner.is_judged[slots.member] & np.isfinite(floor))
        if not len(rows):
            return
        slots = slots[rows]
        floor = floor[rows]
        ceiling = ceiling[rows]

        excess_above = slots.value - slots.allowance - ceiling
        excess_below = floor - slots.value - slots.allowance
        recent_excess = self._with_past(slots.member, np.column_stack((excess_above, excess_below)))
        is_over, is_within = judge_excess(recent_excess)
        should_raise = is_over[:, 0] | is_over[:, 1]
        should_clear = is_within[:, 0] & is_within[:, 1]

        channel = self._aligner.channel[slots.member]
        for row, active in self._latch.update(channel, should_raise, should_clear):
            residual = float(slots.value[row] - (floor[row] + ceiling[row]) / 2)
            if not active:
                detail = ""
            elif floor[row] > ceiling[row] and self._is_group[self._aligner.comparison[slots.member[row]]]:
                detail = self._describe_split_group(slots, row)
            else:
                detail = self._describe_residual(slots.member[row], residual)
            name = self._channels[channel[row]].name
            yield AlarmCondition(int(slots.end[row]), KIND.name, name, active, residual, detail)

    def _reference_range(self, slots: SlotMeans) -> tuple[Floats, Floats]:
        """Return the lowest and the highest true value that each row's reference allows, or NaN.

        For a group, these are the medians of the members' own lowest and highest values. Where a group is
        evenly split, the lowest is above the highest.
        """
        comparison = self._aligner.comparison[slots.member]
        floor = self._fixed_value[comparison]
        ceiling = floor.copy()

        # The rows of one comparison and one slot form a ballot. Group members and reference channels vote.
        is_voter: Flags = self._is_group[comparison] | ~self._aligner.is_judged[slots.member]
        order = np.lexsort((slots.end, comparison))
        starts_ballot = np.diff(comparison[order], prepend=-1) | np.diff(slots.end[order], prepend=0)
        ballot = np.empty_like(order)
        ballot[order] = np.cumsum(starts_ballot != 0)
        votes_in_ballot = np.bincount(ballot[is_voter], minlength=ballot.max() + 1)
        first_vote = (votes_in_ballot.cumsum() - votes_in_ballot)[ballot]
        votes = votes_in_ballot[ballot]
        has_quorum = votes >= np.where(self._is_group[comparison], 2, 1)

        lows = (slots.value - slots.allowance)[is_voter]
        highs = (slots.value + slots.allowance)[is_voter]
        sorted_lows = lows[np.lexsort((lows, ballot[is_voter]))]
        sorted_highs = highs[np.lexsort((highs, ballot[is_voter]))]
        floor[has_quorum] = sorted_lows[(first_vote + votes // 2)[has_quorum]]
        ceiling[has_quorum] = sorted_highs[(first_vote + (votes - 1) // 2)[has_quorum]]
        return floor, ceiling

    def _with_past(self, member: Integers, excess: Floats) -> Floats:
        """Remember new excesses. Return, for each row and side, the member's latest ones up to that row."""
        past_slots = _SLOTS_JUDGED - 1
        members, counts = np.unique(member, return_counts=True)
        order = np.argsort(np.concatenate((members.repeat(past_slots), member)), kind="stable")
        past_and_new = np.concatenate((self._past_excess[members].reshape(-1, 2), excess))[order]
        starts = np.arange(len(member)) + past_slots * np.arange(len(members)).repeat(counts)
        recent: Floats = np.lib.stride_tricks.sliding_window_view(past_and_new, _SLOTS_JUDGED, axis=0)[starts]
        self._past_excess[members] = recent[counts.cumsum() - 1, :, 1:].transpose(0, 2, 1)
        return recent

    def _describe_residual(self, member: int, residual: float) -> str:
        channel = self._channels[self._aligner.channel[member]]
        reference = self._comparisons[self._aligner.comparison[member]].reference
        if reference.group is not None:
            reference_name = f"the median of the group {reference.group}"
        else:
            reference_name = reference.channel or f"its reference value of {reference.value:g}"
        side = "above" if residual > 0 else "below"
        size = f"{abs(residual):.3g} {channel.unit}"
        return f"{channel.name} reads {size} {side} {reference_name}, more than the budgets allow"

    def _describe_split_group(self, slots: SlotMeans, row: int) -> str:
        comparison = self._aligner.comparison[slots.member]
        in_ballot = (comparison == comparison[row]) & (slots.end == slots.end[row])
        channels = [self._channels[number] for number in self._aligner.channel[slots.member[in_ballot]]]
        names = [channel.name for channel in channels[:_MAX_NAMES_IN_MESSAGE]]
        if len(channels) > _MAX_NAMES_IN_MESSAGE:
            names.append("...")
        spread = f"{np.ptp(slots.value[in_ballot]):.3g} {channels[0].unit}"
        return f"{', '.join(names)} differ by {spread}; with no majority, which is off cannot be told"


def _has_reference(plant: Plant, channel: str) -> bool:
    return plant.channels[channel].reference is not None


KIND = DetectorKind(
    name="drift",
    priority="low",
    status="maintenance_required",
    applies_to=_has_reference,
    create=DriftDetector,
)
