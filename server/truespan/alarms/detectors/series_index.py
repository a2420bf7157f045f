"""Look-up arrays that tell the detectors what each stored series means."""

from typing import NamedTuple

import numpy as np

from ...budget.fitness import inputs_of
from ...budget.model import SD
from ...budget.origin import Origin
from ...budget.terms import DISAGREEMENT, MEASURED, lag_of
from ...metrology.arrays import Flags, Floats, Integers
from ...plant import Channel, Plant
from ...plant.derived import Derived
from ...storage.blocks import Quality, Windows
from ...storage.records import Series, TermName
from ...storage.store import Store

_QUANTISATION_TERMS = ("quantisation", "resolution")


class WindowBatch(NamedTuple):
    """New windows, sorted by channel and then by time. Their tables of terms are as wide as the index's."""

    channel: Integers  # each window's channel, as its position in the plant file
    windows: Windows


class SeriesIndex:
    """Describes every stored series of the plant's present channels.

    Rows are series ids and columns are budget terms, so a whole batch of windows is classified by indexing,
    with no loop. Channels are numbered in the order of the plant file.
    """

    def __init__(self, plant: Plant, store: Store) -> None:
        self.plant = plant
        self.channels = list(plant.channels.values())
        self.channel_numbers = {name: number for number, name in enumerate(plant.channels)}
        self.span = np.array([channel.range[1] - channel.range[0] for channel in self.channels], float)
        self._store = store
        self._latest_end = np.zeros(len(self.channels), np.int64)
        self._load()

    def _load(self) -> None:
        self.series = self._store.series()
        rows = max(self.series, default=0) + 1
        self.width = max([1, *(len(series.terms) for series in self.series.values())])

        self.channel = np.full(rows, -1)  # -1 for a series that belongs to none of today's channels
        self.changes_only = np.zeros(rows, bool)
        self.interval = np.zeros(rows)  # seconds from one stored reading to the next
        self.lag = np.zeros(rows)  # how many samples a reading falls behind a ramp
        self.states_noise = np.zeros(rows, bool)  # a datasheet of its chain has a `noise`

        shape = rows, self.width
        self.is_uniform = np.zeros(shape, bool)
        self.is_measured = np.zeros(shape, bool)
        self.is_noise = np.zeros(shape, bool)
        self.is_quantisation = np.zeros(shape, bool)
        self.is_hold = np.zeros(shape, bool)
        self.is_disagreement = np.zeros(shape, bool)
        self.is_seen_in_samples = np.zeros(shape, bool)  # it shows as scatter from one sample to the next
        self.is_expected_noise = np.zeros(shape, bool)  # it is part of the noise that the datasheets allow

        alike: dict[tuple[tuple[TermName, ...], type[Channel]], list[int]] = {}
        for series_id, series in self.series.items():
            channel = self.plant.channels.get(series.channel)
            if channel and channel.unit == series.unit:
                self._describe_timing(series_id, series, channel)
                alike.setdefault((series.terms, type(channel)), []).append(series_id)
        for (terms, kind), series_ids in alike.items():
            self._describe_terms(np.array(series_ids), terms, is_derived=issubclass(kind, Derived))

    def _describe_timing(self, series_id: int, series: Series, channel: Channel) -> None:
        inputs = inputs_of(self.plant, channel)
        devices = [self.plant.devices[sampled.device] for sampled in inputs]
        summary_windows = [device.window for device in devices if device.summaries]
        self.channel[series_id] = self.channel_numbers[channel.name]
        self.changes_only[series_id] = series.changes_only
        self.interval[series_id] = max([series.period, *summary_windows])
        self.lag[series_id] = max(map(lag_of, inputs)) / series.period

    def _describe_terms(self, series_ids: Integers, terms: tuple[TermName, ...], is_derived: bool) -> None:
        declared = {term.name for term in terms if term.origin is Origin.DECLARED}
        self.states_noise[series_ids] = "noise" in declared
        expected_noise: tuple[str, ...]
        if is_derived:
            expected_noise = ()
        elif "noise" in declared:
            expected_noise = ("noise", *_QUANTISATION_TERMS)
        else:  # Where no datasheet states the noise, it must at least be within the accuracy.
            expected_noise = ("accuracy", *_QUANTISATION_TERMS)

        for column, term in enumerate(terms):
            cell = series_ids, column
            self.is_uniform[cell] = term.shape == "uniform"
            self.is_measured[cell] = term.origin is Origin.MEASURED
            self.is_noise[cell] = term.name == "noise"
            self.is_quantisation[cell] = term.name in _QUANTISATION_TERMS
            self.is_hold[cell] = term.name == "extrapolation"
            self.is_disagreement[cell] = term.name == DISAGREEMENT.name and term.source == DISAGREEMENT.source
            self.is_seen_in_samples[cell] = term.name in (*MEASURED, *_QUANTISATION_TERMS)
            self.is_expected_noise[cell] = term.name in expected_noise and term.origin is Origin.DECLARED

    def channels_of(self, windows: Windows) -> Integers:
        """Return the number of each window's channel, or -1 if it is none of today's channels."""
        if windows.series.max(initial=0) >= len(self.channel):
            self._load()
        return self.channel[windows.series]

    def window_length(self, channel: Channel) -> int:
        """Return the time that one window of a channel covers, in ns."""
        devices = [self.plant.devices[sampled.device] for sampled in inputs_of(self.plant, channel)]
        return round(min(device.window for device in devices) * 1e9)

    def can_be_judged(self, windows: Windows) -> Flags:
        """Tell which windows are of today's channels and have no faulty reading.

        Faulty readings are left to the `sensor` alarm.
        """
        return np.asarray((self.channels_of(windows) >= 0) & (windows.quality < Quality.NO_BUDGET))

    def padded_terms(self, windows: Windows) -> Floats:
        """Return the windows' terms at the index's width: by window, then mean, sd and limit, then term."""
        terms = np.zeros((len(windows), 3, self.width))
        width = min(self.width, windows.terms.shape[2])
        terms[:, :, :width] = windows.terms[:, :, :width]
        return terms

    def flicker_variance(self, windows: Windows) -> Floats:
        """Return the extra variance of a value that flickers between two neighbouring codes.

        With a step q, such a value has a variance of up to q²/4. The budget already holds q²/12.
        """
        variances = windows.terms[:, SD].astype(float) ** 2
        return np.asarray(2 * (variances * self.is_quantisation[windows.series]).sum(axis=1))

    def select(self, windows: Windows) -> WindowBatch:
        """Return a copy of the windows that can be judged."""
        rows = np.flatnonzero(self.can_be_judged(windows))
        rows = rows[np.lexsort((windows.end[rows], self.channel[windows.series[rows]]))]
        selected = windows[rows]
        if selected.terms.shape[2] != self.width:
            selected.terms = self.padded_terms(selected).astype(np.float32)
        return WindowBatch(self.channel[selected.series], selected)

    def select_new(self, windows: Windows) -> WindowBatch:
        """Return the windows that can be judged and are later than their channel's previous batch.

        So windows that fill an old gap are left out. The latest time is then taken from this batch even if
        it is earlier, so that a clock that has been set back is followed from the next batch on.
        """
        channel, sorted_windows = self.select(windows)
        is_new = sorted_windows.end > self._latest_end[channel]
        self._latest_end[channel] = sorted_windows.end  # Of a channel's rows, the last one is kept.
        if is_new.all():
            return WindowBatch(channel, sorted_windows)
        return WindowBatch(channel[is_new], sorted_windows[is_new])
