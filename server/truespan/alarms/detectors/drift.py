"""The `drift` alarm: a channel has left its reference by more than their budgets allow."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers
from ...metrology.statistics.significance import judge_excess
from ...plant.references import ties
from ...storage.blocks import Block
from ..alignment import Aligner, Slots
from ..latch import Latch
from ..manager import AlarmCondition
from ..series_index import SeriesIndex

_MEMORY = 16  # slots
_NAMED = 4  # channels in a message


class Drift:
    def __init__(self, roster: SeriesIndex, latch: Latch) -> None:
        self._roster, self._latch, self._ties = roster, latch, ties(roster.plant.channels)
        self._aligner = Aligner(roster, self._ties)
        self._value = np.array([tie.reference.value for tie in self._ties], float)
        self._grouped = np.array([tie.reference.group is not None for tie in self._ties], bool)
        self._past = np.full((len(self._aligner.channel), _MEMORY - 1, 2), np.nan)

    def judge(self, blocks: Sequence[Block]) -> Iterator[AlarmCondition]:
        if not self._ties or not len(slots := self._aligner.add(blocks)):
            return
        floor, ceiling = self._references(slots)
        rows = np.flatnonzero(self._aligner.judged[slots.member] & np.isfinite(floor))
        if not len(rows):
            return
        slots, floor, ceiling = slots[rows], floor[rows], ceiling[rows]
        value, allowance, _ = slots.means.T
        excess = np.column_stack((value - allowance - ceiling, floor - value - allowance))
        beyond, within = judge_excess(self._remembered(slots.member, excess))
        either, both = beyond[:, 0] | beyond[:, 1], within[:, 0] & within[:, 1]  # of the two sides
        channel = self._aligner.channel[slots.member]
        for row, active in self._latch.changes(channel, either, both):
            residual = float(value[row] - (floor[row] + ceiling[row]) / 2)
            detail = self._detail(slots, row, residual, floor[row] > ceiling[row]) if active else ""
            name = self._roster.channels[channel[row]].name
            yield AlarmCondition(int(slots.end[row]), "drift", name, active, residual, detail)

    def _references(self, slots: Slots) -> tuple[Floats, Floats]:
        """Where each slot's reference puts the truth, or NaN. They cross where a group is evenly split."""
        tie = self._aligner.tie[slots.member]
        floor, ceiling = self._value[tie], self._value[tie]
        voting: Flags = self._grouped[tie] | (self._aligner.judged[slots.member] == 0)
        order = np.lexsort((slots.end, tie))
        moment = np.empty_like(order)
        new = np.diff(tie[order], prepend=-1) | np.diff(slots.end[order], prepend=0)
        moment[order] = np.cumsum(new != 0)
        votes = np.bincount(moment[voting], minlength=moment.max() + 1)
        first, votes = (votes.cumsum() - votes)[moment], votes[moment]
        known = votes > self._grouped[tie]  # one channel is no group
        value, allowance, _ = slots.means[voting].T
        lows, highs = (e[np.lexsort((e, moment[voting]))] for e in (value - allowance, value + allowance))
        floor[known] = lows[(first + votes // 2)[known]]
        ceiling[known] = highs[(first + (votes - 1) // 2)[known]]
        return floor, ceiling

    def _remembered(self, member: Integers, excess: Floats) -> Floats:
        """For each row and each side, the member's latest excesses up to it."""
        present, counts = np.unique(member, return_counts=True)
        every = np.concatenate((present.repeat(_MEMORY - 1), member))
        rows = np.concatenate((self._past[present].reshape(-1, 2), excess))[np.argsort(every, kind="stable")]
        starts = np.arange(len(member)) + (_MEMORY - 1) * np.arange(len(present)).repeat(counts)
        recent: Floats = np.lib.stride_tricks.sliding_window_view(rows, _MEMORY, axis=0)[starts]
        self._past[present] = recent[counts.cumsum() - 1, :, 1:].transpose(0, 2, 1)
        return recent

    def _detail(self, slots: Slots, row: int, residual: float, split: bool) -> str:
        aligner, channels, member = self._aligner, self._roster.channels, slots.member[row]
        own, reference = channels[aligner.channel[member]], self._ties[aligner.tie[member]].reference
        if reference.group is None:
            against = reference.channel or f"its reference value of {reference.value:g}"
        elif split:
            beside = (aligner.tie[slots.member] == aligner.tie[member]) & (slots.end == slots.end[row])
            names = [channels[each].name for each in aligner.channel[slots.member[beside]]]
            listed = ", ".join(names[:_NAMED]) + ", ..." * (len(names) > _NAMED)
            apart = np.ptp(slots.means[beside, 0])
            return f"{listed} differ by {apart:.3g} {own.unit}; with no majority, which is off cannot be told"
        else:
            against = f"the median of the group {reference.group}"
        side = "above" if residual > 0 else "below"
        size = f"{abs(residual):.3g} {own.unit}"
        return f"{own.name} reads {size} {side} {against}, more than the budgets allow"
