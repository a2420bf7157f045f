"""The `accuracy` alarm: the error bound is over the channel's tolerance."""

from collections.abc import Iterator

import numpy as np

from ...budget.measured import memory_of
from ...budget.model import LIMIT, MEAN, SD
from ...metrology.arrays import Floats
from ...metrology.statistics.quantiles import chance_ratio
from ...metrology.uncertainty.combination import half_widths
from ...storage.blocks import Windows
from ..latch import Latch, Run
from ..manager import AlarmCondition
from ..series_index import SeriesIndex, WindowBatch

_DEVIATES = 3.0
_SAMPLES_A_DEGREE = 1.8  # of freedom: its terms overlap, and its memory is not always full
_OFF_DELAY = 60  # seconds, in which ISA-18.2 counts the raisings of a chattering alarm
_ROUNDING = 1 + 1e-9  # a bound that equals the tolerance on paper may pass it in the last bits


class Accuracy:
    def __init__(self, roster: SeriesIndex, latch: Latch) -> None:
        self._roster, self._latch = roster, latch
        self._tolerance = np.array([(each.tolerance or (np.nan, 0))[:2] for each in roster.channels], float)
        self._seen, self._fit = Run(len(roster.channels)), Run(len(roster.channels))

    def judge(self, seen: WindowBatch) -> Iterator[AlarmCondition]:
        roster, (channel, windows) = self._roster, seen
        fixed, relative = self._tolerance[channel].T
        # A window knows the bound of its last reading, and the widest, but not at which reading that was.
        at_last = np.maximum(-windows.lower, windows.upper), fixed + relative * np.abs(windows.last)
        anywhere = windows.widest, fixed + relative * np.maximum(-windows.least, windows.greatest)
        bound, tolerance = np.where(at_last[0] - at_last[1] >= anywhere[0] - anywhere[1], at_last, anywhere)
        over = bound > tolerance * _ROUNDING

        slowness = np.maximum(roster.lag[windows.series], windows.good / windows.count)
        memory = memory_of(slowness)
        samples = np.minimum(self._seen.extend(channel, windows.good, np.zeros_like(over)), memory)
        fit = self._fit.extend(channel, windows.good, over)
        seconds = fit * roster.step[windows.series] * windows.count / windows.good
        within = (fit >= memory) & (seconds >= _OFF_DELAY)

        may_rise = ~self._latch.active
        may_rise[channel[within]] = True
        if len(rows := np.flatnonzero(over & may_rise[channel])):
            degrees = (samples / slowness / _SAMPLES_A_DEGREE)[rows]
            over[rows] = bound[rows] - self._doubt(windows[rows], degrees) > tolerance[rows] * _ROUNDING
        for row, active in self._latch.changes(channel, over, within):
            own, detail = roster.channels[channel[row]], ""
            if active:
                detail = (
                    f"the error's bound is over the tolerance of {tolerance[row]:.3g} {own.unit}; "
                    f"the largest term is {self._largest(windows, row)}"
                )
            yield AlarmCondition(
                int(windows.end[row]), "accuracy", own.name, active, float(bound[row]), detail
            )

    def _doubt(self, windows: Windows, degrees: Floats) -> Floats:
        """How much of each bound may be due to chance, or to a converter's flicker, in its measured terms."""
        roster, site = self._roster, self._roster.plant.site
        measured, uniform = roster.measured[windows.series], roster.uniform[windows.series]
        sd, limit = np.abs(windows.terms[:, SD:].astype(float)).transpose(1, 0, 2)
        excess = (sd**2 * measured).sum(axis=1)
        # Chance acts on all that the device sees, of which the measured terms are only the excess.
        seen = (sd**2 * (measured | roster.sampling[windows.series])).sum(axis=1)
        chance = seen * (1 - 1 / chance_ratio(degrees, _DEVIATES))
        sure = np.maximum(excess - chance - roster.flicker(windows), 0)
        kept = np.where(measured, np.sqrt(sure / np.where(excess, excess, 1))[:, None], 1)
        whole, least = (
            half_widths(site.method, sd * share, limit * share, uniform, site.confidence, site.coverage)
            for share in (1, kept)
        )
        return whole - least

    def _largest(self, windows: Windows, row: int) -> str:
        series, terms = self._roster.series[int(windows.series[row])], np.abs(windows.terms[row])
        sizes = terms[MEAN] + (2 * terms[SD] if series.method == "statistical" else terms[LIMIT])
        return str(series.terms[int(sizes.argmax())]) if series.terms else "not known"
