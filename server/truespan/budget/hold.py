"""Predicts how far a signal may move from each reading before the next one comes.

Real processes move in bursts. A variance over the last 300 samples is too small at the start of a burst and
too large after it, and the steps are far from normal. So the prediction has two factors:

- The scale comes from a fast and a slow moving average of the size of the steps. While the two agree, it is
  the slow one, which varies little by chance. Otherwise it follows the fast one. So it rises with the first
  large step of a burst, and falls within a few readings after the last.
- The factor on that scale is learnt from the misses. After each segment of readings it goes up if the bound
  was passed for more of the time than the confidence allows, and down if for less. This is adaptive
  conformal inference (Gibbs and Candès, 2021). It needs no assumption about the distribution of the steps.

The signal is not seen between two readings. A wandering one that moves by d in a whole period has moved by
about d·√u after the share u of it. So it passes a bound h for the share 1 - h²/d² of the period, and that
share is counted as the miss. For white noise, the same rule gives a bound of 1.98 sd at 95 %.
"""

from typing import NamedTuple

import numpy as np

from ..metrology.arrays import Flags, Floats, Integers, rounds
from ..metrology.quantiles import normal_factor

_FAST_WEIGHT = 0.5  # of the newest step
_SLOW_WEIGHT = 0.02

# The scale is the slow average, kept within these limits.
_LEAST_SHARE_OF_FAST = 0.75
_MOST_SHARES_OF_FAST_AND_SLOW = 1.5, 0.4

_LEARNING_RATE = 0.1  # the change of the factor's logarithm for each miss too many, at a confidence of 0.95

# The factor turns the scale into the sd of a normal error that has the same bound. For white noise it is 0.9.
FIRST_FACTOR = 1.3
_MIN_FACTOR = 0.5
_MAX_FACTOR = 6.0

_SETTLED_STEPS = 512  # after so many, the slow average no longer feels that it began at zero


class HoldState(NamedTuple):
    """Each channel's averages and factor at the end of its last full segment. They are changed in place."""

    fast: Floats
    slow: Floats
    factor: Floats


class Prediction(NamedTuple):
    """What is expected after each step, in the shape of the steps."""

    sd: Floats  # of the error from noise and from holding the reading
    slow_average: Floats  # of the size of the steps


def predict(
    state: HoldState, confidence: float, channel: Integers, number: Integers, is_full: Flags, sizes: Floats
) -> Prediction:
    """Follow segments of step sizes, which are sorted by channel and time, and learn from the full ones.

    `number` counts each channel's segments from 0. The first step of a channel is not a real one.
    """
    in_turn = rounds(channel)
    fast = _moving_average(state.fast, _FAST_WEIGHT, channel, number, is_full, sizes, in_turn)
    slow = _moving_average(state.slow, _SLOW_WEIGHT, channel, number, is_full, sizes, in_turn)
    of_fast, of_slow = _MOST_SHARES_OF_FAST_AND_SLOW
    scale = np.maximum(_LEAST_SHARE_OF_FAST * fast, np.minimum(slow, of_fast * fast + of_slow * slow))

    # Each step tests the scale that stood before it. A step of zero is never a miss.
    full = np.flatnonzero(is_full)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = (normal_factor(confidence) * scale[full, :-1] / sizes[full]) ** 2
    ratios[number[full] == 0, :2] = np.inf

    risk = 1 - confidence
    rate = _LEARNING_RATE * (0.05 / risk) ** 0.5
    expected_misses = risk * sizes.shape[1]
    factor = np.empty(len(channel))
    for rows in rounds(channel[full]):
        channels = channel[full[rows]]
        factor[full[rows]] = before = state.factor[channels]
        misses = np.fmax(1 - ratios[rows] * before[:, None] ** 2, 0).sum(axis=1)
        after = before * np.exp(rate * (misses - expected_misses))
        state.factor[channels] = np.minimum(np.maximum(after, _MIN_FACTOR), _MAX_FACTOR)
    factor[~is_full] = state.factor[channel[~is_full]]
    return Prediction(scale[:, 1:] * factor[:, None], slow[:, 1:])


def _moving_average(
    latest: Floats,
    weight: float,
    channel: Integers,
    number: Integers,
    is_full: Flags,
    sizes: Floats,
    in_turn: list[Integers],
) -> Floats:
    """Return an exponential moving average before each segment's first step, and after each of its steps.

    Within a segment, it is a fixed linear function of the steps and of the average before them. So one
    matrix product gives all of them, once the averages between the segments are known.
    """
    length = sizes.shape[1]
    steps_taken = np.arange(length + 1)
    age = steps_taken - 1 - np.arange(length)[:, None]
    response = np.where(age >= 0, weight * (1 - weight) ** np.abs(age), 0)
    decay = (1 - weight) ** steps_taken
    average = sizes @ response

    at_start = np.empty(len(channel))
    kept = np.where(is_full, decay[-1], 1)
    added = average[:, -1] * is_full
    for rows in in_turn:
        channels = channel[rows]
        at_start[rows] = before = latest[channels]
        latest[channels] = before * kept[rows] + added[rows]
    average += at_start[:, None] * decay

    # A young average is divided by the sum of its weights so far.
    young = np.flatnonzero(number * length < _SETTLED_STEPS)
    real_steps = number[young, None] * length + steps_taken - 1
    average[young] /= 1 - (1 - weight) ** np.maximum(real_steps, 1)
    return average
