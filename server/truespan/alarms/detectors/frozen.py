"""The `frozen` alarm: a channel that used to move has stopped.

A frozen sensor often still flickers in its last digit. So three kinds of quiet spell are followed: readings
that are all the same, readings that stay within one step of the sensor, and within two. A healthy channel
has quiet spells too. The alarm is raised when a spell is several times as long as the longest of its kind
that the channel has had before.

A channel that rests at zero is not frozen, and neither is one whose source reports only changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from truespan_edge.sources.inboxes import Timing

from ...metrology.arrays import Flags, Floats, Integers, rounds
from ...plant import Plant
from ...storage.blocks import Quality
from ...storage.columns import Columns
from ..revision import lower_quality
from ..wording import duration, with_unit
from .latch import SampleCounter
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations, is_sampled
from .segments import LENGTH, Segments

_SPELL_WIDTHS = np.array([0, 1.25, 2.25])  # in steps of the sensor, with room for steps that vary a little
_TIMES_LONGEST = 5
_SPELL_MARGIN = 2  # A spell that was counted as n whole segments may have lasted almost n + 2.

# For a channel that has never been quiet: the segments for which it must have moved, and must then be quiet.
# A coarse channel, which often repeats a reading, can fall quiet by itself. So it needs more of both.
_MIN_SEGMENTS_IF_FINE = 4
_MIN_MOVING_IF_COARSE = 8
_MIN_SPELL_IF_COARSE = 12
_COARSE_SHARE = 0.2  # of its moving segments begin with a repeat

_ROUNDING = 1e-6
_REST_SHARE = 0.01  # of the span, to each side of zero


@dataclass
class _Quiet(Columns):
    """The extremes and the smallest step of each segment. A moving one has infinite extremes."""

    low: Floats
    high: Floats
    step: Floats  # infinite if nothing changed
    is_moving: Flags  # it is not quiet, and not a straight line such as a ramped set point
    has_repeat: Flags  # among its first readings, away from zero


class FrozenDetector:
    """Measures each channel's quiet spells, in whole segments. Its arrays have a column for each kind."""

    def __init__(self, context: DetectorContext) -> None:
        self._index = context.index
        self._latch = context.latch()
        channels = context.index.channels
        self._is_watched = np.array([_can_freeze(context.plant, channel.name) for channel in channels])
        self._rest_band = _REST_SHARE * context.index.span

        memory = context.memory
        kinds = (len(_SPELL_WIDTHS),)
        self._moving = SampleCounter(memory.array("frozen.moving", dtype=np.int64))
        self._repeating = SampleCounter(memory.array("frozen.repeating", dtype=np.int64))  # of the moving
        self._longest = memory.array("frozen.longest", 0, kinds, np.int64)
        self._length = memory.array("frozen.length", 0, kinds, np.int64)  # of the present spell
        self._low = memory.array("frozen.low", np.inf, kinds)
        self._high = memory.array("frozen.high", -np.inf, kinds)
        self._step = memory.array("frozen.step", np.inf, kinds)
        # For an active alarm, the kind of spell that raised it.
        self._kind = memory.array("frozen.kind", len(_SPELL_WIDTHS) - 1, dtype=np.int64)

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        segments = observations.segments
        if segments is None or not (segments.is_full.any() or self._latch.active.any()):
            return
        was_frozen = self._latch.active.copy()
        rows = np.flatnonzero(segments.is_full & self._is_watched[segments.channel])
        channel = segments.channel[rows]
        quiet = _find_quiet(segments, rows, self._rest_band[channel])

        needed = self._length_of_a_first_freeze(channel, quiet)

        # A segment matters only if it is quiet, or may end a spell. Most are neither.
        is_quiet = np.isfinite(quiet.low)
        has_spell = was_frozen | self._length[:, -1].astype(bool)
        follows_quiet = np.where(np.diff(channel, prepend=-1), has_spell[channel], np.roll(is_quiet, 1))
        followed = np.flatnonzero(is_quiet | follows_quiet)

        is_frozen_after = np.zeros(len(segments.channel), bool)
        for turn in rounds(channel[followed]):
            these = followed[turn]
            yield from self._follow(segments, rows[these], quiet[these], needed[these])
            is_frozen_after[rows[these]] = self._latch.active[channel[these]]
        if was_frozen.any() or is_frozen_after.any():
            self._mark(segments, was_frozen, is_frozen_after)

    def _follow(
        self, segments: Segments, rows: Integers, quiet: _Quiet, least: Floats
    ) -> Iterator[AlarmCondition]:
        """Add one segment to each of some channels. A freeze has at least `least` segments."""
        channel = segments.channel[rows]
        own_low, own_high, own_step = (column[:, None] for column in (quiet.low, quiet.high, quiet.step))
        low = np.minimum(self._low[channel], own_low)
        high = np.maximum(self._high[channel], own_high)
        step = np.minimum(self._step[channel], own_step)
        goes_on = _fits(low, high, step)
        begins = _fits(own_low, own_high, own_step)

        # A spell that has ended without an alarm is normal for the channel, unless it was a rest at zero.
        was_frozen = self._latch.active[channel]
        was_normal = ~goes_on & ~was_frozen[:, None] & ~self._is_at_rest(channel)
        self._longest[channel] = np.maximum(self._longest[channel], self._length[channel] * was_normal)
        self._length[channel] = length = np.where(goes_on, self._length[channel] + 1, begins)
        self._low[channel] = np.where(goes_on, low, np.where(begins, own_low, np.inf))
        self._high[channel] = np.where(goes_on, high, np.where(begins, own_high, -np.inf))
        self._step[channel] = np.where(goes_on, step, np.where(begins, own_step, np.inf))

        longest = self._longest[channel]
        needed = np.maximum(np.where(longest, _TIMES_LONGEST * (longest + _SPELL_MARGIN), 0), least[:, None])
        is_too_long = (length >= needed) & ~self._is_at_rest(channel)
        # A flicker ends a narrow spell, but the alarm stays if a wider spell is too long as well.
        has_ended = ~goes_on[np.arange(len(rows)), self._kind[channel]]
        is_wider = was_frozen & has_ended & is_too_long.any(axis=1)
        self._kind[channel[is_wider]] = is_too_long[is_wider].argmax(axis=1)
        has_ended &= ~is_wider

        for row in np.flatnonzero(np.where(was_frozen, has_ended, is_too_long.any(axis=1))).tolist():
            if was_frozen[row]:
                yield self._clear(int(channel[row]), int(segments.end(rows[row])))
            elif segments.block.readings.quality[segments.last_reading(rows[row])] < Quality.NO_BUDGET:
                kind = int(is_too_long[row].argmax())
                yield self._raise(segments, int(rows[row]), kind)

    def _length_of_a_first_freeze(self, channel: Integers, quiet: _Quiet) -> Floats:
        """Count new segments. Return, as of each, how long a spell must be if the channel has had none."""
        never = np.zeros(len(channel), bool)
        moving = self._moving.add(channel, quiet.is_moving.astype(np.int64), reset=never)
        repeating = self._repeating.add(
            channel, (quiet.is_moving & quiet.has_repeat).astype(np.int64), reset=never
        )
        is_coarse = repeating > _COARSE_SHARE * moving
        has_moved = moving >= np.where(is_coarse, _MIN_MOVING_IF_COARSE, _MIN_SEGMENTS_IF_FINE)
        return np.where(has_moved, np.where(is_coarse, _MIN_SPELL_IF_COARSE, _MIN_SEGMENTS_IF_FINE), np.inf)

    def _is_at_rest(self, channel: Integers) -> Flags:
        band = self._rest_band[channel, None]
        return np.asarray((self._low[channel] <= band) & (self._high[channel] >= -band))

    def _raise(self, segments: Segments, row: int, kind: int) -> AlarmCondition:
        number = segments.channel[row]
        self._latch.active[number] = True
        self._kind[number] = kind
        channel = self._index.channels[number]
        low = self._low[number, kind]
        high = self._high[number, kind]
        highest = with_unit(high, channel.unit, 10)
        where = f"at {highest}" if low == high else f"between {low:.10g} and {highest}"
        readings = int(self._length[number, kind]) * LENGTH
        seconds = readings * self._index.series[segments.block.windows.series[segments.window(row)]].period
        longest = (self._longest[number, kind] + _SPELL_MARGIN) * LENGTH
        detail = (
            f"it has stayed {where} for {readings:,} readings ({duration(seconds)}); "
            f"before, it was never so quiet for more than {longest:,}"
        )
        time = int(segments.end(row))
        return AlarmCondition(
            time, KIND.name, channel.name, True, low, detail, since=time - int(seconds * 1e9)
        )

    def _clear(self, number: int, time: int) -> AlarmCondition:
        self._latch.active[number] = False
        # The wider kinds of spell hold the frozen readings too, and must not be learnt as normal.
        self._length[number] = 0
        self._kind[number] = len(_SPELL_WIDTHS) - 1
        return AlarmCondition(time, KIND.name, self._index.channels[number].name, active=False)

    def _mark(self, segments: Segments, was_frozen: Flags, is_frozen_after: Flags) -> None:
        """Give the quality `stuck` to the readings of the segments that begin with the alarm active."""
        starts_channel = np.diff(segments.channel, prepend=-1) != 0
        is_frozen = np.where(starts_channel, was_frozen[segments.channel], np.roll(is_frozen_after, 1))
        readings = segments.reading[segments.is_new & is_frozen[:, None]]
        lower_quality(segments.block, readings, Quality.STUCK)


def _find_quiet(segments: Segments, rows: Integers, rest_band: Floats) -> _Quiet:
    # A quiet segment has three different values at most. So two of its first four must be equal.
    a, b, c, d = segments.values[rows, :4].T
    has_repeat = (a == b) | (a == c) | (a == d) | (b == c) | (b == d) | (c == d)
    # And none of its steps is much smaller than its largest.
    least_step = segments.largest_step[rows] / _SPELL_WIDTHS[-1]
    has_small_step = np.zeros(len(rows), bool)
    for size in segments.step_sizes[rows, 1:7].T:
        has_small_step |= (size > 0) & (size < least_step)
    candidates = np.flatnonzero(has_repeat & ~has_small_step)
    values = segments.values[rows[candidates]]
    sizes = segments.step_sizes[rows[candidates], 1:]
    low = values.min(axis=1)
    high = values.max(axis=1)
    step = np.where(sizes > 0, sizes, np.inf).min(axis=1)
    is_quiet = high - low <= _SPELL_WIDTHS[-1] * step
    figures = np.tile([[-np.inf], [np.inf], [np.inf]], len(rows))
    figures[:, candidates[is_quiet]] = low[is_quiet], high[is_quiet], step[is_quiet]
    is_straight = np.abs(a - 2 * b + c) + np.abs(b - 2 * c + d) < _ROUNDING * np.abs(d - a)
    is_moving = np.isinf(figures[0]) & ~is_straight
    return _Quiet(figures[0], figures[1], figures[2], is_moving, has_repeat & (np.abs(a) > rest_band))


def _fits(low: Floats, high: Floats, step: Floats) -> Flags:
    """Tell whether readings from `low` to `high` are within the width of each kind of spell."""
    return np.asarray(high - low <= _SPELL_WIDTHS * np.where(np.isinf(step), 0, step))


def _can_freeze(plant: Plant, channel: str) -> bool:
    settings = plant.channels[channel]
    reports_changes = (
        settings.timing is Timing.HELD if settings.changes_only is None else settings.changes_only
    )
    return is_sampled(plant, channel) and not reports_changes


KIND = DetectorKind(
    name="frozen",
    status="failure",
    value_is_reading=True,
    applies_to=_can_freeze,
    create=FrozenDetector,
    watches_derived_channels=False,
    learns=_can_freeze,
)
