"""What recent Allan variances tell of a channel's errors. Arrays have a row for each moment.

Octave k is the variance at 2^k samples, and `degrees` are its degrees of freedom: 0 where it is not ready.
"""

import numpy as np

from ..arrays import Floats
from ..statistics.quantiles import chance_ratio

_SIGNIFICANT = 2.0  # normal deviates. An excess that passes by chance only widens an interval a little


def excess(variance: Floats, expected: Floats, degrees: Floats) -> Floats:
    """What a variance has over what was expected, where that is significant, and else 0."""
    return np.where(variance > expected * chance_ratio(degrees, _SIGNIFICANT), variance - expected, 0)


def white_part(variances: Floats) -> Floats:
    """The white noise's variance. From one sample to two it halves, and a process grows by half or more."""
    white: Floats = np.clip(1.5 * variances[:, 0] - variances[:, 1], 0, variances[:, 0])
    return white


def process_part(variances: Floats, degrees: Floats, white: Floats) -> Floats:
    """The curve less its white noise, widened as Student's t is where it rests on little.

    An octave that is not ready is put at four times the one before, which is as fast as a curve can rise.
    """
    process: Floats = excess(variances, white[:, None] / 2.0 ** np.arange(variances.shape[1]), degrees)
    process *= 1 + 2.5 / np.maximum(degrees, 1)
    for octave in range(1, variances.shape[1]):
        process[:, octave] = np.where(degrees[:, octave], process[:, octave], 4 * process[:, octave - 1])
    return process


def _at(process: Floats, samples: Floats) -> Floats:
    """The curve between its octaves, and beyond them. Straight lines err high on a curve that bends up."""
    below = np.clip(np.log2(np.maximum(samples, 1)).astype(np.int64), 0, process.shape[1] - 2)
    rows, ratio = np.arange(len(samples)), samples / 2.0**below
    low, high = process[rows, below], process[rows, below + 1]
    variance: Floats = np.where(ratio > 2, high * ratio**2 / 4, low + (high - low) * (ratio - 1))
    return variance


def lag_variance(process: Floats, lag: Floats, hold: Floats) -> Floats:
    """The dynamic error behind a lag of so many samples, of readings that are held for `hold` samples.

    It is 3·AVAR(lag), or under one sample the curve's continuation. A lagging reading moves at the rate
    (error / lag), so holding it adds to the same error: the last factor is that correlation.
    """
    within = process[:, 0] * np.maximum(lag, 3 * lag**2)
    variance = np.where(lag < 1, within, 3 * _at(process, lag))
    return variance * (1 + hold / np.maximum(lag, hold))


def hold_variance(process: Floats, hold: Floats) -> Floats:
    """The mean square change of the process while a reading is held for so many samples.

    For a wandering process it is half the structure function. One that swings within the hold has little
    Allan variance there, but its octaves add up to twice its variance.
    """
    wandering = 3 * hold**2 / (2 * hold**2 + 1) * _at(process, hold)
    swinging = (process * (2 ** np.arange(process.shape[1]) <= hold[:, None] / 2)).sum(axis=1)
    return np.where(wandering > swinging, wandering, swinging)
