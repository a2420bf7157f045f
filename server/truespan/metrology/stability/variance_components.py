"""Splits a channel's recent Allan variances into sensor noise and real change, and derives errors from them.

White noise halves its Allan variance with each octave, while a changing process makes it grow. So the first
two octaves show how much of the curve is white noise, and the rest is taken to be the process. How fast the
process changes then gives the errors of a sensor that lags, and of a reading that is held.

Arrays have a row for each moment and a column for each octave. Octave k is the Allan variance (AVAR) at 2^k
samples. `degrees` are its degrees of freedom, which are 0 where the octave has no data yet.
"""

import numpy as np

from ..arrays import Floats
from ..quantiles import chance_ratio

# This is low, since an excess that passes by chance only widens an interval a little.
_SIGNIFICANT_SDS = 2.0

# At 1, 2 and 4 samples, the Allan variances of white noise, a random walk and a ramp go as these columns.
_VARIANCE_SHAPES = np.array([[1, 1, 1], [1 / 2, 3 / 2, 4], [1 / 4, 11 / 4, 16]])
_VARIANCES_TO_WHITE = np.linalg.inv(_VARIANCE_SHAPES)[0]


def excess(variance: Floats, expected: Floats, degrees: Floats) -> Floats:
    """The amount by which a variance exceeds the expected one, or 0 where chance can explain that."""
    return np.where(variance > expected * chance_ratio(degrees, _SIGNIFICANT_SDS), variance - expected, 0)


def white_part(variances: Floats) -> Floats:
    """The variance of the white noise.

    From the first octave to the second, white noise w halves, and a process p grows by half or more. So the
    two variances are w + p and w/2 + 3p/2, and we solve these for w.
    """
    white: Floats = np.clip(1.5 * variances[:, 0] - variances[:, 1], 0, variances[:, 0])
    return white


def white_of_three_octaves(variances: Floats) -> Floats:
    """The variance of the white noise, where a smooth process may be far larger than it.

    The first three octaves are taken as a sum of white noise, a random walk and a ramp. That gives three
    equations for the three parts.
    """
    white: Floats = np.clip(variances[:, :3] @ _VARIANCES_TO_WHITE, 0, variances[:, 0])
    return white


def process_part(variances: Floats, degrees: Floats, white: Floats) -> Floats:
    """The Allan variances of the process: the curve without its white noise.

    An octave with few degrees of freedom is enlarged, in the way that Student's t widens an interval.
    An octave that has no data yet is put at four times the one before, which is as fast as a curve can rise.
    """
    white_curve = white[:, None] / 2.0 ** np.arange(variances.shape[1])
    process: Floats = excess(variances, white_curve, degrees)
    process *= 1 + 2.5 / np.maximum(degrees, 1)
    for octave in range(1, variances.shape[1]):
        process[:, octave] = np.where(degrees[:, octave], process[:, octave], 4 * process[:, octave - 1])
    return process


def _variance_at(process: Floats, samples: Floats) -> Floats:
    """The process's Allan variance at any number of samples.

    Between octaves it follows straight lines, which err on the high side for a curve that bends upwards.
    Past the last octave it grows as the square of the time, which is as fast as a curve can rise.
    """
    octave = np.clip(np.log2(np.maximum(samples, 1)).astype(np.int64), 0, process.shape[1] - 2)
    ratio = samples / 2.0**octave
    rows = np.arange(len(samples))
    low = process[rows, octave]
    high = process[rows, octave + 1]
    variance: Floats = np.where(ratio > 2, high * ratio**2 / 4, low + (high - low) * (ratio - 1))
    return variance


def lag_variance(process: Floats, lag: Floats, hold: Floats) -> Floats:
    """The variance of the dynamic error of a sensor that lags by `lag` samples, and is held for `hold`.

    It is 3·AVAR(lag), or under one sample the curve's continuation. A lagging reading moves at the rate
    (error / lag), so holding it adds to the same error: the last factor is that correlation.
    """
    under_one_sample = process[:, 0] * np.maximum(lag, 3 * lag**2)
    variance = np.where(lag < 1, under_one_sample, 3 * _variance_at(process, lag))
    return variance * (1 + hold / np.maximum(lag, hold))


def hold_variance(process: Floats, hold: Floats) -> Floats:
    """The mean square change of the process while a reading is held for so many samples.

    For a wandering process it is half the structure function. One that oscillates within the hold has little
    Allan variance there, but its octaves add up to twice its variance.
    """
    if_wandering = 3 * hold**2 / (2 * hold**2 + 1) * _variance_at(process, hold)
    is_within_hold = 2 ** np.arange(process.shape[1]) <= hold[:, None] / 2
    if_oscillating = (process * is_within_hold).sum(axis=1)
    return np.where(if_wandering > if_oscillating, if_wandering, if_oscillating)
