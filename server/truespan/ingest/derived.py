"""Derived channels: a reading at each sample of the fastest input, where all the others hold one too.

Nothing is remembered of what is still to be derived. Whenever an input's readings arrive, the store is asked
for the rest, so devices may deliver late and in any order.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from truespan_device import kernel_array
from truespan_device.config import ALARMS
from truespan_device.limits import Limit

from ..alarms.manager import AlarmCondition
from ..budget.derived import Propagation
from ..budget.model import SD
from ..metrology.arrays import Floats, Integers
from ..plant import Plant
from ..plant.derived import Derived
from ..plant.device_config import compile_config
from ..plant.schema import Device
from ..storage.blocks import Block, Quality, Readings, Windows
from ..storage.history import History, Span
from ..storage.records import Series, TermName
from ..storage.store import Store
from .arrivals import finding
from .gather import statistics

_OCTAVES = 16
_AT_ONCE = 1 << 14  # readings, each of which has its own table of terms


class _Input(NamedTuple):
    """An input's stored readings in the order of time, each with its window and the time that it holds."""

    readings: Readings
    windows: Windows
    window: Integers
    holds: Integers

    def latest(self, times: Integers) -> Integers:
        """The reading that holds at each time, or -1: until the next, or before a gap for its period."""
        own = self.readings.time
        steps = np.diff(own, append=own[-1] + self.holds[-1])
        until = own + np.where(steps <= 1.5 * self.holds, steps, self.holds)
        at = np.searchsorted(own, times, "right") - 1
        return np.where((at >= 0) & (times < until[at]), at, -1)

    def terms(self, at: Integers, count: int) -> Floats:
        """A window stores the terms of its last reading. Another's are those, scaled to its own interval."""
        rows, windows = self.readings[at], self.windows[self.window[at]]
        terms = np.zeros((3, len(at), count))
        terms[:, :, : windows.terms.shape[2]] = windows.terms.transpose(1, 0, 2)[:, :, :count]
        with np.errstate(invalid="ignore", divide="ignore"):
            scale = (rows.upper - rows.lower) / (windows.upper - windows.lower)
        terms[SD:] *= np.where(np.isfinite(scale) & (scale > 0), scale, 1)[:, None]
        return terms


class Deriver:
    """One derived channel. `active` tells whether an alarm of a channel was active before it started."""

    def __init__(
        self, channel: Derived, plant: Plant, store: Store, active: Callable[[str, str], bool]
    ) -> None:
        self.channel, self._plant, self._store = channel, plant, store
        self._inputs = [plant.channels[name] for name in channel.inputs]
        self.devices = {each.device for each in self._inputs}
        self._window = round(min(plant.devices[each.device].window for each in self._inputs) * 1e9)
        [compiled] = compile_config(Device("", 1, 1, _OCTAVES, channels=(channel,))).channels
        self._limits = [Limit(alarm, kernel_array) for alarm in compiled.alarms]
        for limit in self._limits:
            limit.active = active(ALARMS[limit.alarm.number], channel.name)
        self._octaves = kernel_array.Octaves(_OCTAVES, 0)
        self._budgets: dict[tuple[int, ...], tuple[Propagation, int]] = {}
        self._newest = 0

    def derive(self, arrived: list[Span]) -> Iterator[tuple[Block, list[AlarmCondition]]]:
        """What can be derived now that inputs have come for these spans. Store each block as it comes."""
        reach = round(1.5 * max(map(self._longest_hold, range(len(self._inputs))))) if arrived else 0
        spans: list[Span] = []
        for start, end in sorted(arrived):
            if spans and start - reach <= spans[-1].end:
                spans[-1] = Span(spans[-1].start, max(spans[-1].end, end + reach))
            else:
                spans.append(Span(start - reach, end + reach))
        return filter(None, (self._derive(span, reach) for span in spans))

    def _derive(self, span: Span, reach: int) -> tuple[Block, list[AlarmCondition]] | None:
        inputs = []
        for number in range(len(self._inputs)):
            if not (found := self._load(number, Span(span.start - reach, span.end))):
                return None
            inputs.append(found)
        # Of equally fast inputs the one that is scanned last leads, so that the others are fresh.
        ranks = [(self._period(each), -own.offset) for each, own in zip(inputs, self._inputs, strict=True)]
        lead = inputs[ranks.index(min(ranks))]
        times = np.unique(lead.readings.time[span.holds(lead.readings.time)])
        for done in History(self._store, self._store.series_of(self.channel.name)).readings(span):
            times = np.setdiff1d(times, done.time, assume_unique=True)
        rows = np.array([each.latest(times) for each in inputs])
        ready = (rows >= 0).all(axis=0)
        if not ready.any():
            return None
        times, rows = times[ready], rows[:, ready]

        series = np.array(
            [each.windows.series[each.window[at]] for each, at in zip(inputs, rows, strict=True)]
        )
        cuts = np.flatnonzero(np.diff(series).any(axis=0)) + 1
        edges = sorted({*cuts.tolist(), *range(0, len(times), _AT_ONCE), len(times)})
        blocks = [
            self._block(inputs, rows[:, a:b], times[a:b], tuple(series[:, a].tolist()), self._period(lead))
            for a, b in itertools.pairwise(edges)
        ]
        block = Block.join(blocks)
        return block, self._follow(block, self._period(lead))

    def _series(self, number: int) -> list[int]:
        known, channel = self._store.series(), self._inputs[number]
        return [each for each in self._store.series_of(channel.name) if known[each].unit == channel.unit]

    def _longest_hold(self, number: int) -> float:
        periods = [self._store.series()[each].period for each in self._series(number)]
        return max([self._plant.devices[self._inputs[number].device].window, *periods]) * 1e9

    def _period(self, found: _Input) -> float:
        return self._store.series()[int(found.windows.series[-1])].period

    def _load(self, number: int, span: Span) -> _Input | None:
        if not (block := History(self._store, self._series(number)).whole(span)):
            return None
        windows, readings, known = block.windows, block.readings, self._store.series()
        period = np.array([round(known[each].period * 1e9) for each in windows.series.tolist()])
        holds = period + np.where(windows.count == 1, windows.end - windows.start, 0)
        order = np.argsort(readings.time, kind="stable")
        window = np.arange(len(windows)).repeat(windows.count)[order]
        return _Input(readings[order], windows, window, holds[window])

    def _budget(self, series: tuple[int, ...], period: float) -> tuple[Propagation, int]:
        if series not in self._budgets:
            names = [self._store.series()[each].terms for each in series]
            propagation = Propagation(self.channel, self._plant, names)
            terms = [TermName(*name) for name in propagation.names]
            described = Series.of(self._plant.site, self.channel, period, terms)
            self._budgets[series] = propagation, self._store.series_id(described)
        return self._budgets[series]

    def _block(
        self, inputs: list[_Input], rows: Integers, times: Integers, series: tuple[int, ...], period: float
    ) -> Block:
        propagation, number = self._budget(series, period)
        held = [each.readings[at] for each, at in zip(inputs, rows, strict=True)]
        values = np.array([each.value for each in held])
        value = self.channel.value(values)
        good = np.isfinite(value) & np.isfinite(values).all(axis=0)
        inherited = np.max([each.quality for each in held], axis=0)
        quality = np.where(good, inherited, Quality.BAD).astype(np.uint8)
        terms = np.zeros((3, len(times), max(1, len(propagation.names))))
        lower, upper = np.full((2, len(times)), np.nan)
        if good.any():
            known = self._store.series()
            own = [
                e.terms(at[good], len(known[s].terms)) for e, at, s in zip(inputs, rows, series, strict=True)
            ]
            found, lower[good], upper[good] = propagation.errors(values[:, good], own)
            terms[:, good, : len(propagation.names)] = found
        unbounded = good & ~np.isfinite([each.upper - each.lower for each in held]).all(axis=0)
        lower[unbounded], upper[unbounded] = -math.inf, math.inf
        value = np.where(good, value, np.nan)

        # A window ends with the clock's, and at a gap.
        new = (np.diff(times // self._window, prepend=-1) != 0) | (np.diff(times, prepend=0) > 1.5e9 * period)
        offsets = np.flatnonzero(new)
        count = np.diff(offsets, append=len(times))
        worst = np.maximum.reduceat(quality, offsets)
        usable, mean, last = statistics(value, count, offsets, worst)
        readings = Readings(times, value, lower, upper, quality)
        windows = Windows.over(
            readings,
            count,
            last,
            terms[:, last],
            series=np.full(len(count), number),
            start=times[offsets],
            end=times[offsets + count - 1],
            good=usable,
            least=np.fmin.reduceat(value, offsets),
            greatest=np.fmax.reduceat(value, offsets),
            mean=mean,
            allan_sums=np.zeros((len(count), _OCTAVES)),
            allan_counts=np.zeros((len(count), _OCTAVES), np.int64),
        )
        return Block(windows, readings)

    def _follow(self, block: Block, period: float) -> list[AlarmCondition]:
        """Allan sums and limits, as a device works them out. Readings that fill an old hole are left out."""
        windows, times, samples = block.windows, block.readings.time.tolist(), block.readings.value.data
        bad: Any = np.isnan(block.readings.value)
        findings, stop = [], 0
        for row, count in enumerate(windows.count.tolist()):
            start, stop = stop, stop + count
            if times[start] <= self._newest:
                continue
            if times[start] - self._newest > 1.5e9 * period:
                self._octaves.restart()
            self._newest = times[stop - 1]
            holes = (np.flatnonzero(bad[start:stop]) + start).tolist() if windows.good[row] < count else []
            for first, end in zip([start, *(hole + 1 for hole in holes)], [*holes, stop], strict=True):
                self._octaves.feed(samples, first, end)
                for limit in self._limits:
                    findings += [
                        finding(times[at], self.channel.name, limit.alarm.number, what, samples[at])
                        for at, what in limit.check(samples, times, first, end)
                    ]
                if end < stop:
                    self._octaves.restart()
            windows.allan_sums[row], windows.allan_counts[row] = self._octaves.take()
        windows.allan_sums /= 4.0 ** np.arange(_OCTAVES)
        return findings
