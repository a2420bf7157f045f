"""The plant as of the latest commit. The pipeline writes; any thread reads."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..alarms import status as standing
from ..alarms.manager import AlarmSnapshot
from ..alarms.states import State
from ..ingest.devices import DeviceState
from ..plant import Plant
from ..storage.blocks import QUALITY_NAMES, Windows
from ..storage.store import Store


@dataclass
class Reading:
    """A channel's latest window. Times are seconds since 1970. An open end, like a missing value, is null."""

    channel: str
    time: float | None
    value: float | None
    true_low: float | None
    true_high: float | None
    quality: str | None
    status: standing.Status
    tolerance_used: float | None


@dataclass
class AlarmView:
    """An alarm as an operator sees it. Its `subject` is a channel, or for `offline` a device."""

    alarm: str
    subject: str
    state: State
    active: bool
    priority: str
    raised: float | None
    value: float | None
    unit: str
    probability: float | None
    detail: str
    who: str
    shelved_until: float | None
    chattering: bool
    stale: bool


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


class LiveState:
    def __init__(self, plant: Plant, store: Store) -> None:
        self.plant, self._names = plant, list(plant.channels)
        self._numbers = {name: number for number, name in enumerate(self._names)}
        self._tolerance = np.array(
            [(each.tolerance or (math.nan, 0))[:2] for each in plant.channels.values()], float
        )
        self._of_series = np.full(1, -1)
        self._time, self._quality, self._changed = np.zeros((3, len(self._names)), np.int64)
        self._figures = np.full((4, len(self._names)), math.nan)  # value, lower, upper, widest
        self._statuses: dict[str, standing.Status] = {}
        self._lock = threading.Lock()
        self.version, self.page = 1, AlarmSnapshot({}, ())
        self.devices: dict[str, DeviceState] = {}
        for windows in store.newest_windows():
            self._take(store, windows)

    def update(
        self, store: Store, windows: Iterable[Windows], page: AlarmSnapshot, devices: dict[str, DeviceState]
    ) -> None:
        with self._lock:
            self.version += 1
            for each in windows:
                self._take(store, each)
            if page is not self.page:
                before, self._statuses = self._statuses, standing.of_alarms(self.plant, page)
                moved = {name for name, _ in before.items() ^ self._statuses.items() if name in self._numbers}
                self._changed[[self._numbers[name] for name in moved]] = self.version
            self.page, self.devices = page, dict(devices)

    def _take(self, store: Store, windows: Windows) -> None:
        if windows.series.max() >= len(self._of_series):
            known = store.series()
            self._of_series = np.full(max(known) + 1, -1)
            for number, series in known.items():
                if (own := self.plant.channels.get(series.channel)) and own.unit == series.unit:
                    self._of_series[number] = self._numbers[series.channel]
        channel = self._of_series[windows.series]
        rows = np.flatnonzero((channel >= 0) & (windows.end >= self._time[channel]))
        rows = rows[np.argsort(windows.end[rows], kind="stable")]  # of several, the last one assigned stays
        channel = channel[rows]
        self._time[channel], self._quality[channel] = windows.end[rows], windows.quality[rows]
        self._figures[:, channel] = [
            getattr(windows, name)[rows] for name in ("last", "lower", "upper", "widest")
        ]
        self._changed[channel] = self.version

    def readings(self, since: int = -1, names: Sequence[str] | None = None) -> tuple[int, list[Reading]]:
        """The present version, and the channels that have changed after the version `since`."""
        with self._lock:
            rows = (
                np.flatnonzero(self._changed > since) if names is None else [self._numbers[n] for n in names]
            )
            version, statuses = self.version, self._statuses
            times, qualities = self._time[rows], self._quality[rows]
            value, lower, upper, widest = self._figures[:, rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            used = widest / (self._tolerance[rows, 0] + self._tolerance[rows, 1] * np.abs(value))
        columns = (np.asarray(rows), times, qualities, value, value - upper, value - lower, used)
        readings = []
        for row, time, quality, reading, low, high, share in zip(*(c.tolist() for c in columns), strict=True):
            name = self._names[row]
            status = standing.of_quality(quality) if time else "failure"
            readings.append(
                Reading(
                    name,
                    time / 1e9 if time else None,
                    _finite(reading),
                    _finite(low),
                    _finite(high),
                    QUALITY_NAMES[quality] if time else None,
                    standing.worst(status, statuses[name]) if name in statuses else status,
                    _finite(share),
                )
            )
        return version, readings

    def alarms(self, now: int) -> list[AlarmView]:
        """Those that are not normal, or that chatter."""
        channels = self.plant.channels
        return [
            AlarmView(
                alarm=alarm,
                subject=subject,
                state=each.state,
                active=each.active,
                priority=standing.priority(self.plant, alarm, subject),
                raised=each.raisings[-1] / 1e9 if each.raisings else None,
                value=each.value,
                unit=channels[subject].unit if alarm != "offline" and subject in channels else "",
                probability=each.probability,
                detail=each.detail,
                who=each.who,
                shelved_until=each.shelved_until and each.shelved_until / 1e9,
                chattering=each.chattering(now),
                stale=each.stale(now),
            )
            for (alarm, subject), each in self.page.alarms.items()
        ]
