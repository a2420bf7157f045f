"""The latest reading of every channel, the alarms and the devices, as of the latest commit."""

import math
import threading
import time
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..alarms.detectors.protocol import Status
from ..alarms.manager import AlarmSnapshot
from ..alarms.status import status_from_quality, statuses_from_alarms, worst_status
from ..budget.fitness import inputs_of
from ..metrology.arrays import Integers
from ..plant import Plant
from ..plant.derived import Derived
from ..storage.blocks import QUALITY_NAMES, Windows
from ..storage.history import ALWAYS, Span
from ..storage.store import Store
from .devices import DeviceState
from .scores import Scores
from .views import AlarmList, AlarmView, Reading

_MAX_DEVICES_NAMED = 3
_DAY = 86400 * 10**9


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _summarised(problems: dict[str, str | None]) -> str | None:
    lines = [f"{device}: {problem}" for device, problem in problems.items() if problem]
    if len(lines) > _MAX_DEVICES_NAMED:
        lines[_MAX_DEVICES_NAMED:] = [f"And {len(lines) - _MAX_DEVICES_NAMED:,} more devices"]
    return ". ".join(lines) or None


class LiveState:
    """The present state of a plant. The pipeline updates it after each commit, and any thread may read it.

    Each update has a version number, so a reader can ask for only what has changed since it last looked.
    """

    def __init__(self, plant: Plant, store: Store) -> None:
        self.version = 1
        self.alarm_snapshot = AlarmSnapshot({}, ())
        self.alarms_version = 0
        self.plant_version = 0
        self.devices: dict[str, DeviceState] = {}
        self._lock = threading.Lock()
        self._describe(plant, store)

    def change_plant(self, plant: Plant, store: Store) -> None:
        """Show another plant from now on. All its readings count as changed."""
        with self._lock:
            self.version += 1
            self._describe(plant, store)
            self.plant_version += 1
            self._changed_in_version[:] = self.version
            self._update_statuses(self.alarm_snapshot)

    def _describe(self, plant: Plant, store: Store) -> None:
        self.plant = plant
        self._derived = [channel for channel in plant.channels.values() if isinstance(channel, Derived)]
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
        self._scores = Scores(*np.zeros((2, len(self._names))))

        rows_of_device: dict[str, list[int]] = {name: [] for name in plant.devices}
        for row, channel in enumerate(plant.channels.values()):
            for device in {sampled.device for sampled in inputs_of(plant, channel)}:
                rows_of_device[device].append(row)
        self._rows_of_device = {name: np.array(rows, np.int64) for name, rows in rows_of_device.items()}

        for windows in store.newest_windows():
            self._update_readings(store, windows, self._latest_times({}))

    def update(
        self,
        store: Store,
        new_windows: Iterable[Windows],
        alarm_snapshot: AlarmSnapshot,
        devices: Mapping[str, DeviceState],
        scores: Scores,
        present: Mapping[str, Span],
    ) -> None:
        """Take in what has just been committed. `present` is the time that some devices are now at."""
        with self._lock:
            self.version += 1
            latest_times = self._latest_times(present)
            for windows in new_windows:
                self._update_readings(store, windows, latest_times)
            if alarm_snapshot is not self.alarm_snapshot:
                self._update_statuses(alarm_snapshot)
                self.alarm_snapshot = alarm_snapshot
                self.alarms_version += 1
            self.devices = dict(devices)
            self._scores = scores

    def _latest_times(self, present: Mapping[str, Span]) -> Integers:
        """Return the latest time that each channel can be at. A later one is from a clock since set back."""
        latest = np.full(len(self._names), ALWAYS.end)
        for device, span in sorted(present.items(), key=lambda item: -item[1].end):
            latest[self._rows_of_device[device]] = min(span.end, ALWAYS.end)
        return latest

    def _update_statuses(self, snapshot: AlarmSnapshot) -> None:
        statuses = statuses_from_alarms(self.plant, snapshot, self._derived)
        changed = {name for name, _ in statuses.items() ^ self._alarm_statuses.items()}
        self._changed_in_version[[self._rows[name] for name in changed if name in self._rows]] = self.version
        self._alarm_statuses = statuses

    def _update_readings(self, store: Store, windows: Windows, latest_times: Integers) -> None:
        if windows.series.max() >= len(self._channel_of_series):
            self._index_series(store)
        channel = self._channel_of_series[windows.series]
        latest = latest_times[channel]
        is_newer = (windows.end >= self._time[channel]) | (self._time[channel] > latest)
        rows = np.flatnonzero((channel >= 0) & is_newer & (windows.end <= latest))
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

    def changed_since(self, version: int) -> tuple[int, list[str]]:
        """Return the present version, and the channels whose readings changed after an earlier one."""
        with self._lock:
            rows = np.flatnonzero(self._changed_in_version > version)
            return self.version, [self._names[row] for row in rows.tolist()]

    def readings(self, since: int = -1, names: Sequence[str] | None = None) -> tuple[int, list[Reading]]:
        """Return the present version, and the readings that changed after version `since` or are named."""
        with self._lock:
            if names is None:
                rows = np.flatnonzero(self._changed_in_version > since)
            else:
                rows = np.array([self._rows[name] for name in names if name in self._rows], np.int64)
            version = self.version
            alarm_statuses = self._alarm_statuses
            times = self._time[rows]
            qualities = self._quality[rows]
            values, lower, upper, widest = self._figures[:, rows]
            scores = self._scores.shares(rows)
            fixed, relative = self._tolerance[rows].T
            all_names = self._names

        with np.errstate(divide="ignore", invalid="ignore"):
            tolerance_used = widest / (fixed + relative * np.abs(values))
        columns = rows, times, qualities, values, values - upper, values - lower, tolerance_used, scores
        readings = []
        for row, time_ns, quality, value, low, high, used, score in zip(
            *(each.tolist() for each in columns), strict=True
        ):
            name = all_names[row]
            status = status_from_quality(quality) if time_ns else "failure"
            if name in alarm_statuses:
                status = worst_status(status, alarm_statuses[name])
            reading = Reading(
                channel=name,
                time=time_ns / 1e9 if time_ns else None,
                value=_finite_or_none(value),
                true_low=_finite_or_none(low),
                true_high=_finite_or_none(high),
                quality=QUALITY_NAMES[quality] if time_ns else None,
                status=status,
                tolerance_used=_finite_or_none(used),
                score=_finite_or_none(round(score, 4)),
            )
            readings.append(reading)
        return version, readings

    def clock_is_ahead(self, now: int) -> bool:
        """Tell whether `now` is over a day after the latest time that any gateway has told."""
        states = (state for name, state in self.devices.items() if name in self.plant.devices)
        told = [state.health.time for state in states if state.health and state.health.time]
        return bool(told) and now - max(told) > _DAY

    def device_problems(self) -> dict[str, str | None]:
        """Return what is wrong with the devices that are online, and with their clocks, for `/health`."""
        alarms = self.alarm_snapshot.alarms
        online = {
            name: state
            for name, state in self.devices.items()
            if name in self.plant.devices
            and not (("offline", name) in alarms and alarms["offline", name].active)
        }
        return {
            "devices": _summarised({name: state.problem for name, state in online.items()}),
            "clocks": _summarised({name: state.clock_problem for name, state in online.items()}),
        }

    def alarm_list(self) -> AlarmList:
        now = time.time_ns()
        return AlarmList(self.alarms(now), self.alarm_snapshot.flood(now))

    def alarms(self, now: int) -> list[AlarmView]:
        """Return the alarms that are not normal, or that chatter."""
        return [AlarmView.of(self.plant, alarm, now) for alarm in self.alarm_snapshot.alarms.values()]
