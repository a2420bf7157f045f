"""The latest reading of every channel, the alarms and the devices, as of the latest commit."""

import math
import threading
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..alarms.detectors.protocol import Status
from ..alarms.manager import AlarmSnapshot
from ..alarms.status import status_from_quality, statuses_from_alarms, worst_status
from ..plant import Plant
from ..storage.blocks import QUALITY_NAMES, Windows
from ..storage.store import Store
from .devices import DeviceState
from .scores import Scores
from .views import AlarmView, Reading


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


class LiveState:
    """The present state of a plant. The pipeline updates it after each commit, and any thread may read it.

    Each update has a version number, so a reader can ask for only what has changed since it last looked.
    """

    def __init__(self, plant: Plant, store: Store) -> None:
        self.plant = plant
        self.version = 1
        self.alarm_snapshot = AlarmSnapshot({}, ())
        self.devices: dict[str, DeviceState] = {}
        self._lock = threading.Lock()
        self._alarm_statuses: dict[str, Status] = {}
        self._channel_of_series = np.full(1, -1)  # -1 for a series that belongs to none of today's channels

        # These have a row for each channel, in the order of the plant file.
        self._names = list(plant.channels)
        self._rows = {name: row for row, name in enumerate(self._names)}
        tolerances = [(channel.tolerance or (math.nan, 0))[:2] for channel in plant.channels.values()]
        self._tolerance = np.array(tolerances, float)  # fixed, and relative to the reading
        self._time = np.zeros(len(self._names), np.int64)
        self._quality = np.zeros(len(self._names), np.int64)
        self._changed_in_version = np.zeros(len(self._names), np.int64)
        self._figures = np.full((4, len(self._names)), math.nan)  # the value; lower, upper and widest bound
        self._scores = np.full(len(self._names), math.nan)

        for windows in store.newest_windows():
            self._update_readings(store, windows)

    def update(
        self,
        store: Store,
        new_windows: Iterable[Windows],
        alarm_snapshot: AlarmSnapshot,
        devices: Mapping[str, DeviceState],
        scores: Scores,
    ) -> None:
        """Take in what has just been committed."""
        with self._lock:
            self.version += 1
            for windows in new_windows:
                self._update_readings(store, windows)
            if alarm_snapshot is not self.alarm_snapshot:
                self._update_statuses(alarm_snapshot)
            self.alarm_snapshot = alarm_snapshot
            self.devices = dict(devices)
            self._scores = scores.shares()

    def _update_statuses(self, snapshot: AlarmSnapshot) -> None:
        statuses = statuses_from_alarms(self.plant, snapshot)
        changed = {name for name, _ in statuses.items() ^ self._alarm_statuses.items()}
        self._changed_in_version[[self._rows[name] for name in changed if name in self._rows]] = self.version
        self._alarm_statuses = statuses

    def _update_readings(self, store: Store, windows: Windows) -> None:
        if windows.series.max() >= len(self._channel_of_series):
            self._index_series(store)
        channel = self._channel_of_series[windows.series]
        rows = np.flatnonzero((channel >= 0) & (windows.end >= self._time[channel]))
        # Where a channel has several windows, the one that is assigned last is kept.
        rows = rows[np.argsort(windows.end[rows], kind="stable")]
        channel = channel[rows]
        self._time[channel] = windows.end[rows]
        self._quality[channel] = windows.quality[rows]
        figures = windows.last, windows.lower, windows.upper, windows.widest
        self._figures[:, channel] = [column[rows] for column in figures]
        self._changed_in_version[channel] = self.version

    def _index_series(self, store: Store) -> None:
        all_series = store.series()
        self._channel_of_series = np.full(max(all_series) + 1, -1)
        for series_id, series in all_series.items():
            channel = self.plant.channels.get(series.channel)
            if channel and channel.unit == series.unit:
                self._channel_of_series[series_id] = self._rows[series.channel]

    def readings(self, since: int = -1, names: Sequence[str] | None = None) -> tuple[int, list[Reading]]:
        """Return the present version, and the readings that changed after version `since` or are named."""
        with self._lock:
            if names is None:
                rows = np.flatnonzero(self._changed_in_version > since)
            else:
                rows = np.array([self._rows[name] for name in names], np.int64)
            version = self.version
            alarm_statuses = self._alarm_statuses
            times = self._time[rows]
            qualities = self._quality[rows]
            values, lower, upper, widest = self._figures[:, rows]
            scores = self._scores[rows]

        fixed, relative = self._tolerance[rows].T
        with np.errstate(divide="ignore", invalid="ignore"):
            tolerance_used = widest / (fixed + relative * np.abs(values))
        columns = rows, times, qualities, values, values - upper, values - lower, tolerance_used, scores
        readings = []
        for row, time, quality, value, low, high, used, score in zip(
            *(each.tolist() for each in columns), strict=True
        ):
            name = self._names[row]
            status = status_from_quality(quality) if time else "failure"
            if name in alarm_statuses:
                status = worst_status(status, alarm_statuses[name])
            reading = Reading(
                channel=name,
                time=time / 1e9 if time else None,
                value=_finite_or_none(value),
                true_low=_finite_or_none(low),
                true_high=_finite_or_none(high),
                quality=QUALITY_NAMES[quality] if time else None,
                status=status,
                tolerance_used=_finite_or_none(used),
                score=_finite_or_none(round(score, 4)),
            )
            readings.append(reading)
        return version, readings

    def alarms(self, now: int) -> list[AlarmView]:
        """Return the alarms that are not normal, or that chatter."""
        return [AlarmView.of(self.plant, alarm, now) for alarm in self.alarm_snapshot.alarms.values()]
