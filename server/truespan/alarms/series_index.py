"""The plant's channels by number, and what their stored series mean, as arrays."""

from typing import NamedTuple

import numpy as np

from ..budget.fitness import inputs_of
from ..budget.model import SD
from ..budget.terms import MEASURED, lag_of
from ..metrology.arrays import Flags, Floats, Integers
from ..plant import Channel, Plant
from ..plant.derived import Derived
from ..storage.blocks import Quality, Windows
from ..storage.records import Series
from ..storage.store import Store

_QUANTISING = ("quantisation", "resolution")


class WindowBatch(NamedTuple):
    """Windows that can be judged, by channel and then by time. Their terms have the roster's width."""

    channel: Integers
    windows: Windows


class SeriesIndex:
    """Its arrays have a row for each series, and its tables a column for each term."""

    def __init__(self, plant: Plant, store: Store) -> None:
        self.plant, self._store = plant, store
        self.channels = list(plant.channels.values())
        self.numbers = {name: number for number, name in enumerate(plant.channels)}
        self._newest = np.zeros(len(self.channels), np.int64)
        self._read()

    def _read(self) -> None:
        self.series = self._store.series()
        count = max(self.series, default=0) + 1
        self.width = max([1, *(len(each.terms) for each in self.series.values())])
        self.channel = np.full(count, -1)
        self.step, self.lag = np.zeros((2, count))  # seconds between readings; samples that they fall behind
        tables = np.zeros((6, count, self.width), bool)
        self.uniform, self.measured, self.noise, self.quantising, self.sampling, self.expected = tables
        for number, series in self.series.items():
            channel = self.plant.channels.get(series.channel)
            if channel and channel.unit == series.unit:
                self._describe(number, series, channel)

    def _describe(self, number: int, series: Series, channel: Channel) -> None:
        derived, inputs = isinstance(channel, Derived), inputs_of(self.plant, channel)
        devices = [self.plant.devices[each.device] for each in inputs]
        self.channel[number] = self.numbers[channel.name]
        self.step[number] = max([series.period, *(each.window for each in devices if each.summaries)])
        self.lag[number] = max(map(lag_of, inputs)) / series.period
        stated = any(term.name == "noise" and term.source != "measured" for term in series.terms)
        expected = () if derived else ("noise" if stated else "accuracy", *_QUANTISING)
        for column, term in enumerate(series.terms):
            at, measured = (number, column), term.source.endswith("measured")
            self.uniform[at], self.measured[at] = term.shape == "uniform", measured
            self.noise[at] = term.name == "noise"
            self.quantising[at] = term.name in _QUANTISING
            self.sampling[at] = term.name in (*MEASURED, *_QUANTISING)
            self.expected[at] = term.name in expected and not measured

    def usable(self, windows: Windows) -> Flags:
        """Those of today's channels with no faulty reading, which is the `sensor` alarm's business."""
        if windows.series.max() >= len(self.channel):
            self._read()
        usable: Flags = (self.channel[windows.series] >= 0) & (windows.quality < Quality.NO_BUDGET)
        return usable

    def terms(self, windows: Windows) -> Floats:
        """By window, then by mean, sd and limit, then by term."""
        terms, width = np.zeros((len(windows), 3, self.width)), min(self.width, windows.terms.shape[2])
        terms[:, :, :width] = windows.terms[:, :, :width]
        return terms

    def flicker(self, windows: Windows) -> Floats:
        """The variance that a value on the edge of two codes shows beyond its budget: q²/4, less q²/12."""
        variances = windows.terms[:, SD].astype(float) ** 2
        return np.asarray(2 * (variances * self.quantising[windows.series]).sum(axis=1))

    def see(self, windows: Windows) -> WindowBatch:
        """Windows that fill an old hole are left out, but a clock that was set back is then followed."""
        rows = np.flatnonzero(self.usable(windows))
        rows = rows[np.lexsort((windows.end[rows], self.channel[windows.series[rows]]))]
        channel, end = self.channel[windows.series[rows]], windows.end[rows]
        fresh = end > self._newest[channel]
        self._newest[channel] = end  # of several, the last one assigned stays
        windows = windows[rows[fresh]]
        windows.terms = self.terms(windows).astype(np.float32)
        return WindowBatch(channel[fresh], windows)
