"""The `drift` alarm: a channel differs from its reference by more than their budgets allow.

In each time slot, the channel and its reference each give a range in which the true value must lie. The
distance between the two ranges is the excess. The alarm is raised when the recent excesses are above zero
beyond chance.

While the alarm is active, the channel is known to be worse than its datasheets. So its readings get the
quality `drifting`, and their budgets get a term that is as large as the measured disagreement.

A channel's `reference` key is read by `plant.references`, since the simulator and the division of a plant
among servers need it too.
"""

from collections.abc import Iterator

import numpy as np

from ...budget.model import LIMIT, SD
from ...metrology.arrays import Floats, Integers
from ...metrology.statistics.significance import judge_excess
from ...metrology.uncertainty.combination import UNIFORM_LIMIT
from ...plant import Plant
from ...plant.references import find_comparisons
from ...storage.blocks import Block, Quality
from ..revision import lower_quality, readings_of, replace_terms
from ..wording import with_unit
from .alignment import Aligner, SlotMeans
from .expectation import SLOTS_JUDGED, Expectations, Expected
from .latch import Trailing
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations

_MAX_NAMES_IN_MESSAGE = 4


class DriftDetector:
    """Compares each channel that has a `reference` with that reference."""

    def __init__(self, context: DetectorContext) -> None:
        self._index = context.index
        self._channels = context.index.channels
        self._latch = context.latch()
        self._comparisons = find_comparisons(context.plant.channels)
        if not self._comparisons:
            return
        self._aligner = Aligner(context.index, self._comparisons)
        self._expectations = Expectations(context, self._comparisons, self._aligner)

        def trailing(name: str) -> Trailing:
            return Trailing(context.memory.array(name, np.nan, (SLOTS_JUDGED - 1,)))

        self._excess_above = trailing("drift.above")
        self._excess_below = trailing("drift.below")
        self._distances = trailing("drift.distances")
        self._disagreement = context.memory.array("drift.disagreement")  # as of the latest slot

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        block = observations.block
        if not self._comparisons or block is None:
            return
        was_drifting = np.where(self._latch.active, self._disagreement, np.nan)
        slots = self._aligner.add(block, observations.derived_follow)
        self._expectations.learn(slots, block)
        expected = self._expectations.of(slots)

        rows = np.flatnonzero(self._aligner.is_judged[slots.member] & np.isfinite(expected.floor))
        rows = rows[np.argsort(self._aligner.channel[slots.member[rows]], kind="stable")]
        slots = slots[rows]
        expected = Expected(*(column[rows] for column in expected))
        channel = self._aligner.channel[slots.member]
        value, allowance, floor, ceiling = expected
        is_above, is_not_above = judge_excess(self._excess_above.add(channel, value - allowance - ceiling))
        is_below, is_not_below = judge_excess(self._excess_below.add(channel, floor - value - allowance))
        before, after = self._latch.follow(channel, is_above | is_below, is_not_above & is_not_below)

        # The truth may be at the far end of the reference's range, and the allowance beyond that. In a split
        # group, it may be as far again.
        is_split = floor > ceiling
        distance = np.maximum(np.abs(value - floor), np.abs(value - ceiling)) + allowance * (1 + is_split)
        disagreement = np.fmax.reduce(self._distances.add(channel, distance), axis=1)
        self._disagreement[channel] = disagreement
        if after.any() or not np.isnan(was_drifting).all():
            self._mark(block, was_drifting, channel, slots.end, np.where(after, disagreement, np.nan))

        for row in np.flatnonzero(before != after).tolist():
            residual = float(value[row] - (floor[row] + ceiling[row]) / 2)
            condition = AlarmCondition(
                int(slots.end[row]), KIND.name, self._channels[channel[row]].name, bool(after[row]), residual
            )
            if condition.active:
                since = condition.time - SLOTS_JUDGED * int(self._aligner.slot_length[slots.member[row]])
                condition = condition._replace(
                    detail=self._explain(slots, expected, row, residual), since=since
                )
            yield condition

    def findings(self, channel: int) -> Iterator[str]:
        if self._comparisons:
            yield from self._expectations.findings(channel)

    def _mark(
        self, block: Block, at_start: Floats, slot_channel: Integers, slot_end: Integers, at_slots: Floats
    ) -> None:
        """Mark and widen the windows that end while their channel's alarm is active.

        `at_start` has each channel's disagreement before this block, and `at_slots` that after each new slot.
        Both are NaN while the alarm is not active.
        """
        index = self._index
        windows = block.windows
        channel = index.channels_of(windows)
        rows = np.flatnonzero((channel >= 0) & (windows.good > 0) & (windows.quality != Quality.NO_BUDGET))
        rows = rows[index.is_disagreement[windows.series[rows]].any(axis=1)]
        channel = channel[rows]

        # Sorted together with the slots, each window comes after the last slot that had ended by its end.
        order = np.lexsort((np.append(slot_end, windows.end[rows]), np.append(slot_channel, channel)))
        latest_slot = np.empty_like(order)
        latest_slot[order] = np.maximum.accumulate(np.where(order < len(slot_end), order, -1))
        slot = latest_slot[len(slot_end) :]
        has_slot = np.append(slot_channel, -1)[slot] == channel
        disagreement = np.where(has_slot, np.append(at_slots, np.nan)[slot], at_start[channel])
        is_drifting = ~np.isnan(disagreement)
        if not is_drifting.any():
            return
        rows = rows[is_drifting]

        # A uniform term has the share `confidence` of its limit in its interval, so the limit is made larger.
        site = index.plant.site
        limit = disagreement[is_drifting] / site.confidence
        terms = windows.terms[rows]
        each = np.arange(len(rows))
        column = index.is_disagreement[windows.series[rows]].argmax(axis=1)
        terms[each, LIMIT, column] = limit
        terms[each, SD, column] = limit / UNIFORM_LIMIT
        is_uniform = index.is_uniform[windows.series[rows]]
        replace_terms(site, block, rows, is_uniform, terms, each, each.repeat(windows.count[rows]))
        lower_quality(block, readings_of(block, rows), Quality.DRIFTING)

    def _explain(self, slots: SlotMeans, expected: Expected, row: int, residual: float) -> str:
        number = self._aligner.comparison[slots.member[row]]
        channel = self._channels[self._aligner.channel[slots.member[row]]]
        comparison = self._comparisons[number]
        reference = comparison.reference
        if expected.floor[row] > expected.ceiling[row]:
            in_ballot = (self._aligner.comparison[slots.member] == number) & (slots.end == slots.end[row])
            names = [self._channels[each].name for each in self._aligner.channel[slots.member[in_ballot]]]
            spread = f"{with_unit(np.ptp(expected.value[in_ballot]), channel.unit, 3)}"
            return f"{_listed(names)} differ by {spread}; with no majority, which is off cannot be told"

        if reference.group is not None:
            reference_name = f"the median of the group {reference.group}"
        elif reference.model:
            reference_name = f"what {_listed(list(reference.model))} predict"
        else:
            reference_name = reference.channel or f"its reference value of {reference.value:g}"
        side = "above" if residual > 0 else "below"
        has_offset = expected.value[row] != slots.value[row]
        usual = f", apart from its usual offset of {slots.value[row] - expected.value[row]:.3g}" * bool(
            has_offset
        )
        allowed = expected.allowance[row] + (expected.ceiling[row] - expected.floor[row]) / 2
        return (
            f"{channel.name} reads {with_unit(abs(residual), channel.unit, 3)} {side} "
            f"{reference_name}{usual}, where {allowed:.3g} is allowed"
        )


def _listed(names: list[str]) -> str:
    shown = names[:_MAX_NAMES_IN_MESSAGE]
    return ", ".join(shown if shown == names else [*shown, "..."])


def _has_reference(plant: Plant, channel: str) -> bool:
    return plant.channels[channel].reference is not None


def _learns_from_first_readings(plant: Plant, channel: str) -> bool:
    reference = plant.channels[channel].reference
    return reference is not None and bool(reference.model) and not reference.healthy


KIND = DetectorKind(
    name="drift",
    priority="low",
    status="maintenance_required",
    applies_to=_has_reference,
    create=DriftDetector,
    learns=_learns_from_first_readings,
)
