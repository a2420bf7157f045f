"""The `noise` alarm: the white part of the Allan variance is well over what the datasheets allow."""

from collections.abc import Iterator

import numpy as np

from ...budget.model import SD
from ...budget.recent import Recent
from ...metrology.statistics.significance import judge_white
from ..latch import Latch
from ..manager import AlarmCondition
from ..series_index import SeriesIndex, WindowBatch

_ALLOWED = 1.5  # times the expected sd
_BUCKET = 200  # samples; the memory is of two or three
_LOUD = 0.25  # the share of it that must be over the allowance, since one spike has a white spectrum too
_OCTAVES = 3


class Noise:
    def __init__(self, roster: SeriesIndex, latch: Latch) -> None:
        self._roster, self._latch = roster, latch
        self._recent = Recent(np.full(len(roster.channels), _BUCKET), 2 * _OCTAVES + 3)

    def judge(self, seen: WindowBatch) -> Iterator[AlarmCondition]:
        channel, windows = seen
        squares = windows.terms[:, SD].astype(float) ** 2
        expected = (squares * self._roster.expected[windows.series]).sum(axis=1)
        rows = np.flatnonzero(expected > 0)
        if not len(rows) or windows.allan_sums.shape[1] < _OCTAVES:
            return
        channel, expected = channel[rows], expected[rows]
        allowed = np.maximum(_ALLOWED**2 * expected, expected + self._roster.flicker(windows)[rows])
        sums, counts = windows.allan_sums[rows, :_OCTAVES] / 2, windows.allan_counts[rows, :_OCTAVES]
        terms = counts[:, 0]
        loud = sums[:, 0] > allowed * terms
        # A window that is longer than a bucket counts as one, so that the memory is never of it alone.
        new = np.column_stack((sums, counts, expected * terms, allowed * terms, loud * terms))
        recent = self._recent.add(channel, np.minimum(terms, _BUCKET), np.asarray(new, float))

        variances = recent[:, :_OCTAVES] / np.maximum(recent[:, _OCTAVES:-3], 1)
        expected, allowed, loud_share = recent[:, -3:].T / np.maximum(recent[:, _OCTAVES], 1)
        fewest = recent[:, 2 * _OCTAVES - 1]  # terms, which the slowest octave has
        white, beyond, within = judge_white(variances, fewest, allowed)
        beyond &= loud_share > _LOUD
        within &= fewest >= _BUCKET
        for row, active in self._latch.changes(channel, beyond, within):
            own, sd = self._roster.channels[channel[row]], float(white[row]) ** 0.5
            usual = expected[row] ** 0.5
            detail = f"the noise has an sd of {sd:.2g} {own.unit}, where {usual:.2g} is expected"
            yield AlarmCondition(int(windows.end[rows[row]]), "noise", own.name, active, sd, detail * active)
