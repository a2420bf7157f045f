"""The signal core: blocks of samples in, frames out. It does no I/O and reads no clock."""

import struct
from array import array

from . import frames
from .config import ALARMS, SENSOR
from .limits import Limit
from .stuck import Stuck

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .config import Channel, Config

_WORTH_A_SUMMARY = 32  # a shorter window is hardly larger than its summary would be
_EVENTS_PER_FRAME = 128


class Even:
    """The times of evenly spaced samples: `Even(start, period)[index]`."""

    def __init__(self, start: int, period: int) -> None:
        self.start, self.period = start, period

    def __getitem__(self, index: int) -> int:
        return self.start + index * self.period


class _Track:
    """One channel's share of the core."""

    def __init__(self, channel: "Channel", config: "Config", kernel: "Any") -> None:
        self.kernel = kernel
        self.channel = channel
        size = struct.calcsize(config.typecode) * config.window
        self.window: Any = memoryview(array(config.typecode, bytearray(size)))
        self.octaves = kernel.Octaves(config.octaves, channel.bits)
        self.limits = [Limit(alarm, kernel) for alarm in channel.alarms]
        self.stuck = Stuck(channel, kernel)
        self.status = 0
        bands = [channel.valid] + [alarm.normal for alarm in channel.alarms]
        self.calm = max(band[0] for band in bands), min(band[1] for band in bands)

    def good_runs(self, samples: "Any", start: int, stop: int) -> "list[tuple[int, int]]":
        find, (low, high) = self.kernel.find, self.channel.valid
        runs = []
        while start < stop:
            end = find(samples, start, stop, low, high, False)
            if end > start:
                runs.append((start, end))
            start = find(samples, end, stop, low, high, True) if end < stop else stop
        return runs

    def check(self, samples: "Any", times: "Any", start: int, stop: int) -> "list[tuple[int, int, int]]":
        """The block's alarm changes, as (index, alarm, what)."""
        if not self.limits:
            return []
        # Nearly every block lies inside all the bands, and one pass shows that.
        calm = self.kernel.find(samples, start, stop, self.calm[0], self.calm[1], False) == stop
        good = [(start, stop)] if calm else self.good_runs(samples, start, stop)
        changes = []
        for limit in self.limits:
            sensor = limit.alarm.number == SENSOR
            if calm and limit.at_rest() and not (sensor and self.channel.stuck):
                continue
            if sensor:
                found = self._check_sensor(limit, samples, times, start, stop)
            else:
                found = []
                for first, end in good:
                    found += limit.check(samples, times, first, end)
            for index, what in found:
                changes.append((index, limit.alarm.number, what))
        return changes

    def _check_sensor(
        self, limit: Limit, samples: "Any", times: "Any", start: int, stop: int
    ) -> "list[tuple[int, int]]":
        """Unlike a limit of the process, this alarm sees bad samples too."""
        changes = []
        for first, end in self.stuck.stretches(samples, start, stop):
            self.status |= frames.STUCK
            changes += limit.check(samples, times, start, first)
            changes += limit.check(samples, times, first, end, True)
            start = end
        return changes + limit.check(samples, times, start, stop)

    def close(self, count: int, summarise: bool) -> bytes:
        """Pass the window through the Allan sums, and give its summary if that is wanted."""
        runs = self.good_runs(self.window, 0, count)
        for start, stop in runs:
            if start:
                self.octaves.restart()
            self.octaves.feed(self.window, start, stop)
        if not runs or runs[-1][1] < count:
            self.octaves.restart()
        if not summarise:
            return b""
        good, least, greatest, mean, last = 0, 0.0, 0.0, 0.0, 0.0
        for start, stop in runs:
            low, high, middle = self.kernel.extent(self.window, start, stop)
            least, greatest = (min(least, low), max(greatest, high)) if good else (low, high)
            good += stop - start
            mean += (middle - mean) * ((stop - start) / good)
            last = self.window[stop - 1]
        return struct.pack(frames.SUMMARY, good, least, greatest, mean, last)


class Core:
    """Checks limits as samples come, and emits a frame for each window, alarm change and gap."""

    def __init__(
        self, config: "Config", kernel: "Any", writer: frames.Writer, emit: "Callable[[bytes], None]"
    ) -> None:
        self.config, self.writer, self.emit = config, writer, emit
        self.tracks = [_Track(channel, config, kernel) for channel in config.channels]
        self.count = self.start = self.end = 0
        self.times: list[int] | None = None
        self.announcement = writer.write(frames.CONFIG, config.id, 0, 0, 0, [config.text])
        emit(self.announcement)

    def inherit(self, old: "Core") -> None:
        """Keep the alarms that were active under the configuration before this one."""
        states = {
            (track.channel.name, limit.alarm.number): (limit.active, limit.told)
            for track in old.tracks
            for limit in track.limits
        }
        runs = {track.channel.name: (track.stuck.value, track.stuck.count) for track in old.tracks}
        for track in self.tracks:
            track.stuck.value, track.stuck.count = runs.get(track.channel.name, (None, 0))
            for limit in track.limits:
                key = track.channel.name, limit.alarm.number
                limit.active, limit.told = states.get(key, (False, False))

    def active(self, channel: int, alarm: str) -> bool:
        """Whether that alarm is raised now. One that the channel does not have never is."""
        for limit in self.tracks[channel].limits:
            if ALARMS[limit.alarm.number] == alarm:
                return limit.active
        return False

    def feed(self, columns: "list[Any]", times: "Any", start: int, stop: int) -> None:
        """Take `column[start:stop]` of each channel: memoryviews of the configuration's typecode.

        `times` is an `Even`, or a sequence with a time for each index. A sample outside its channel's
        `valid` band is bad.
        """
        if isinstance(times, Even) != (self.times is None):
            self.flush()  # a window has a time for every sample or for none
        while start < stop:
            end = min(stop, start + self.config.window - self.count)
            self._check(columns, times, start, end)
            if not self.count:
                self.start = times[start]
                self.times = None if isinstance(times, Even) else []
            if self.times is not None:
                self.times.extend(times[start:end])
            for track, column in zip(self.tracks, columns):
                track.window[self.count : self.count + end - start] = column[start:end]
            self.count += end - start
            self.end = times[end - 1]
            if self.count == self.config.window:
                self.flush()
            start = end

    def gap(self, start: int, end: int, cause: int) -> None:
        """Mark that there are no samples between those at `start` and at `end`."""
        self.flush()
        for track in self.tracks:
            track.octaves.restart()
        self._write(frames.GAP, 0, start, end, [bytes((cause,))])

    def flush(self) -> None:
        """End the window here, even if it is not full."""
        count, config = self.count, self.config
        if not count:
            return
        self.count = 0
        summarise = config.summaries or count >= _WORTH_A_SUMMARY
        summaries = [track.close(count, summarise) for track in self.tracks]
        allan = [track.octaves.take() for track in self.tracks]
        status = bytes(track.status for track in self.tracks)
        for track in self.tracks:
            track.status = 0
        parts = frames.window_head(count, config.typecode, status, allan) + summaries
        flags = frames.HAS_SUMMARY if summarise else 0
        if not config.summaries:
            flags |= frames.HAS_SAMPLES
            if self.times and count > 1:
                flags |= frames.HAS_TIMES
                parts.append(bytes(array("q", self.times)))
            parts += [bytes(track.window[:count]) for track in self.tracks]
        self._write(frames.WINDOW, flags, self.start, self.end, parts)

    def _check(self, columns: "list[Any]", times: "Any", start: int, stop: int) -> None:
        changes = sorted(
            (index, number, alarm, what)
            for number, track in enumerate(self.tracks)
            for index, alarm, what in track.check(columns[number], times, start, stop)
        )
        events = [
            (times[at], number, alarm, what, columns[number][at]) for at, number, alarm, what in changes
        ]
        for first in range(0, len(events), _EVENTS_PER_FRAME):
            body = frames.pack_events(events[first : first + _EVENTS_PER_FRAME])
            self._write(frames.EVENTS, 0, times[start], times[stop - 1], body)

    def _write(self, kind: int, flags: int, start: int, end: int, parts: "list[Any]") -> None:
        self.emit(self.writer.write(kind, self.config.id, flags, start, end, parts))
