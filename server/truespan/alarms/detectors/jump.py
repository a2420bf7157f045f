"""The `jump` alarm, and the quality `suspect`: a reading has moved in a way that its process does not.

A leap is a step far larger than the channel's recent steps. If the next reading is back where the channel
was, the leap was a lone spike, and that one reading is suspect. So is a leap whose next reading has not come
yet. Neither raises an alarm.

A leap is impossible if it is faster than the channel's `max_rate`. Without that key, it is impossible if it
crosses a quarter of the range and the channel has never made a step like it. The readings after it are
suspect until they come back, or until the new level has lasted. If there are several, and the jump broke
`max_rate` or crossed half the range, the alarm is raised. A channel that has made three such jumps evidently
can, so from then on only `max_rate` makes a step impossible.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...metrology.arrays import Flags, Floats, Integers, rows_by_key
from ...storage.blocks import Quality
from ...storage.columns import Columns
from ..revision import lower_quality
from ..wording import duration, with_unit
from .latch import Trailing
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations, is_sampled
from .segments import LENGTH, Segments

_RECENT_SEGMENTS = 8
_MIN_SEGMENTS = 3  # before that, a channel's usual steps are not known
_TIMES_RECENT = 2.5  # for white noise, a leap is then a step of about 10 sd

_TIMES_MAX_RATE = 1.5
_IMPOSSIBLE_SHARE = 0.25  # of the span
_ALARMING_SHARE = 0.5  # A range may be drawn tightly, so a smaller jump only makes readings suspect.
_TIMES_LARGEST = 10
_REST_SHARE = 0.01  # of the span, to each side of zero

_READINGS_TO_RAISE = 3
_READINGS_TO_ACCEPT = 100
_JUMPS_TO_LEARN = 3
_MAX_SHARE = 0.5  # of the span, for a step that is learnt


@dataclass
class _Leaps(Columns):
    """Leaps, sorted by channel and time."""

    cell: Integers  # its position in the flattened segments
    origin: Floats  # the reading before it
    step: Floats
    seconds: Floats  # from the reading before


class JumpDetector:
    """Finds leaps in the steps of every sampled channel."""

    def __init__(self, context: DetectorContext) -> None:
        self._index = context.index
        self._latch = context.latch()
        signals = [channel.signal for channel in context.index.channels]
        self._max_rate = np.array([signal and signal.max_rate for signal in signals], float)

        memory = context.memory
        self._recent = Trailing(memory.array("jump.recent", 0, (_RECENT_SEGMENTS,), np.float32))
        self._largest_share = memory.array("jump.largest")  # the largest lasting step, over the span
        self._jump_count = memory.array("jump.count", dtype=np.int64)
        # The impossible jump after which the channel's readings are suspect, if there is one.
        self._origin = memory.array("jump.origin", np.nan)
        self._step = memory.array("jump.step")
        self._seconds = memory.array("jump.seconds")
        self._readings_since = memory.array("jump.readings", dtype=np.int64)

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        segments = observations.segments
        if segments is None:
            return
        leaps, rows_with_returns = self._find_leaps(segments)
        is_lone, is_unconfirmed = self._judge_by_next_reading(segments, leaps)
        is_new = segments.is_new.ravel()[leaps.cell]
        if (is_suspect := is_new & (is_lone | is_unconfirmed)).any():
            lower_quality(segments.block, segments.reading.ravel()[leaps.cell[is_suspect]], Quality.SUSPECT)

        # A spike, a start and a stop are no sign that the running process can make such a step.
        is_no_sign = is_lone | is_unconfirmed | self._is_start_or_stop(segments, leaps)
        largest_before = self._learn_largest(
            segments, np.append(leaps.cell[is_no_sign] // LENGTH, rows_with_returns)
        )
        jumps = leaps[is_new & self._is_impossible(segments, leaps, largest_before)]

        is_open = self._latch.active | ~np.isnan(self._origin)
        is_open[segments.channel[jumps.cell // LENGTH]] = True
        for rows in rows_by_key(np.where(is_open[segments.channel], segments.channel, -1)):
            is_own = (rows[0] * LENGTH <= jumps.cell) & (jumps.cell < (rows[-1] + 1) * LENGTH)
            yield from self._follow(segments, rows, jumps[is_own])

    def _find_leaps(self, segments: Segments) -> tuple[_Leaps, Integers]:
        """Return the leaps, and the segments in which a reading comes back from a spike."""
        largest = segments.largest_step.astype(float)
        is_full = segments.is_full
        recent = np.empty((len(largest), _RECENT_SEGMENTS), np.float32)
        recent[is_full] = self._recent.add(segments.channel[is_full], largest[is_full])[:, :-1]
        recent[~is_full] = self._recent.latest[segments.channel[~is_full]]
        # The second largest is taken, so that one spike does not hide the next.
        threshold = _TIMES_RECENT * np.sort(recent, axis=1)[:, -2]
        rows = np.flatnonzero((largest > threshold) & (segments.number >= _MIN_SEGMENTS))
        row, column = np.nonzero(segments.step_sizes[rows] > threshold[rows, None])
        with_before = np.hstack((segments.before[rows], segments.values[rows]))
        earlier, origin, value = (with_before[row, column + offset] for offset in range(3))
        row = rows[row]
        step = value - origin

        # A reading of an earlier batch has been marked already. It only matters whether it was a spike.
        block = segments.block
        is_new = segments.is_new[row, column]
        reading = np.where(is_new, segments.reading[row, column], segments.last_reading(row))
        seconds = np.where(is_new, self._seconds_since_previous(segments, row * LENGTH + column), 0)
        half_width = (block.readings.upper[reading] - block.readings.lower[reading]) / 2
        least_step = np.maximum(threshold[row], half_width)

        comes_back = np.abs(value - earlier) < np.abs(step) / 2
        starts_from_rest = (threshold[row] == 0) & (origin == 0)
        is_leap = (np.abs(step) > least_step) & ~comes_back & ~starts_from_rest
        return _Leaps(row * LENGTH + column, origin, step, seconds)[is_leap], row[comes_back]

    def _seconds_since_previous(self, segments: Segments, cell: Integers) -> Floats:
        """Return the time from the reading before to the reading in each cell, for cells that are new."""
        time = segments.block.readings.time
        reading = segments.reading.ravel()
        row = cell // LENGTH
        has_previous = (cell > 0) & segments.is_new.ravel()[cell - 1]
        has_previous &= segments.channel[(cell - 1) // LENGTH] == segments.channel[row]
        previous = np.where(
            has_previous, time.take(reading[cell - 1], mode="clip"), segments.time_before[row]
        )
        return np.asarray((time.take(reading[cell], mode="clip") - previous) / 1e9)

    def _judge_by_next_reading(self, segments: Segments, leaps: _Leaps) -> tuple[Flags, Flags]:
        """Tell which leaps are followed by a reading that is back, and which by no reading yet."""
        following = np.minimum(leaps.cell + 1, segments.values.size - 1)
        value = segments.values.ravel()[following]
        is_same_channel = segments.channel[following // LENGTH] == segments.channel[leaps.cell // LENGTH]
        has_next = (following > leaps.cell) & is_same_channel & ~np.isnan(value)
        return has_next & (np.abs(value - leaps.origin) < np.abs(leaps.step) / 2), ~has_next

    def _learn_largest(self, segments: Segments, rows_left_out: Integers) -> Floats:
        """Return the largest step that its channel had made before each segment, as a share of the span."""
        channel = segments.channel
        share = np.minimum(segments.largest_step / self._index.span[channel], _MAX_SHARE) * segments.is_full
        share[rows_left_out] = 0
        share[(share > _IMPOSSIBLE_SHARE) & (segments.number >= _MIN_SEGMENTS)] = 0  # They may be jumps.
        # A share is under 1. So with the channel's number added, one running maximum serves all the channels.
        after = np.maximum.accumulate(channel + np.maximum(share, self._largest_share[channel])) - channel
        before = np.where(np.diff(channel, prepend=-1), self._largest_share[channel], np.roll(after, 1))
        self._largest_share[channel] = after
        return before

    def _is_impossible(self, segments: Segments, leaps: _Leaps, largest_before: Floats) -> Flags:
        row = leaps.cell // LENGTH
        channel = segments.channel[row]
        span = self._index.span[channel]
        size = np.abs(leaps.step)
        is_too_fast = size > _TIMES_MAX_RATE * self._max_rate[channel] * np.abs(leaps.seconds)

        is_unheard_of = size > span * np.maximum(_IMPOSSIBLE_SHARE, _TIMES_LARGEST * largest_before[row])
        is_unheard_of &= ~self._is_start_or_stop(segments, leaps) & np.isnan(self._max_rate[channel])
        return np.asarray(is_too_fast | is_unheard_of)

    def _is_start_or_stop(self, segments: Segments, leaps: _Leaps) -> Flags:
        span = self._index.span[segments.channel[leaps.cell // LENGTH]]
        nearest_to_zero = np.minimum(np.abs(leaps.origin), np.abs(leaps.origin + leaps.step))
        return np.asarray(nearest_to_zero <= _REST_SHARE * span)

    def _follow(self, segments: Segments, rows: Integers, jumps: _Leaps) -> Iterator[AlarmCondition]:
        """Go through one channel's new readings, from each impossible jump to the end of its effect."""
        number = segments.channel[rows[0]]
        cells = rows[0] * LENGTH + np.flatnonzero(segments.is_new[rows])
        readings = segments.reading.ravel()[cells]
        values = segments.values.ravel()[cells]
        times = segments.block.readings.time[readings]
        jump_positions = np.searchsorted(cells, jumps.cell)

        position = 0
        while position < len(cells):
            if np.isnan(self._origin[number]):
                if self._latch.active[number]:
                    yield self._clear(number, int(times[position]))
                jump = np.searchsorted(jump_positions, position)
                if jump == len(jump_positions) or self._has_learnt_to_jump(number):
                    return
                position = jump_positions[jump]
                self._origin[number] = jumps.origin[jump]
                self._step[number] = jumps.step[jump]
                self._seconds[number] = jumps.seconds[jump]
                self._readings_since[number] = 0

            since = self._readings_since[number]
            candidates = values[position : position + _READINGS_TO_ACCEPT - since]
            is_back = np.abs(candidates - self._origin[number]) < abs(self._step[number]) / 2
            count = int(is_back.argmax()) if is_back.any() else len(candidates)
            lower_quality(segments.block, readings[position : position + count], Quality.SUSPECT)
            if since < _READINGS_TO_RAISE <= since + count and self._deserves_alarm(number):
                yield self._raise(number, int(times[position + _READINGS_TO_RAISE - since - 1]))
            self._readings_since[number] += count
            position += count
            if position < len(cells):
                self._origin[number] = np.nan
                self._jump_count[number] += self._readings_since[number] > 1
                if self._latch.active[number]:
                    yield self._clear(number, int(times[position]))
                position += 1  # The step back is no new jump.

    def _has_learnt_to_jump(self, number: int) -> bool:
        return bool(self._jump_count[number] >= _JUMPS_TO_LEARN and np.isnan(self._max_rate[number]))

    def _deserves_alarm(self, number: int) -> bool:
        is_large = abs(self._step[number]) > _ALARMING_SHARE * self._index.span[number]
        return not self._latch.active[number] and (is_large or not np.isnan(self._max_rate[number]))

    def _raise(self, number: int, time: int) -> AlarmCondition:
        self._latch.active[number] = True
        channel = self._index.channels[number]
        origin = self._origin[number]
        value = origin + self._step[number]
        seconds = abs(self._seconds[number])
        if np.isnan(max_rate := self._max_rate[number]):
            reason = f"it has never made a step of more than {100 / _TIMES_LARGEST:.0f} % of that"
        else:
            reason = f"its max_rate allows {with_unit(max_rate * seconds, channel.unit, 3)}"
        landing = with_unit(value, channel.unit, 6)
        detail = f"it jumped from {origin:.6g} to {landing} in {duration(seconds)}; {reason}"
        since = time - round(_READINGS_TO_RAISE * seconds * 1e9)
        return AlarmCondition(time, KIND.name, channel.name, True, value, detail, since=since)

    def _clear(self, number: int, time: int) -> AlarmCondition:
        self._latch.active[number] = False
        return AlarmCondition(time, KIND.name, self._index.channels[number].name, active=False)


KIND = DetectorKind(
    name="jump",
    priority="low",
    status="out_of_specification",
    create=JumpDetector,
    watches_derived_channels=False,
    learns=is_sampled,
)
