"""Learns from a healthy period how the channels of a comparison stand to each other.

Sensors that stand in different places differ even when all are sound. For those, each one's usual offset is
learnt, and how far it strays from that offset. For a model, a regression on its inputs is learnt.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from ...budget.model import MEAN
from ...metrology.arrays import Floats
from ...metrology.statistics.ridge import fit_ridge
from ...plant.references import Comparison
from ...storage.blocks import Quality, Windows
from ...storage.history import Span

MIN_SLOTS = 48  # in which every channel has readings
_MAX_BINS = 1 << 16
_SAFETY_FACTOR = 1.5  # on the largest deviation of the healthy period, since the future is longer


class Baseline(msgspec.Struct):
    """What was learnt. The lists have an item for each channel of the comparison, in its order.

    The reference value of a model is `intercept` plus the sum of `weights` times the readings. It is known
    to ± `uncertainty` while each reading stays between its `least` and its `greatest`.
    """

    offsets: list[float]
    spreads: list[float]  # how far a sound channel may be from the reference, after its offset
    weights: list[float] = []
    least: list[float] = []
    greatest: list[float] = []
    intercept: float = 0.0
    uncertainty: float = 0.0


class Record(NamedTuple):
    """The mean readings of a healthy period, with a row for each bin and a column for each channel."""

    values: Floats
    bin_length: int


def average_in_bins(windows_by_channel: Sequence[Iterable[Windows]], span: Span, least_length: int) -> Record:
    """Return the bins of the span in which every channel has sound readings."""
    length = max(least_length, -(-(span.end - span.start + 1) // _MAX_BINS))
    first_bin = span.start // length
    bin_count = span.end // length - first_bin + 1
    totals = np.zeros((bin_count, len(windows_by_channel)))
    counts = np.zeros_like(totals)
    for column, batches in enumerate(windows_by_channel):
        for batch in batches:
            middle = batch.start + (batch.end - batch.start) // 2
            is_usable = span.holds(middle) & (batch.quality < Quality.NO_BUDGET)
            windows = batch[is_usable]
            bins = middle[is_usable] // length - first_bin
            value = windows.mean - windows.terms[:, MEAN].sum(axis=1)
            totals[:, column] += np.bincount(bins, value * windows.good, bin_count)
            counts[:, column] += np.bincount(bins, windows.good, bin_count)
    is_complete = counts.all(axis=1)
    return Record(totals[is_complete] / counts[is_complete], length)


def learn(comparison: Comparison, values: Floats, bins_judged: int) -> Baseline:
    """Return the baseline of a comparison. The alarm judges means over `bins_judged` rows of `values`."""
    reference = comparison.reference
    zeros = [0.0] * values.shape[1]
    if reference.model:
        ridge = fit_ridge(values[:, 1:], values[:, 0])
        return Baseline(
            offsets=zeros,
            spreads=zeros,
            weights=[0.0, *ridge.weights.tolist()],
            least=values.min(axis=0).tolist(),
            greatest=values.max(axis=0).tolist(),
            intercept=ridge.intercept,
            uncertainty=float(_reach(ridge.unseen_errors[:, None], bins_judged)[0]),
        )

    if reference.group is not None:
        offsets = (values - values.mean(axis=1, keepdims=True)).mean(axis=0)
        offsets -= np.median(offsets)
        deviations = values - offsets - np.median(values - offsets, axis=1, keepdims=True)
    else:
        differences = values - (values[:, -1:] if reference.value is None else reference.value)
        offsets = differences.mean(axis=0)
        deviations = differences - offsets
    return Baseline(offsets.tolist(), _reach(deviations, bins_judged).tolist())


def _reach(deviations: Floats, bins_judged: int) -> Floats:
    """Return how far the running mean of each column may go from zero while nothing is wrong."""
    means = np.lib.stride_tricks.sliding_window_view(deviations, bins_judged, axis=0).mean(axis=-1)
    return np.asarray(_SAFETY_FACTOR * np.abs(means).max(axis=0))
