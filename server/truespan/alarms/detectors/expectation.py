"""Works out what each compared channel should read: from a value, a channel, a group's median or a model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers
from ...plant.references import Comparison
from ...storage.blocks import Block, Windows
from ...storage.history import History, Span
from ...storage.state import SavedState
from ..wording import with_unit
from .alignment import Aligner, SlotMeans
from .baseline import MIN_SLOTS, Baseline, average_in_bins, learn
from .protocol import DetectorContext

SLOTS_JUDGED = 16
_FIRST_BINS_HEALTHY = 512  # for a model with no stated healthy period
_NEVER = np.iinfo(np.int64).max

_SAVED_BASELINES = SavedState[Baseline]("baseline", Baseline)


class Expected(NamedTuple):
    """What is expected of each row of some slot means."""

    value: Floats  # the row's own value, less its usual offset from the reference
    allowance: Floats  # how far that may be from the reference's range while the channel is sound
    floor: Floats  # the lowest true value that the reference allows, or NaN if it allows no judgement
    ceiling: Floats  # and the highest. Where a group is evenly split, it is below the floor.


class Expectations:
    """Holds what is declared or learnt about each comparison. Its arrays follow those of the aligner."""

    def __init__(self, context: DetectorContext, comparisons: Sequence[Comparison], aligner: Aligner) -> None:
        self._index = context.index
        self._store = context.store
        self._comparisons = comparisons
        self._aligner = aligner
        self._first_slot = context.memory.array("drift.first_slot", dtype=np.int64)
        self._too_short: dict[int, int] = {}  # the comparisons that could not learn, and their slots

        # A row for each comparison:
        references = [comparison.reference for comparison in comparisons]
        self.is_group = np.array([reference.group is not None for reference in references], bool)
        self._input_count = np.array([len(reference.model) for reference in references], np.int64)
        self._constant = np.array([reference.value for reference in references], float)
        self._uncertainty = np.zeros(len(comparisons))
        self._beyond = np.zeros(
            len(comparisons)
        )  # what the latest inputs add to it, by being new to the model
        self._must_learn = np.array([bool(each.model or each.healthy) for each in references], bool)
        self._judged_from = np.where(self._must_learn, _NEVER, 0)

        # A row for each member:
        own = [context.index.channels[number].reference for number in aligner.channel]
        declared = np.array([(each.offset, each.spread) if each else (0, 0) for each in own]).reshape(-1, 2)
        self._offset, self._declared_spread = declared.T * aligner.is_judged
        self._learnt_spread, self._weight, self._least, self._greatest = np.zeros((4, len(own)))

    def learn(self, slots: SlotMeans, unstored: Block) -> None:
        """Find the baseline of each comparison whose healthy period has ended by these slots."""
        comparison = self._aligner.comparison[slots.member]
        for number in np.unique(comparison[self._must_learn[comparison]]).tolist():
            ends = slots.end[comparison == number]
            members = np.flatnonzero(self._aligner.comparison == number)
            slot_length = int(self._aligner.slot_length[members[0]])
            channels = [self._index.channels[each] for each in self._aligner.channel[members]]
            bin_length = max(slot_length, *map(self._index.window_length, channels))
            span = self._healthy_span(number, int(ends.min()) - slot_length, bin_length)
            if ends.max() <= span.end:
                continue
            if baseline := self._load_or_learn(number, span, slot_length, bin_length, unstored.windows):
                self._adopt(number, members, baseline)
                self._judged_from[number] = span.end
            elif not self._comparisons[number].reference.healthy:
                self._first_slot[self._aligner.channel[members[0]]] = ends.max()
                continue
            self._must_learn[number] = False

    def findings(self, channel: int) -> Iterator[str]:
        members = (self._aligner.channel == channel) & self._aligner.is_judged
        for number in self._aligner.comparison[members].tolist():
            if number in self._too_short:
                yield (
                    f"Drift is not checked. The healthy period has {self._too_short[number]} "
                    f"windows or slots in which every compared channel has sound readings, "
                    f"and {MIN_SLOTS} are needed."
                )
            elif self._must_learn[number]:
                yield "Drift is not checked yet, because the healthy period has not ended."
            elif self._beyond[number] > self._uncertainty[number]:
                allowed = with_unit(
                    self._beyond[number] + self._uncertainty[number], self._index.channels[channel].unit, 2
                )
                yield (
                    "The inputs of its model are beyond those of the healthy period. "
                    f"So a drift of under {allowed} is not found just now."
                )

    def of(self, slots: SlotMeans) -> Expected:
        member = slots.member
        comparison = self._aligner.comparison[member]
        value = slots.value - self._offset[member]

        # The rows of one comparison and one slot form a ballot.
        order = np.lexsort((slots.end, comparison))
        starts_ballot = np.diff(comparison[order], prepend=-1) | np.diff(slots.end[order], prepend=0)
        ballot = np.empty_like(order)
        ballot[order] = np.cumsum(starts_ballot != 0) - 1

        # The process moves all the channels alike. That matters only as far as they were read at other times.
        mean_time = (np.bincount(ballot, slots.time_before_end) / np.bincount(ballot))[ballot]
        periods_apart = np.abs(slots.time_before_end - mean_time) / self._aligner.reading_interval[member]
        allowance = slots.allowance + slots.noise / np.sqrt(slots.count) + slots.hold * periods_apart

        is_voter = self.is_group[comparison] | ~self._aligner.is_judged[member]
        floor, ceiling = _median_range(ballot, is_voter, value - allowance, value + allowance)
        votes = np.bincount(ballot, is_voter)[ballot]
        has_quorum = votes >= np.maximum(1 + self.is_group[comparison], self._input_count[comparison])
        floor = np.where(has_quorum, floor, self._constant[comparison])
        ceiling = np.where(has_quorum, ceiling, self._constant[comparison])
        if (is_model := self._input_count[comparison] > 0).any():
            prediction, uncertainty = self._predict(member, ballot, value)
            floor = np.where(is_model, np.where(has_quorum, prediction - uncertainty, np.nan), floor)
            ceiling = np.where(is_model, prediction + uncertainty, ceiling)
        floor[slots.end <= self._judged_from[comparison]] = np.nan

        # A learnt spread has the errors of the instruments in it, and a declared one has not.
        allowance = np.fmax(allowance, self._learnt_spread[member] - np.maximum(ceiling - floor, 0) / 2)
        return Expected(value, allowance + self._declared_spread[member], floor, ceiling)

    def _predict(self, member: Integers, ballot: Integers, value: Floats) -> tuple[Floats, Floats]:
        """Return the prediction of each row's model, and its uncertainty.

        A model is not trusted outside the readings that it has seen. Whatever an input adds to the prediction
        by going further than that is added to the uncertainty too.
        """
        comparison = self._aligner.comparison[member]
        weight = self._weight[member]
        beyond = np.abs(value - np.clip(value, self._least[member], self._greatest[member]))
        prediction = self._constant[comparison] + np.bincount(ballot, weight * value)[ballot]
        from_going_further = np.bincount(ballot, np.abs(weight) * beyond)[ballot]
        self._beyond[comparison] = from_going_further
        return prediction, self._uncertainty[comparison] + from_going_further

    def _healthy_span(self, number: int, earliest: int, bin_length: int) -> Span:
        comparison = self._comparisons[number]
        if healthy := comparison.reference.healthy:
            return Span(*(round(each.timestamp() * 1e9) for each in healthy))
        channel = self._index.channel_numbers[comparison.judged[0]]
        if not self._first_slot[channel]:
            self._first_slot[channel] = earliest
        start = int(self._first_slot[channel])
        return Span(start, start + _FIRST_BINS_HEALTHY * bin_length)

    def _load_or_learn(
        self, number: int, span: Span, slot_length: int, bin_length: int, unstored: Windows
    ) -> Baseline | None:
        """A baseline is saved, because the readings that it came from may be pruned."""
        comparison = self._comparisons[number]
        channels = [self._index.plant.channels[name] for name in comparison.channels]
        names = ", ".join(f"{channel.name} in {channel.unit}" for channel in channels)
        key = f"{comparison.reference.kind} {comparison.reference.value} {span.start} {span.end} {names}"
        if saved := _SAVED_BASELINES.load(self._store, key):
            return saved

        def windows_of(name: str) -> Iterator[Windows]:
            series = np.flatnonzero(self._index.channel == self._index.channel_numbers[name])
            yield from History(self._store, series.tolist()).windows(span)
            yield unstored[np.isin(unstored.series, series)]

        windows = [windows_of(name) for name in comparison.channels]
        record = average_in_bins(windows, span, bin_length)
        if len(record.values) < MIN_SLOTS:
            self._too_short[number] = len(record.values)
            return None
        self._too_short.pop(number, None)
        baseline = learn(comparison, record.values, max(1, SLOTS_JUDGED * slot_length // record.bin_length))
        _SAVED_BASELINES.save(self._store, key, baseline)
        return baseline

    def _adopt(self, number: int, members: Integers, baseline: Baseline) -> None:
        self._offset[members] = baseline.offsets
        self._learnt_spread[members] = baseline.spreads
        if baseline.weights:
            self._weight[members] = baseline.weights
            self._least[members] = baseline.least
            self._greatest[members] = baseline.greatest
            self._constant[number] = baseline.intercept
            self._uncertainty[number] = baseline.uncertainty


def _median_range(ballot: Integers, is_voter: Flags, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return, for each row, the medians of the lowest and of the highest values of its ballot's voters."""
    if not is_voter.any():
        return low, high
    voters = ballot[is_voter]
    votes_in_ballot = np.bincount(voters, minlength=ballot.max() + 1)
    first = (votes_in_ballot.cumsum() - votes_in_ballot)[ballot]
    votes = votes_in_ballot[ballot]
    lows = low[is_voter][np.lexsort((low[is_voter], voters))]
    highs = high[is_voter][np.lexsort((high[is_voter], voters))]
    return lows.take(first + votes // 2, mode="clip"), highs.take(first + (votes - 1) // 2, mode="clip")
