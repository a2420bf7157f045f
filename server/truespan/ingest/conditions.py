"""Finds the range of a condition, such as the ambient temperature, from the channel that measures it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..metrology.arrays import Floats, Integers
from ..plant import Plant, units
from ..plant.schema import Channel, Condition
from ..storage.blocks import Quality, Windows
from ..storage.columns import Columns
from ..storage.history import History, Span
from ..storage.store import Store

_DISTRUSTING_ALARMS = ("drift", "frozen", "jump")
_STALE_AFTER_WINDOWS = 3
_WINDOWS_IN_MEMORY = 256  # of each channel; older ones are read from the store


@dataclass
class TrueRanges(Columns):
    """The range in which a channel's true value lay during each window, or NaN where that is not known."""

    start: Integers
    end: Integers
    low: Floats
    high: Floats

    @classmethod
    def of(cls, windows: Windows) -> "TrueRanges":
        is_usable = windows.quality < Quality.OVERDUE
        low = np.where(is_usable, windows.floor, np.nan)
        high = np.where(is_usable, windows.ceiling, np.nan)
        return cls(windows.start, windows.end, low, high)

    def sorted_by_time(self) -> "TrueRanges":
        return self[np.argsort(self.start, kind="stable")]


class MeasuredConditions:
    """Keeps the latest windows of the channels that measure conditions. Older ones come from the store.

    `is_active` takes an alarm's name and its channel.
    """

    def __init__(self, plant: Plant, store: Store, is_active: Callable[[str, str], bool]) -> None:
        self._is_active = is_active
        self._plant = plant
        self._store = store
        self._latest: dict[str, TrueRanges] = {}
        self._periods: dict[str, float] = {}  # as sampled, which a log may decide instead of the plant file

    def record(self, channel: Channel, ranges: TrueRanges) -> None:
        """Keep a channel's new windows, which are not in the store yet."""
        self._periods[channel.name] = channel.period or 0
        earlier = self._latest.get(channel.name)
        if earlier and 0 <= ranges.start.min() - earlier.end[-1] <= self._stale_after(channel):
            ranges = TrueRanges.join([earlier[-_WINDOWS_IN_MEMORY:], ranges])
        self._latest[channel.name] = ranges.sorted_by_time()

    def ranges(self, condition: Condition, start: Integers, end: Integers) -> tuple[Floats, Floats]:
        """Return the lowest and highest value in each span, or NaN where the channel is stale or bad."""
        channel = self._plant.channels[condition.channel or ""]
        measured = self._windows_around(channel, int(start.min()), int(end.max()))
        if not measured or any(self._is_active(alarm, channel.name) for alarm in _DISTRUSTING_ALARMS):
            return np.full(len(start), np.nan), np.full(len(start), np.nan)

        # The measuring channel's windows from `first` to `last` cover each span.
        first = np.maximum(0, np.searchsorted(measured.start, start, "right") - 1)
        last = np.maximum(0, np.searchsorted(measured.start, end, "right") - 1)
        low = measured.low[first]
        high = measured.high[first]
        for step in range(1, int((last - first).max()) + 1):
            window = np.minimum(first + step, last)
            low = np.minimum(low, measured.low[window])
            high = np.maximum(high, measured.high[window])

        age = np.maximum(start - measured.end[first], end - measured.end[last])
        began_in_time = measured.start[first] - start < self._window_length(channel)
        is_known = (age <= self._stale_after(channel)) & began_in_time
        scale, offset = units.conversion(channel.unit, condition.unit)
        return np.where(is_known, low * scale + offset, np.nan), np.where(
            is_known, high * scale + offset, np.nan
        )

    def _window_length(self, channel: Channel) -> int:
        period = self._periods.get(channel.name, channel.period or 0)
        return round(max(period, self._plant.devices[channel.device].window) * 1e9)

    def _stale_after(self, channel: Channel) -> int:
        return _STALE_AFTER_WINDOWS * self._window_length(channel)

    def _windows_around(self, channel: Channel, start: int, end: int) -> TrueRanges | None:
        latest = self._latest.get(channel.name)
        if latest and latest.start[0] <= start and end <= latest.end[-1] + self._stale_after(channel):
            return latest

        all_series = self._store.series()
        series_ids = [
            each for each in self._store.series_of(channel.name) if all_series[each].unit == channel.unit
        ]
        if series_ids:
            self._periods.setdefault(channel.name, max(all_series[each].period for each in series_ids))
        margin = self._stale_after(channel)
        stored = History(self._store, series_ids).windows(Span(start - margin, end + margin))
        pieces = [TrueRanges.of(windows) for windows in stored]
        if latest:
            pieces.append(latest)
        return TrueRanges.join(pieces).sorted_by_time() if pieces else None
