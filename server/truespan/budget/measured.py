"""The measured terms: what a device's Allan sums show beyond its datasheets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..metrology.arrays import Floats, Integers
from ..metrology.stability.streaming import redundancies
from ..metrology.stability.variance_components import (
    excess,
    hold_variance,
    lag_variance,
    process_part,
    white_part,
)
from .model import SD, Model
from .recent import KEPT, Recent
from .terms import lag_of

_BUCKET = 100  # samples, so that a change of noise is followed within 300
_PER_TAU = 8  # a slow octave's bucket, in averaging times
_FEWEST_DEGREES = 4  # with fewer, the first steps of a record would be taken for its variance


def memory_of(slowness: ArrayLike) -> Floats:
    """The samples on which the measured terms rest, behind a lag or a hold of so many."""
    return np.asarray(KEPT * np.maximum(_BUCKET, _PER_TAU * np.asarray(slowness, float)))


class Curves(NamedTuple):
    """Each window's recent Allan variances, by octave, and how many samples its reading stands for."""

    variances: Floats
    degrees: Floats
    hold: Floats

    def take(self, rows: Integers) -> "Curves":
        return Curves(*(column[rows] for column in self))


class Meter:
    """Remembers the recent past of a model's channels. `windows` are their samples in a full window."""

    def __init__(self, model: Model, windows: Integers, summaries: Integers) -> None:
        self._lag = np.array([lag_of(channel) / (channel.period or 1) for channel in model.channels])
        self._white = model.named("noise", "quantisation", "resolution")
        self._hold, self._dynamic = model.named("extrapolation"), model.named("dynamic")
        # Any window may lose its samples to a full outbox, so every channel keeps the octaves of its hold.
        self._octaves = int(np.log2(min(max(self._lag.max(), windows.max(), 2), 1 << 22))) + 2
        slowest = np.maximum(self._lag, windows * summaries)
        self._fast = Recent(np.full(len(windows), _BUCKET), 2 * 2)
        self._slow = Recent(np.maximum(_BUCKET, _PER_TAU * slowest).astype(np.int64), 2 * (self._octaves - 2))

    def follow(
        self, channel: Integers, samples: Integers, sums: Floats, counts: Integers, held: bool
    ) -> Curves:
        """Take in some windows' Allan sums. `held` windows came without their samples."""
        both = np.zeros((len(channel), 2 * self._octaves))
        total, terms = both[:, 0::2], both[:, 1::2]
        sent = min(self._octaves, sums.shape[1])
        total[:, :sent], terms[:, :sent] = sums[:, :sent], counts[:, :sent]
        both[:, :4] = self._fast.add(channel, samples, both[:, :4])
        if len(slow := np.flatnonzero(held | (self._lag[channel] > 0))):
            both[slow, 4:] = self._slow.add(channel[slow], samples[slow], both[slow, 4:])
        hold = samples.astype(float) if held else np.ones(len(channel))
        return Curves(total / np.maximum(2 * terms, 1), terms / redundancies(self._octaves), hold)

    def sds(self, channel: Integers, curves: Curves, declared: Floats) -> Floats:
        """Of the noise, extrapolation and dynamic errors, beyond the `declared` terms."""
        variances, degrees, hold = curves
        squares = declared[SD] ** 2
        white, held, dynamic = (
            np.einsum("ij,ij->i", squares, which[channel])
            for which in (self._white, self._hold, self._dynamic)
        )
        seen = white_part(variances)
        beyond = excess(variances[:, 0], white + held, degrees[:, 0])
        found = np.zeros((len(channel), 3))
        found[:, 0] = np.clip(seen - white, 0, beyond)
        found[:, 1] = beyond - found[:, 0]
        if len(rows := np.flatnonzero((self._lag[channel] > 0) | (hold > 1))):
            process = process_part(variances[rows], degrees[rows], np.maximum(seen, white)[rows])
            longer = hold_variance(process, hold[rows]) - held[rows]
            found[rows, 1] = np.maximum(found[rows, 1], longer * (hold[rows] > 1))
            behind = lag_variance(process, self._lag[channel[rows]], hold[rows])
            found[rows, 2] = np.maximum(0, behind - dynamic[rows])
        found[degrees[:, 0] < _FEWEST_DEGREES] = 0
        return np.sqrt(found)
