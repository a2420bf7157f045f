"""The signal core: blocks of samples go in, and frames come out. It does no I/O and reads no clock.

Limits are checked on each block as it comes, so an alarm does not wait for the end of a window. The samples
are also collected into a window. A full window is sent as one frame, with its Allan sums and its summary.
"""

import struct
from array import array

from . import frames
from .config import ALARMS, MAX_WINDOW_SAMPLES, SENSOR
from .limits import Limit
from .losses import LossCounter
from .stuck import StuckDetector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from .config import Channel, Config

_MIN_SUMMARY_SAMPLES = 32  # a shorter window is hardly larger than its summary would be
_EVENTS_PER_FRAME = 128
_NO_SUMMARY = (0, 0.0, 0.0, 0.0, 0.0)  # as frames.SUMMARY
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

    def __init__(self, channel: "Channel", kernel: "Any", buffer: "Any", allan: "Any") -> None:
        self.kernel = kernel
        self.channel = channel
        self.buffer = buffer
        self.summary = _NO_SUMMARY  # of the open window's samples that have left the buffer
        self.allan = allan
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

    def check(self, samples: "Any", times: "Any", start: int, stop: int) -> "Sequence[tuple[int, int, int]]":
        """Return the block's alarm changes, as (index of the sample, alarm number, change)."""
        if not self.limits:
            return ()
        # Nearly every block lies inside the safe band, and one pass shows that.
        all_safe = self.kernel.find(samples, start, stop, self.safe_low, self.safe_high, False) == stop
        stuck_runs = self.stuck.runs(samples, start, stop)
        if all_safe and self.losses.count:
            self.losses.end_run()
        is_calm = all_safe and not stuck_runs
        if is_calm and self._is_idle():
            return ()

        good_runs = [(start, stop)] if all_safe else self.good_runs(samples, start, stop)
        changes = []
        for limit in self.limits:
            if is_calm and limit.is_idle():
                continue
            if limit.alarm.number == SENSOR:
                limit_changes = self._check_sensor(limit, samples, times, start, stop, stuck_runs)
            else:
                limit_changes = []
                for first, end in good_runs:
                    limit_changes += limit.check(samples, times, first, end)
            for index, change in limit_changes:
                changes.append((index, limit.alarm.number, change))
        return changes

    def _is_idle(self) -> bool:
        for limit in self.limits:  # noqa: SIM110 (a generator would allocate)
            if not limit.is_idle():
                return False
        return True

    def _check_sensor(
        self,
        limit: Limit,
        samples: "Any",
        times: "Any",
        start: int,
        stop: int,
        stuck_runs: "Sequence[tuple[int, int]]",
    ) -> "list[tuple[int, int]]":
        """Check the sensor alarm. Unlike a process limit, it sees bad samples, and stuck ones raise it."""
        changes = []
        for first, end in stuck_runs:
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

    def empty_buffer(self, count: int, summarise: bool) -> None:
        """Add the buffer's `count` samples to the Allan sums, and if wanted to the summary."""
        runs = self.good_runs(self.buffer, 0, count)
        # No term of the sums may span a bad sample, so they restart after each one.
        for start, stop in runs:
            if start:
                self.allan.restart()
            self.allan.feed(self.buffer, start, stop)
            if summarise:
                self._add_to_summary(start, stop)
        ends_bad = count and (not runs or runs[-1][1] < count)
        if ends_bad:
            self.allan.restart()

    def take_summary(self) -> bytes:
        packed = struct.pack(frames.SUMMARY, *self.summary)
        self.summary = _NO_SUMMARY
        return packed

    def _add_to_summary(self, start: int, stop: int) -> None:
        good, minimum, maximum, mean, _ = self.summary
        run_minimum, run_maximum, run_mean = self.kernel.min_max_mean(self.buffer, start, stop)
        minimum = min(minimum, run_minimum) if good else run_minimum
        maximum = max(maximum, run_maximum) if good else run_maximum
        good += stop - start
        mean += (run_mean - mean) * ((stop - start) / good)
        self.summary = good, minimum, maximum, mean, self.buffer[stop - 1]


class Core:
    """Processes one device's samples, and calls `emit` with a frame for each window, alarm change and gap.

    `kernel` is one of the `kernel_*` modules. The first frame is `announcement`, which holds the
    configuration. A link sends it again whenever the server may not have it.

    A device that sends only summaries holds at most `max_buffered` scans, however long its window is.
    To save memory, it shares the buffers of a `previous` core of the same channels where they fit. Flush that
    one before you feed this one.
    """

    def __init__(
        self,
        config: "Config",
        kernel: "Any",
        writer: frames.Writer,
        emit: "Callable[[bytes], None]",
        max_buffered: int = MAX_WINDOW_SAMPLES,
        previous: "Core | None" = None,
    ) -> None:
        self.config = config
        self.writer = writer
        self.emit = emit
        self.buffer_scans: int = min(config.window, max_buffered) if config.summaries else config.window
        self.states: list[_ChannelState] = []
        shape = self.buffer_scans, config.octaves
        for number, channel in enumerate(config.channels):
            if previous and shape == (previous.buffer_scans, previous.config.octaves):
                buffer = previous.states[number].buffer
                allan = previous.states[number].allan
            else:
                size = struct.calcsize(config.typecode) * self.buffer_scans
                buffer = memoryview(array(config.typecode, bytearray(size)))
                allan = kernel.Octaves(config.octaves, channel.bits)
            self.states.append(_ChannelState(channel, kernel, buffer, allan))
        self.buffered = 0  # scans
        self.has_raised = False  # whether any alarm has been raised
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
            end = min(
                stop, start + self.config.window - self.count, start + self.buffer_scans - self.buffered
            )
            self._check_alarms(columns, times, start, end)
            if not self.count:
                self.start = times[start]
                self.times = None if evenly_spaced else []
            if self.times is not None:
                self.times.extend(times[start:end])
            for number in range(len(self.states)):
                self.states[number].buffer[self.buffered : self.buffered + end - start] = columns[number][
                    start:end
                ]
            self.buffered += end - start
            self.count += end - start
            self.end = times[end - 1]
            if self.count == self.config.window:
                self.flush()
            elif self.buffered == self.buffer_scans:
                self._empty_buffers(summarise=True)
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
        self._empty_buffers(summarise)
        summaries = []
        allan = []
        status = bytearray()
        for state in self.states:
            if summarise:
                summaries.append(state.take_summary())
            allan.append(state.allan.take())
            status.append(state.status)
            state.status = 0
        parts = frames.window_head(count, config.typecode, bytes(status), allan) + summaries
        flags = frames.HAS_SUMMARY if summarise else 0
        if not config.summaries:
            flags |= frames.HAS_SAMPLES
            if self.times and count > 1:
                flags |= frames.HAS_TIMES
                parts.append(bytes(array("q", self.times)))
            parts += [bytes(state.buffer[:count]) for state in self.states]
        self._write(frames.WINDOW, flags, self.start, self.end, parts)

    def _empty_buffers(self, summarise: bool) -> None:
        for state in self.states:
            state.empty_buffer(self.buffered, summarise)
        self.buffered = 0

    def _check_alarms(self, columns: "list[Any]", times: "Any", start: int, stop: int) -> None:
        """Emit the block's alarm changes, in the order of their samples."""
        changes: list[tuple[int, int, int, int]] | None = (
            None  # An empty list would be garbage in each block.
        )
        for channel in range(len(self.states)):
            for index, alarm, change in self.states[channel].check(columns[channel], times, start, stop):
                changes = changes or []
                changes.append((index, channel, alarm, change))
        if not changes:
            return
        changes.sort()
        events = []
        for index, channel, alarm, change in changes:
            events.append((times[index], channel, alarm, change, columns[channel][index]))
            self.has_raised |= change == frames.RAISED
        for first in range(0, len(events), _EVENTS_PER_FRAME):
            body = frames.pack_events(events[first : first + _EVENTS_PER_FRAME])
            self._write(frames.EVENTS, 0, times[start], times[stop - 1], body)

    def _write(self, kind: int, flags: int, start: int, end: int, parts: "list[Any]") -> None:
        self.emit(self.writer.write(kind, self.config.id, flags, start, end, parts))
