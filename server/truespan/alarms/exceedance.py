"""The probability that the true value is past a limit that a reading has passed."""

import math

import numpy as np

from ..budget.design_time import budget_of
from ..budget.model import MEAN, SD
from ..metrology import probabilities_outside, probability_outside
from ..metrology.arrays import Floats
from ..plant.derived import Derived
from ..storage.blocks import Windows
from .detectors.protocol import AlarmCondition
from .detectors.series_index import SeriesIndex, WindowBatch


class ExceedanceProbability:
    """Works out that probability for limit alarms, from the channel's error budget.

    A device sends an alarm at once, ahead of the window that holds its reading. So this class keeps each
    channel's latest budget terms.
    """

    def __init__(self, index: SeriesIndex) -> None:
        self._index = index
        self._latest_series = np.full(len(index.channels), -1)
        self._latest_terms = np.zeros((len(index.channels), 3, 0), np.float32)
        self._latest_batch: WindowBatch | None = None

    def remember(self, windows: Windows) -> None:
        """Keep the budgets of new windows."""
        batch = self._index.select(windows)
        missing_columns = self._index.width - self._latest_terms.shape[2]
        if missing_columns:
            self._latest_terms = np.pad(self._latest_terms, ((0, 0), (0, 0), (0, missing_columns)))
        self._latest_batch = batch
        self._latest_series[batch.channel] = batch.windows.series
        self._latest_terms[batch.channel] = batch.windows.terms

    def of(self, condition: AlarmCondition) -> float | None:
        """Return the probability for the raising of a limit alarm, and None for any other condition."""
        plant = self._index.plant
        channel = plant.channels.get(condition.subject)
        reading = condition.value
        if not condition.active or reading is None or not math.isfinite(reading):
            return None
        if channel is None or channel.limits is None or condition.alarm not in channel.limits.levels:
            return None
        side = "upper" if condition.alarm.startswith("hi") else "lower"
        limit = {side: channel.limits.levels[condition.alarm]}

        series, terms = self._budget_at(self._index.channel_numbers[channel.name], condition.time)
        if series >= 0:
            is_uniform = self._index.is_uniform[series, : terms.shape[1]]
            [probability] = probabilities_outside(
                [reading], terms[MEAN], np.abs(terms[SD]), is_uniform, **limit
            )
            return float(probability) if math.isfinite(probability) else None

        # No window has come yet, so the datasheets are all there is.
        if isinstance(channel, Derived):  # Its budget needs the readings of its inputs.
            return None
        declared = budget_of(plant, channel, {channel.name: reading}, condition.time / 1e9, {})
        return probability_outside(reading, declared.terms, **limit)

    def _budget_at(self, channel: int, time: int) -> tuple[int, Floats]:
        """Return the series and terms of the window at this time, or else of the latest. -1 if none."""
        if self._latest_batch:  # A batch may span hours.
            windows = self._latest_batch.windows
            first, stop = np.searchsorted(self._latest_batch.channel, [channel, channel + 1])
            row = first + np.searchsorted(windows.end[first:stop], time)
            if row < stop:
                return int(windows.series[row]), windows.terms[row]
        return int(self._latest_series[channel]), self._latest_terms[channel]
