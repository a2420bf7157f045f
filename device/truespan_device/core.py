"""The signal core: blocks of samples go in, and frames come out. It does no I/O and reads no clock.

Limits are checked on each block as it comes, so an alarm does not wait for the end of a window. The samples
are also collected into a window. A full window is sent as one frame, with its Allan sums and its summary.
"""

import struct
from array import array

from . import frames
from .config import ALARMS, SENSOR
from .limits import Limit
from .losses import LossCounter
from .stuck import StuckDetector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .config import Channel, Config

_MIN_SUMMARY_SAMPLES = 32  # a shorter window is hardly larger than its summary would be
_EVENTS_PER_FRAME = 128
_BASE_32 = "0123456789abcdefghijklmnopqrstuv"


class Even:
    """The times of evenly spaced samples, indexed like a list: `Even(start, period)[index]`."""

    def __init__(self, start: int, period: int) -> None:
        self.start = start
        self.period = period

    def __getitem__(self, index: int) -> int:
        return self.start + index * self.period


class _ChannelState:
    """What the core keeps for one channel: its open window, its Allan sums and its alarms."""

    def __init__(self, channel: "Channel", config: "Config", kernel: "Any") -> None:
        self.kernel = kernel
        self.channel = channel
        size = struct.calcsize(config.typecode) * config.window
        self.window: Any = memoryview(array(config.typecode, bytearray(size)))
        self.allan = kernel.Octaves(config.octaves, channel.bits)
        self.limits = [Limit(alarm, kernel) for alarm in channel.alarms]
        self.stuck = StuckDetector(channel, kernel)
        self.losses = LossCounter(channel, kernel)
        self.status = 0  # the open window's status byte
        # A sample in the safe band is good, and is normal for every alarm.
        bands = [channel.valid] + [alarm.normal for alarm in channel.alarms]
        self.safe_low = max(band[0] for band in bands)
        self.safe_high = min(band[1] for band in bands)

    def good_runs(self, samples: "Any", start: int, stop: int) -> "list[tuple[int, int]]":
        """Return (start, stop) of each run of good samples in the block."""
        find = self.kernel.find
        low, high = self.channel.valid
        runs = []
        while start < stop:
            end = find(samples, start, stop, low, high, False)
            if end > start:
                runs.append((start, end))
            start = find(samples, end, stop, low, high, True) if end < stop else stop
        return runs

    def check(self, samples: "Any", times: "Any", start: int, stop: int) -> "list[tuple[int, int, int]]":
        """Return the block's alarm changes, as (index of the sample, alarm number, change)."""
        if not self.limits:
            return []
        # Nearly every block lies inside the safe band, and one pass shows that.
        all_safe = self.kernel.find(samples, start, stop, self.safe_low, self.safe_high, False) == stop
        good_runs = [(start, stop)] if all_safe else self.good_runs(samples, start, stop)
        changes = []
        for limit in self.limits:
            is_sensor = limit.alarm.number == SENSOR
            may_be_stuck = is_sensor and self.channel.stuck
            if all_safe and is_sensor and self.losses.count:
                self.losses.end_run()
            if all_safe and limit.is_idle() and not may_be_stuck:
                continue
            if is_sensor:
                limit_changes = self._check_sensor(limit, samples, times, start, stop)
            else:
                limit_changes = []
                for first, end in good_runs:
                    limit_changes += limit.check(samples, times, first, end)
            for index, change in limit_changes:
                changes.append((index, limit.alarm.number, change))
        return changes

    def _check_sensor(
        self, limit: Limit, samples: "Any", times: "Any", start: int, stop: int
    ) -> "list[tuple[int, int]]":
        """Check the sensor alarm. Unlike a process limit, it sees bad samples, and stuck ones raise it."""
        changes = []
        for first, end in self.stuck.runs(samples, start, stop):
            self.status |= frames.STUCK
            changes += self._check_moving(limit, samples, times, start, first)
            self.losses.end_run()
            changes += limit.check(samples, times, first, end, stuck=True)
            start = end
        return changes + self._check_moving(limit, samples, times, start, stop)

    def _check_moving(
        self, limit: Limit, samples: "Any", times: "Any", start: int, stop: int
    ) -> "list[tuple[int, int]]":
        """Check samples that are not stuck. An alarm with no delay of its own ignores a few lost ones."""
        if limit.alarm.on_delay:
            return limit.check(samples, times, start, stop)
        changes = []
        for first, end in self.losses.without_gaps(samples, start, stop):
            changes += limit.check(samples, times, first, end)
        return changes

    def close_window(self, count: int, summarise: bool) -> bytes:
        """Add the window's `count` samples to the Allan sums. Return its packed summary, if wanted."""
        runs = self.good_runs(self.window, 0, count)
        # No term of the sums may span a bad sample, so they restart after each one.
        for start, stop in runs:
            if start:
                self.allan.restart()
            self.allan.feed(self.window, start, stop)
        ends_bad = not runs or runs[-1][1] < count
        if ends_bad:
            self.allan.restart()
        return self._summary(runs) if summarise else b""

    def _summary(self, runs: "list[tuple[int, int]]") -> bytes:
        good = 0
        minimum = maximum = mean = last = 0.0
        for start, stop in runs:
            run_minimum, run_maximum, run_mean = self.kernel.min_max_mean(self.window, start, stop)
            minimum = min(minimum, run_minimum) if good else run_minimum
            maximum = max(maximum, run_maximum) if good else run_maximum
            good += stop - start
            mean += (run_mean - mean) * ((stop - start) / good)
            last = self.window[stop - 1]
        return struct.pack(frames.SUMMARY, good, minimum, maximum, mean, last)


class Core:
    """Processes one device's samples, and calls `emit` with a frame for each window, alarm change and gap.

    `kernel` is one of the `kernel_*` modules. The first frame is `announcement`, which holds the
    configuration. A link sends it again whenever the server may not have it.
    """

    def __init__(
        self, config: "Config", kernel: "Any", writer: frames.Writer, emit: "Callable[[bytes], None]"
    ) -> None:
        self.config = config
        self.writer = writer
        self.emit = emit
        self.states = [_ChannelState(channel, config, kernel) for channel in config.channels]
        # The open window: its number of scans, and the times of its first and last.
        self.count = 0
        self.start = 0
        self.end = 0
        self.times: list[int] | None = None  # of every scan, or None if they are evenly spaced
        self.announcement = writer.write(frames.CONFIG, config.id, 0, 0, 0, [config.text])
        emit(self.announcement)

    def inherit(self, old: "Core") -> None:
        """Take over the active alarms and the stuck counts from the core of the previous configuration."""
        old_states = {state.channel.name: state for state in old.states}
        for state in self.states:
            old_state = old_states.get(state.channel.name)
            if old_state is None:
                continue
            state.stuck.value = old_state.stuck.value
            state.stuck.count = old_state.stuck.count
            for limit in state.limits:
                for old_limit in old_state.limits:
                    if old_limit.alarm.number == limit.alarm.number:
                        limit.active = old_limit.active
                        limit.reported = old_limit.reported

    def active(self, channel: int, alarm: str) -> bool:
        """Return whether that alarm is raised now. One that the channel does not have never is."""
        for limit in self.states[channel].limits:
            if ALARMS[limit.alarm.number] == alarm:
                return limit.active
        return False

    def alarm_states(self) -> "dict[str, Any]":
        """Return the part of a health report that says which alarms are active, as of the latest frame.

        Each channel has one digit in base 32, with a bit for each alarm.
        """
        active = []
        undecided = []
        for state in self.states:
            limits = state.limits
            active.append(_BASE_32[sum(1 << each.alarm.number for each in limits if each.active)])
            undecided.append(_BASE_32[sum(1 << each.alarm.number for each in limits if each.is_undecided())])
        return {"frame": self.writer.number, "active": "".join(active), "undecided": "".join(undecided)}

    def feed(self, columns: "list[Any]", times: "Any", start: int, stop: int) -> None:
        """Process `column[start:stop]` of each column, a memoryview of the configuration's typecode.

        `times` is an `Even`, or a sequence with a time for each index. A sample outside its channel's
        `valid` band is bad.
        """
        evenly_spaced = isinstance(times, Even)
        if evenly_spaced != (self.times is None):
            self.flush()  # a window has a time for every sample or for none
        while start < stop:
            end = min(stop, start + self.config.window - self.count)
            self._check_alarms(columns, times, start, end)
            if not self.count:
                self.start = times[start]
                self.times = None if evenly_spaced else []
            if self.times is not None:
                self.times.extend(times[start:end])
            for state, column in zip(self.states, columns):
                state.window[self.count : self.count + end - start] = column[start:end]
            self.count += end - start
            self.end = times[end - 1]
            if self.count == self.config.window:
                self.flush()
            start = end

    def gap(self, start: int, end: int, cause: int) -> None:
        """Report that there are no samples between those at the times `start` and `end`."""
        self.flush()
        for state in self.states:
            state.allan.restart()
            for limit in state.limits:
                if end < start and limit.delay_start is not None:  # A delay follows a clock that is set back.
                    limit.delay_start += end - start
        self._write(frames.GAP, 0, start, end, [bytes((cause,))])

    def flush(self) -> None:
        """Close the open window and emit its frame, even if it is not full."""
        count = self.count
        if not count:
            return
        self.count = 0
        config = self.config
        summarise = config.summaries or count >= _MIN_SUMMARY_SAMPLES
        summaries = [state.close_window(count, summarise) for state in self.states]
        allan = [state.allan.take() for state in self.states]
        status = bytes(state.status for state in self.states)
        for state in self.states:
            state.status = 0
        parts = frames.window_head(count, config.typecode, status, allan) + summaries
        flags = frames.HAS_SUMMARY if summarise else 0
        if not config.summaries:
            flags |= frames.HAS_SAMPLES
            if self.times and count > 1:
                flags |= frames.HAS_TIMES
                parts.append(bytes(array("q", self.times)))
            parts += [bytes(state.window[:count]) for state in self.states]
        self._write(frames.WINDOW, flags, self.start, self.end, parts)

    def _check_alarms(self, columns: "list[Any]", times: "Any", start: int, stop: int) -> None:
        """Emit the block's alarm changes, in the order of their samples."""
        changes = sorted(
            (index, channel, alarm, change)
            for channel, state in enumerate(self.states)
            for index, alarm, change in state.check(columns[channel], times, start, stop)
        )
        events = [
            (times[index], channel, alarm, change, columns[channel][index])
            for index, channel, alarm, change in changes
        ]
        for first in range(0, len(events), _EVENTS_PER_FRAME):
            body = frames.pack_events(events[first : first + _EVENTS_PER_FRAME])
            self._write(frames.EVENTS, 0, times[start], times[stop - 1], body)

    def _write(self, kind: int, flags: int, start: int, end: int, parts: "list[Any]") -> None:
        self.emit(self.writer.write(kind, self.config.id, flags, start, end, parts))
