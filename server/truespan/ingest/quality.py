"""Gives each reading the quality that follows from its own value: bad, clipped, out of range or no budget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..metrology.arrays import Flags, Floats, Integers, concatenated_ranges
from ..storage.blocks import Quality
from .catalogue import Catalogue


class OpenEnds(NamedTuple):
    """The indices of the readings whose true value has no lower limit, and of those with no upper limit."""

    below: Integers
    above: Integers


def assess_readings(
    catalogue: Catalogue,
    channel: Integers,
    count: Integers,
    samples: Floats,
    readings: Floats,
    quality: NDArray[np.uint8],
) -> OpenEnds:
    """Lower `quality` where a sample calls for it, and set bad readings to NaN. Both are changed in place.

    `channel` and `count` have a row for each window. The other arrays hold each window's samples in turn.
    """
    offsets = count.cumsum() - count
    needs_a_look = ~_is_sound(catalogue, channel, offsets, samples, readings)

    # From here on, arrays have a row for each sample of those few windows.
    window = np.flatnonzero(needs_a_look).repeat(count[needs_a_look])
    index = offsets[window] + concatenated_ranges(count[needs_a_look])
    channel = channel[window]
    sample = samples[index]
    reading = readings[index]
    valid_low, valid_high = catalogue.valid_samples[channel].T
    rated_low, rated_high = catalogue.rated_readings[channel].T

    is_bad = ~((valid_low <= sample) & (sample <= valid_high))
    at_bottom = catalogue.has_converter[channel] & (sample == 0)
    at_top = catalogue.has_converter[channel] & (sample == catalogue.top_code[channel])
    has_no_budget = ~catalogue.has_budget[channel]
    is_out_of_range = (reading < rated_low) | (reading > rated_high)
    assessed = np.select(
        [is_bad, at_bottom | at_top, has_no_budget, is_out_of_range],
        [Quality.BAD, Quality.CLIPPED, Quality.NO_BUDGET, Quality.OUT_OF_RANGE],
    )
    quality[index] = np.maximum(quality[index], assessed)
    readings[index[is_bad]] = np.nan

    # Behind a falling sensor curve, the top code is the lowest reading.
    is_falling = catalogue.model.curves.falling[channel]
    open_below = np.where(is_falling, at_top, at_bottom) | has_no_budget
    open_above = np.where(is_falling, at_bottom, at_top) | has_no_budget
    return OpenEnds(index[open_below], index[open_above])


def _is_sound(
    catalogue: Catalogue, channel: Integers, offsets: Integers, samples: Floats, readings: Floats
) -> Flags:
    """Tell from each window's extremes whether all its readings are sound. A NaN fails every comparison."""
    least_sample = np.minimum.reduceat(samples, offsets)
    greatest_sample = np.maximum.reduceat(samples, offsets)
    valid_low, valid_high = catalogue.valid_samples[channel].T
    is_valid = (valid_low <= least_sample) & (greatest_sample <= valid_high)

    reaches_an_end = (least_sample == 0) | (greatest_sample == catalogue.top_code[channel])
    is_clipped = catalogue.has_converter[channel] & reaches_an_end

    rated_low, rated_high = catalogue.rated_readings[channel].T
    least_reading = np.minimum.reduceat(readings, offsets)
    greatest_reading = np.maximum.reduceat(readings, offsets)
    is_rated = (rated_low <= least_reading) & (greatest_reading <= rated_high)
    return np.asarray(catalogue.has_budget[channel] & is_valid & is_rated & ~is_clipped)
