"""Estimates the measured terms of a budget: the errors that a signal shows beyond its datasheets.

A device sends Allan sums with each window: sums of squared differences between neighbouring averages, over
1, 2, 4, ... samples (the octaves). White noise shrinks with averaging and the movement of the process does
not, so the Allan variances tell the two apart. The white part gives the noise term. The process part gives
the extrapolation term (from holding a reading until the next) and the dynamic term (from the chain's lag).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..metrology.arrays import Flags, Floats, Integers
from ..metrology.stability.streaming import redundancies
from ..metrology.stability.variance_components import (
    excess,
    hold_variance,
    lag_variance,
    process_part,
    white_part,
)
from .model import SD, Model
from .recent import BUCKETS_KEPT, Recent, Rows
from .terms import MEASURED, lag_of

_BUCKET_SAMPLES = 100  # so that a change of noise is followed within 300 samples
_AVERAGING_TIMES_PER_BUCKET = 8  # sizes the buckets of the slow octaves
_MIN_DEGREES_OF_FREEDOM = 4  # with fewer, the first steps of a record would be taken for its variance
_MAX_AVERAGING_SAMPLES = 1 << 22
_FAST_OCTAVES = 2  # enough to find the white noise
_FAST_COLUMNS = 2 * _FAST_OCTAVES  # each octave has a sum and a count
_NOISE, _EXTRAPOLATION, _DYNAMIC = range(len(MEASURED))


def memory_of(delay_samples: ArrayLike) -> Floats:
    """Return how many past samples the measured terms depend on, given a lag or a hold in samples."""
    slow_bucket = _AVERAGING_TIMES_PER_BUCKET * np.asarray(delay_samples, float)
    return np.asarray(BUCKETS_KEPT * np.maximum(_BUCKET_SAMPLES, slow_bucket))


class Curves(NamedTuple):
    """Recent Allan variances, with a row for each window as it came and a column for each octave."""

    variances: Floats
    degrees: Floats  # of freedom of each variance
    hold: Floats  # how many samples one reading of the window stands for

    def take(self, rows: Integers) -> "Curves":
        """Return only these windows."""
        return Curves(*(column[rows] for column in self))


class Meter:
    """Keeps the recent Allan sums of a model's channels, and estimates the measured terms from them.

    For each channel, `window_samples` is the number of samples in a full window, and `sends_summaries` is 1
    if its device sends summaries of windows in place of the samples.
    """

    def __init__(self, model: Model, window_samples: Integers, sends_summaries: Integers, rows: Rows) -> None:
        lags = np.array([lag_of(channel) / (channel.period or 1) for channel in model.distinct])
        self._lag_samples = lags[model.budget_of]
        self._white_terms = model.named("noise", "quantisation", "resolution")
        self._hold_terms = model.named("extrapolation")
        self._dynamic_terms = model.named("dynamic")

        # Any window may lose its samples to a full outbox. Its one reading is then held for the whole
        # window, so every channel keeps the octaves up to that length.
        longest = max(self._lag_samples.max(), window_samples.max(), 2)
        self._octaves = int(np.log2(min(longest, _MAX_AVERAGING_SAMPLES))) + 2
        delay_samples = np.maximum(self._lag_samples, window_samples * sends_summaries)
        slow_bucket = np.maximum(_BUCKET_SAMPLES, _AVERAGING_TIMES_PER_BUCKET * delay_samples)
        self._fast_sums = Recent(
            np.full(len(window_samples), _BUCKET_SAMPLES), _FAST_COLUMNS, rows, "allan.fast"
        )
        self._slow_sums = Recent(
            slow_bucket.astype(np.int64), 2 * self._octaves - _FAST_COLUMNS, rows, "allan.slow"
        )

    def follow(
        self, channel: Integers, samples: Integers, sums: Floats, counts: Integers, held: bool
    ) -> Curves:
        """Add the Allan sums and counts of some windows, and return the recent variances as of each.

        `held` means that the windows came without their samples, so that one reading stands for each.
        """
        table = np.zeros((len(channel), 2 * self._octaves))
        recent_sums = table[:, 0::2]  # these two are views, and so follow what is written to the table
        recent_counts = table[:, 1::2]
        octaves_sent = min(self._octaves, sums.shape[1])
        recent_sums[:, :octaves_sent] = sums[:, :octaves_sent]
        recent_counts[:, :octaves_sent] = counts[:, :octaves_sent]

        table[:, :_FAST_COLUMNS] = self._fast_sums.add(channel, samples, table[:, :_FAST_COLUMNS])
        slow = np.flatnonzero(held | (self._lag_samples[channel] > 0))
        if len(slow):
            slow_columns = table[slow, _FAST_COLUMNS:]
            table[slow, _FAST_COLUMNS:] = self._slow_sums.add(channel[slow], samples[slow], slow_columns)
        return Curves(
            variances=recent_sums / np.maximum(2 * recent_counts, 1),
            degrees=recent_counts / redundancies(self._octaves),
            hold=samples.astype(float) if held else np.ones(len(channel)),
        )

    def sds(self, channel: Integers, curves: Curves, declared: Floats) -> Floats:
        """Return each window's sds of noise, extrapolation and dynamic error beyond its `declared` terms."""
        variances, degrees, hold = curves
        declared_variances = declared[SD] ** 2

        def declared_variance(terms: Flags) -> Floats:
            return np.asarray(np.einsum("ij,ij->i", declared_variances, terms[channel]))

        declared_white = declared_variance(self._white_terms)
        declared_hold = declared_variance(self._hold_terms)
        declared_dynamic = declared_variance(self._dynamic_terms)

        # What the first octave shows beyond the declared terms is noise, as far as it is white. The rest is
        # the movement of the process between two samples.
        measured_white = white_part(variances)
        unexplained = excess(variances[:, 0], declared_white + declared_hold, degrees[:, 0])
        extra = np.zeros((len(channel), len(MEASURED)))
        extra[:, _NOISE] = np.clip(measured_white - declared_white, 0, unexplained)
        extra[:, _EXTRAPOLATION] = unexplained - extra[:, _NOISE]

        # With a lag or a longer hold, the error depends on how far the process moves in that time.
        rows = np.flatnonzero((self._lag_samples[channel] > 0) | (hold > 1))
        if len(rows):
            white = np.maximum(measured_white, declared_white)[rows]
            process = process_part(variances[rows], degrees[rows], white)
            from_hold = (hold_variance(process, hold[rows]) - declared_hold[rows]) * (hold[rows] > 1)
            extra[rows, _EXTRAPOLATION] = np.maximum(extra[rows, _EXTRAPOLATION], from_hold)
            from_lag = lag_variance(process, self._lag_samples[channel[rows]], hold[rows])
            extra[rows, _DYNAMIC] = np.maximum(0, from_lag - declared_dynamic[rows])

        extra[degrees[:, 0] < _MIN_DEGREES_OF_FREEDOM] = 0
        return np.sqrt(extra)
