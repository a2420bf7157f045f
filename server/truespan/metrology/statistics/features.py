"""Finds the steps, the trend and the sines in a record of readings, and removes them.

Slowly wandering noise can look like any of these. So a feature is kept only if it explains the record much
better than noise of any spectrum does alone. This module prepares the record, and `_feature_search` searches.
"""

import math

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from ._feature_search import MIN_READINGS_BESIDE_STEP, FeatureSearch, unit_shapes
from ._feature_search import Feature as Feature
from .screening import resolution

FEWEST_READINGS = 20
MOST_FEATURES = 10
_MAX_SEARCH_LENGTH = 1 << 17  # a longer record is searched as the means of blocks


def find_features(values: Floats, *, rate: float = 1.0) -> list[Feature]:
    """The features of evenly spaced readings, among which NaN marks a bad or missing one.

    Sines come first, the largest first. Then come steps in the order of time, and last the trend.
    """
    block_size = math.ceil(len(values) / _MAX_SEARCH_LENGTH)
    good_indices = np.flatnonzero(np.isfinite(values))
    if len(good_indices) < FEWEST_READINGS * block_size or np.ptp(values[good_indices]) == 0:
        return []
    readings = _without_spikes(values[good_indices] - values[good_indices].mean())

    block_of_reading = np.floor_divide(good_indices, block_size, out=good_indices)
    counts = np.bincount(block_of_reading)
    blocks = np.flatnonzero(counts)
    means = np.bincount(block_of_reading, readings)[blocks] / counts[blocks]
    scale = float(np.ptp(means))
    if not scale:
        return []

    search = FeatureSearch(means / scale, blocks.astype(float), resolution(readings) / scale)
    features = [_in_record_units(feature, scale, block_size, rate) for feature in search.find(MOST_FEATURES)]
    return sorted(features, key=_report_order)


def without(values: Floats, features: list[Feature], *, rate: float = 1.0) -> Floats:
    """The record with these features subtracted. Its mean stays as it was."""
    if not features:
        return values
    total = np.zeros(len(values))
    for start in range(0, len(values), _MAX_SEARCH_LENGTH):  # in pieces, to save memory
        piece = total[start : start + _MAX_SEARCH_LENGTH]
        times = np.arange(start, start + len(piece)) / rate
        for feature in features:
            piece += feature.size * unit_shapes(feature, times)[0]
    total -= total.mean(where=np.isfinite(values))
    return np.subtract(values, total, out=total)


def _without_spikes(values: Floats) -> Floats:
    """The values with each spike replaced by the local median. It would pass for a step up and one down."""
    medians = ndimage.median_filter(values, 2 * MIN_READINGS_BESIDE_STEP - 1, mode="mirror")
    usual_change = np.quantile(np.abs(np.diff(values)), 0.9)
    is_spike = np.abs(values - medians) > 3 * max(usual_change, resolution(values))
    return np.where(is_spike, medians, values)


def _in_record_units(feature: Feature, scale: float, block_size: int, rate: float) -> Feature:
    """Convert a feature of the scaled block means to seconds and to the unit of the readings."""
    gain = scale
    at_sample = feature.at * block_size
    period = None
    if feature.kind == "trend":
        gain *= rate / block_size
    if feature.period:  # a block's mean lies at its middle, and flattens a sine
        gain *= float(np.sinc(1 / (feature.period * block_size)) / np.sinc(1 / feature.period))
        at_sample += (block_size - 1) / 2
        period = feature.period * block_size / rate
    return Feature(feature.kind, feature.size * gain, feature.sd * gain, at_sample / rate, period)


def _report_order(feature: Feature) -> tuple[str, float]:
    if feature.kind == "step":
        return feature.kind, feature.at
    return feature.kind, -feature.size
