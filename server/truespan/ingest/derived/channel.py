"""Computes one derived channel, at each reading of its fastest input at which the others have one too."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...alarms.detectors.protocol import AlarmCondition
from ...budget.derived import Propagation
from ...budget.origin import Origin
from ...budget.terms import DISAGREEMENT
from ...metrology.arrays import Floats, Integers
from ...plant import Plant
from ...plant.derived import Derived
from ...storage.blocks import Block, Quality, Readings, Windows
from ...storage.history import History, Span
from ...storage.records import Series, TermName
from ...storage.store import Store
from ..columns import window_statistics
from .inputs import InputChannel, InputReadings
from .signal_core import OCTAVES, DerivedSignalCore

_MAX_READINGS_PER_PASS = 1 << 14  # each has a table of terms of its own, so this bounds the memory


class _Budget(NamedTuple):
    """How errors propagate from one combination of the inputs' series, and the series that results."""

    propagation: Propagation
    series_id: int
    input_term_counts: list[int]


def _widen_and_merge(spans: list[Span], margin: int) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start - margin <= merged[-1].end:
            merged[-1] = Span(merged[-1].start, max(merged[-1].end, end + margin))
        else:
            merged.append(Span(start - margin, end + margin))
    return merged


def _term_names(propagation: Propagation, input_terms: list[tuple[TermName, ...]]) -> list[TermName]:
    """Name a derived channel's terms. Each has the origin of the input's term from which it comes."""
    names = []
    for label, source in zip(propagation.names, propagation.input_terms, strict=True):
        origin = input_terms[source.input][source.term].origin if source else Origin.DECLARED
        names.append(TermName(label.name, label.source, label.shape, origin))
    return names


class DerivedChannel:
    """Derives the readings of one channel from its inputs' readings in the store."""

    def __init__(
        self, channel: Derived, plant: Plant, store: Store, is_active: Callable[[str, str], bool]
    ) -> None:
        self.name = channel.name
        self._channel = channel
        self._plant = plant
        self._store = store
        self._inputs = [InputChannel(plant.channels[name], plant, store) for name in channel.inputs]
        self.devices = {source.channel.device for source in self._inputs}
        self._window_length = round(min(source.window_seconds for source in self._inputs) * 1e9)
        self.signal_core = DerivedSignalCore(channel, is_active)
        self._budgets: dict[tuple[int, ...], _Budget] = {}

    def derive(self, arrived: list[Span]) -> Iterator[tuple[Block, list[AlarmCondition]]]:
        """Yield what can be derived now that inputs have come for these spans.

        Store the blocks before the next call, so that no reading is derived twice.
        """
        if not arrived:
            return
        margin = round(1.5 * max(source.longest_validity() for source in self._inputs))
        for span in _widen_and_merge(arrived, margin):
            inputs = self._load_inputs(Span(span.start - margin, span.end))
            if inputs is None:
                continue
            leader = self._fastest(inputs)
            block = self._derive_block(inputs, *self._missing_times(leader, span), leader.period)
            if block is not None:
                yield block, self.signal_core.process(block, leader.period)

    def _load_inputs(self, span: Span) -> list[InputReadings] | None:
        """Return the readings of every input, or None if one of them has none."""
        inputs = []
        for source in self._inputs:
            readings = source.load(span)
            if readings is None:
                return None
            inputs.append(readings)
        return inputs

    def _fastest(self, inputs: list[InputReadings]) -> InputReadings:
        """Of equally fast inputs, this is the one that is scanned last, so that the others are fresh."""
        ranks = [
            (each.period, -source.channel.offset) for each, source in zip(inputs, self._inputs, strict=True)
        ]
        return inputs[ranks.index(min(ranks))]

    def _missing_times(self, leader: InputReadings, span: Span) -> tuple[Integers, Integers]:
        """Return the times of the leading input's readings for which nothing has been derived yet.

        After a clock has been set back, a time comes again. The second array counts how often it came before.
        """
        times = leader.readings.time[span.holds(leader.readings.time)]
        repeats = np.arange(len(times)) - np.searchsorted(times, times)
        derived_before = np.zeros(len(times), np.int64)
        for derived in History(self._store, self._store.series_of(self.name)).readings(span):
            derived_before += np.searchsorted(derived.time, times, "right") - np.searchsorted(
                derived.time, times
            )
        is_missing = repeats >= derived_before
        return times[is_missing], repeats[is_missing]

    def _derive_block(
        self, inputs: list[InputReadings], times: Integers, repeats: Integers, period: float
    ) -> Block | None:
        rows = np.array([readings.in_force(times, repeats) for readings in inputs])  # by input, then by time
        is_ready = (rows >= 0).all(axis=0)
        if not is_ready.any():
            return None
        times = times[is_ready]
        rows = rows[:, is_ready]

        # Where an input starts a new series, its terms change, and so the budget must be a new one.
        series = np.array([each.series_at(own_rows) for each, own_rows in zip(inputs, rows, strict=True)])
        series_changes = np.flatnonzero(np.diff(series).any(axis=0)) + 1
        edges = sorted({*series_changes.tolist(), *range(0, len(times), _MAX_READINGS_PER_PASS), len(times)})
        blocks = []
        for start, stop in itertools.pairwise(edges):
            budget = self._budget_for(tuple(series[:, start].tolist()), period)
            readings, terms = self._compute(inputs, rows[:, start:stop], times[start:stop], budget)
            blocks.append(Block(self._make_windows(readings, terms, budget.series_id, period), readings))
        return Block.join(blocks)

    def _budget_for(self, input_series: tuple[int, ...], period: float) -> _Budget:
        if input_series not in self._budgets:
            input_terms = [self._store.series()[series_id].terms for series_id in input_series]
            propagation = Propagation(self._channel, self._plant, input_terms)
            terms = _term_names(propagation, input_terms)
            if self._channel.reference:
                terms.append(
                    TermName(DISAGREEMENT.name, DISAGREEMENT.source, DISAGREEMENT.shape, Origin.MEASURED)
                )
            [series_id] = self._store.series_ids(
                [
                    Series.of(
                        self._plant.site,
                        self._channel,
                        period,
                        terms,
                        [source.channel for source in self._inputs],
                    )
                ]
            )
            self._budgets[input_series] = _Budget(propagation, series_id, [len(each) for each in input_terms])
        return self._budgets[input_series]

    def _compute(
        self, inputs: list[InputReadings], rows: Integers, times: Integers, budget: _Budget
    ) -> tuple[Readings, Floats]:
        """Return the readings at these times, and the terms of each."""
        in_force = [each.readings[own_rows] for each, own_rows in zip(inputs, rows, strict=True)]
        input_values = np.array([readings.value for readings in in_force])
        value = self._channel.value(input_values)
        is_good = np.isfinite(value) & np.isfinite(input_values).all(axis=0)
        worst_input_quality = np.max([readings.quality for readings in in_force], axis=0)
        quality = np.where(is_good, worst_input_quality, Quality.BAD).astype(np.uint8)

        term_count = len(budget.propagation.names)
        terms = np.zeros((3, len(times), max(1, term_count + bool(self._channel.reference))))
        lower = np.full(len(times), np.nan)
        upper = np.full(len(times), np.nan)
        if is_good.any():
            input_terms = [
                each.terms_at(own_rows[is_good], count)
                for each, own_rows, count in zip(inputs, rows, budget.input_term_counts, strict=True)
            ]
            propagated, lower[is_good], upper[is_good] = budget.propagation.errors(
                input_values[:, is_good], input_terms
            )
            terms[:, is_good, :term_count] = propagated

        inputs_are_bounded = np.isfinite([readings.upper - readings.lower for readings in in_force]).all(
            axis=0
        )
        lower[is_good & ~inputs_are_bounded] = -math.inf
        upper[is_good & ~inputs_are_bounded] = math.inf
        return Readings(times, np.where(is_good, value, np.nan), lower, upper, quality), terms

    def _make_windows(self, readings: Readings, terms: Floats, series_id: int, period: float) -> Windows:
        """Cut readings into windows of the clock. A gap also ends one. The Allan sums are left at zero."""
        times = readings.time
        starts_clock_window = np.diff(times // self._window_length, prepend=-1) != 0
        follows_gap = np.diff(times, prepend=0) > 1.5e9 * period
        offsets = np.flatnonzero(starts_clock_window | follows_gap)
        count = np.diff(offsets, append=len(times))
        statistics = window_statistics(readings.value, count, np.maximum.reduceat(readings.quality, offsets))
        return Windows.from_readings(
            readings,
            count,
            statistics.last_good,
            terms[:, statistics.last_good],
            series=np.full(len(count), series_id),
            start=times[offsets],
            end=times[offsets + count - 1],
            good=statistics.good_count,
            least=statistics.extremes[0],
            greatest=statistics.extremes[1],
            mean=statistics.mean,
            allan_sums=np.zeros((len(count), OCTAVES)),
            allan_counts=np.zeros((len(count), OCTAVES), np.int64),
        )
