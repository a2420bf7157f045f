"""Conditions that a channel measures: their range at each reading's time."""

from dataclasses import dataclass

import numpy as np

from ..metrology.arrays import Floats, Integers
from ..plant import Plant, units
from ..plant.schema import Channel, Condition
from ..storage.blocks import Columns, Quality, Windows
from ..storage.history import History, Span
from ..storage.store import Store

_STALE = 3  # windows
_REMEMBERED = 256  # windows; older ones are read from the store


@dataclass
class Hulls(Columns):
    """Where a channel's true value lay in each window, or NaN if that is not known."""

    start: Integers
    end: Integers
    low: Floats
    high: Floats

    @classmethod
    def of(cls, windows: Windows) -> "Hulls":
        usable = np.where(windows.quality < Quality.OUT_OF_RANGE, 0, np.nan)
        return cls(windows.start, windows.end, windows.floor + usable, windows.ceiling + usable)

    def in_order(self) -> "Hulls":
        return self[np.argsort(self.start, kind="stable")]


class Conditions:
    """Keeps each measuring channel's latest windows at hand, and finds others in the store."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self._plant, self._store = plant, store
        self._latest: dict[str, Hulls] = {}
        self._periods: dict[str, float] = {}

    def record(self, channel: Channel, hulls: Hulls) -> None:
        """Take note of a channel's new windows, which are not in the store yet."""
        self._periods[channel.name] = channel.period or 0
        before = self._latest.get(channel.name)
        if before and 0 <= hulls.start.min() - before.end[-1] <= _STALE * self._window(channel):
            hulls = Hulls.join([before[-_REMEMBERED:], hulls])
        self._latest[channel.name] = hulls.in_order()

    def ranges(self, condition: Condition, start: Integers, end: Integers) -> tuple[Floats, Floats]:
        """The condition's range over each span, or NaN where its channel is stale or bad."""
        channel = self._plant.channels[condition.channel or ""]
        if not (hulls := self._around(channel, int(start.min()), int(end.max()))):
            return np.full(len(start), np.nan), np.full(len(start), np.nan)
        window = self._window(channel)
        first, last = (np.maximum(0, np.searchsorted(hulls.start, at, "right") - 1) for at in (start, end))
        age = np.maximum(start - hulls.end[first], end - hulls.end[last])
        unknown = np.where((age <= _STALE * window) & (hulls.start[first] - start < window), 0, np.nan)
        low, high = hulls.low[first], hulls.high[first]
        for step in range(1, int((last - first).max()) + 1):
            each = np.minimum(first + step, last)
            low, high = np.minimum(low, hulls.low[each]), np.maximum(high, hulls.high[each])
        scale, offset = units.conversion(channel.unit, condition.unit)
        return low * scale + offset + unknown, high * scale + offset + unknown

    def _window(self, channel: Channel) -> int:
        period = self._periods.get(channel.name, channel.period or 0)
        return round(max(period, self._plant.devices[channel.device].window) * 1e9)

    def _around(self, channel: Channel, start: int, end: int) -> Hulls | None:
        latest = self._latest.get(channel.name)
        if latest and latest.start[0] <= start and end <= latest.end[-1] + _STALE * self._window(channel):
            return latest
        known = self._store.series()
        series = [n for n in self._store.series_of(channel.name) if known[n].unit == channel.unit]
        if series:
            self._periods.setdefault(channel.name, max(known[number].period for number in series))
        margin = _STALE * self._window(channel)
        stored = History(self._store, series).windows(Span(start - margin, end + margin))
        pieces = [*map(Hulls.of, stored), *([latest] if latest else [])]
        return Hulls.join(pieces).in_order() if pieces else None
