"""How likely it is that the true value is past the limit that a reading has passed."""

import math

import numpy as np

from ..budget.design_time import budget_of
from ..budget.model import MEAN, SD
from ..metrology import probabilities_outside, probability_outside
from ..plant.derived import Derived
from .manager import AlarmCondition
from .series_index import SeriesIndex, WindowBatch


class ExceedanceProbability:
    """Keeps each channel's latest terms, since an alarm leaves its device ahead of its window."""

    def __init__(self, roster: SeriesIndex) -> None:
        self._roster = roster
        self._series = np.full(len(roster.channels), -1)
        self._terms = np.zeros((len(roster.channels), 3, 0), np.float32)
        self._seen: WindowBatch | None = None

    def note(self, seen: WindowBatch) -> None:
        if wider := self._roster.width - self._terms.shape[2]:
            self._terms = np.pad(self._terms, ((0, 0), (0, 0), (0, wider)))
        self._seen = seen
        self._series[seen.channel], self._terms[seen.channel] = seen.windows.series, seen.windows.terms

    def probability(self, finding: AlarmCondition) -> float | None:
        """None for all but the raising of a limit alarm."""
        plant, reading = self._roster.plant, finding.value
        channel = plant.channels.get(finding.subject)
        level = channel.limits.levels.get(finding.alarm) if channel and channel.limits else None
        if not (channel and finding.active) or level is None or reading is None or not math.isfinite(reading):
            return None
        limit = {"upper" if finding.alarm.startswith("hi") else "lower": level}
        number = self._roster.numbers[channel.name]
        series, terms = self._series[number], self._terms[number]
        if self._seen:  # a batch may hold hours, and then the alarm's own window is the better one
            windows = self._seen.windows
            first, stop = np.searchsorted(self._seen.channel, [number, number + 1])
            if (row := first + np.searchsorted(windows.end[first:stop], finding.time)) < stop:
                series, terms = windows.series[row], windows.terms[row]
        if series >= 0:
            uniform = self._roster.uniform[series, : terms.shape[1]]
            [found] = probabilities_outside([reading], terms[MEAN], np.abs(terms[SD]), uniform, **limit)
            return float(found) if math.isfinite(found) else None
        if isinstance(channel, Derived):  # its value does not tell its inputs' readings
            return None
        stated = budget_of(plant, channel, {channel.name: reading}, finding.time / 1e9, {})
        return probability_outside(reading, stated.terms, **limit)
