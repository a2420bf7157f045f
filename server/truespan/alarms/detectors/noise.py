"""The `noise` alarm: a channel's white noise is well over what its datasheets allow.

The white part of the Allan variance is estimated from the three shortest averaging times, over the last few
hundred samples. The movement of the process grows with the averaging time, and white noise falls, so the two
can be told apart.
"""

from collections.abc import Iterator

import numpy as np

from ...budget.model import SD
from ...budget.recent import Recent
from ...metrology.statistics.significance import judge_white
from .protocol import AlarmCondition, DetectorContext, DetectorKind, Observations

_ALLOWED_SD_RATIO = 1.5  # of the noise to the expected noise
_BUCKET_SAMPLES = 200  # the estimate rests on the last two or three buckets
_OCTAVES = 3

# One spike has a white spectrum too. So this share of the recent samples must be in noisy windows.
_MIN_NOISY_SHARE = 0.25


class NoiseDetector:
    """Compares each channel's recent white noise with the noise that its datasheets state."""

    def __init__(self, context: DetectorContext) -> None:
        self._index = context.index
        self._latch = context.latch()
        self._recent = Recent(np.full(len(context.index.channels), _BUCKET_SAMPLES), 2 * _OCTAVES + 3)

    def detect(self, observations: Observations) -> Iterator[AlarmCondition]:
        if observations.windows is None:
            return
        channel, windows = observations.windows
        variances = windows.terms[:, SD].astype(float) ** 2
        expected = (variances * self._index.is_expected_noise[windows.series]).sum(axis=1)
        rows = np.flatnonzero(expected > 0)
        if not len(rows) or windows.allan_sums.shape[1] < _OCTAVES:
            return
        channel = channel[rows]
        expected = expected[rows]
        flicker = self._index.flicker_variance(windows)[rows]
        allowed = np.maximum(_ALLOWED_SD_RATIO**2 * expected, expected + flicker)

        sums = windows.allan_sums[rows, :_OCTAVES] / 2
        counts = windows.allan_counts[rows, :_OCTAVES]
        weight = counts[:, 0]
        is_noisy = sums[:, 0] > allowed * weight
        columns = np.column_stack((sums, counts, expected * weight, allowed * weight, is_noisy * weight))
        # A window that is longer than a bucket counts as one bucket, so that it never fills the memory alone.
        totals = self._recent.add(channel, np.minimum(weight, _BUCKET_SAMPLES), np.asarray(columns, float))

        recent_sums, recent_counts, weighted = np.split(totals, [_OCTAVES, 2 * _OCTAVES], axis=1)
        expected, allowed, noisy_share = weighted.T / np.maximum(recent_counts[:, 0], 1)
        fewest_terms = recent_counts[:, -1]
        allan_variances = recent_sums / np.maximum(recent_counts, 1)
        white, is_over, is_within = judge_white(allan_variances, fewest_terms, allowed)
        should_raise = is_over & (noisy_share > _MIN_NOISY_SHARE)
        should_clear = is_within & (fewest_terms >= _BUCKET_SAMPLES)

        for row, active in self._latch.update(channel, should_raise, should_clear):
            subject = self._index.channels[channel[row]]
            sd = float(white[row]) ** 0.5
            detail = ""
            if active:
                expected_sd = expected[row] ** 0.5
                detail = (
                    f"the noise has an sd of {sd:.2g} {subject.unit}, where {expected_sd:.2g} is expected"
                )
            yield AlarmCondition(int(windows.end[rows[row]]), KIND.name, subject.name, active, sd, detail)


KIND = DetectorKind(
    name="noise",
    priority="low",
    status="maintenance_required",
    create=NoiseDetector,
    watches_derived_channels=False,
)
