"""Predicts how far a signal may move from each reading before the next one comes.

Real processes move in bursts. A variance over the last 300 samples is too small at the start of a burst and
too large after it, and the steps are far from normal. So the prediction has two parts:

- The scale comes from a fast and a slow moving average of the size of the steps. While the two agree, it is
  the slow one, which varies little by chance. Otherwise it follows the fast one. So it rises with the first
  large step of a burst, and falls within a few readings after the last.
- The factor on that scale is learnt from the misses. After each segment of readings it goes up if the bound
  was passed for more of the time than the confidence allows, and down if for less. This is adaptive
  conformal inference (Gibbs and Candès, 2021). It needs no assumption about the distribution of the steps.

The signal is not seen between two readings. A wandering one that moves by d in a whole period has moved by
about d·√u after the share u of it. So it passes a bound h for the share 1 - h²/d² of the period, and that
share is counted as the miss. For white noise, the same rule gives a bound of 1.98 sd at 95 %.

Arrays have a row for each segment of steps, sorted by channel and time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..metrology.arrays import Flags, Floats, Integers, rounds
from ..metrology.quantiles import normal_factor

# The weight of the newest step in the fast average and in the slow one.
_WEIGHTS = np.array([0.5, 0.02])
_SETTLED_STEPS = 512  # after so many, the slow average no longer feels that it began at zero

# The scale is the slow average, kept within these limits.
_LEAST_SHARE_OF_FAST = 0.9
_MOST_SHARES_OF_FAST_AND_SLOW = 1.5, 0.4

# The factor turns the scale into the sd of a normal error that has the same bound. For white noise it is 0.9.
FIRST_FACTOR = 1.3
_MIN_FACTOR = 0.5
_MAX_FACTOR = 6.0
_LEARNING_RATE = 0.1  # the change of the factor's logarithm for each miss too many, at a confidence of 0.95

_ROWS_PER_PRODUCT = 128  # A larger product would start threads, which cost more than they save.


class Averages(NamedTuple):
    """The moving averages before each segment's first step, and after each of its steps."""

    fast: Floats
    slow: Floats

    def scale(self) -> Floats:
        of_fast, of_slow = _MOST_SHARES_OF_FAST_AND_SLOW
        greatest = of_fast * self.fast + of_slow * self.slow
        return np.maximum(_LEAST_SHARE_OF_FAST * self.fast, np.minimum(self.slow, greatest))


def advance_averages(latest: Floats, channel: Integers, is_full: Flags, sizes: NDArray[Any]) -> Floats:
    """Add the full segments to `latest`, which has the fast and the slow average of each channel.

    Returns the two averages as they were before each segment.
    """
    length = sizes.shape[1]
    weights_by_step = _WEIGHTS * (1 - _WEIGHTS) ** np.arange(length)[::-1, None]
    full = np.flatnonzero(is_full)
    added = _product(sizes if is_full.all() else sizes[full], weights_by_step)
    kept = (1 - _WEIGHTS) ** length
    before = np.empty((len(channel), len(_WEIGHTS)))
    before[full] = _run_recurrence(latest, channel[full], kept, added)
    before[~is_full] = latest[channel[~is_full]]
    return before


def _run_recurrence(latest: Floats, channel: Integers, kept: Floats, added: Floats) -> Floats:
    """Do `latest = latest * kept + added` for each row in turn, and return `latest` as it was before each.

    The rows are sorted by channel. Each pass doubles how many earlier rows a row includes, so few are needed.
    """
    is_first = np.diff(channel, prepend=-1) != 0
    is_last = np.diff(channel, append=-1) != 0
    start = latest[channel[is_first]]
    after = added.copy()
    after[is_first] += start * kept
    distance = 1
    while (is_same := channel[distance:] == channel[:-distance]).any():
        after[distance:] += np.where(is_same[:, None], after[:-distance] * kept**distance, 0)
        distance *= 2
    before = np.roll(after, 1, axis=0)
    before[is_first] = start
    latest[channel[is_last]] = after[is_last]
    return before


def averages_within(before: Floats, number: Integers, sizes: NDArray[Any]) -> Averages:
    """Return the averages at every step of some segments. `number` counts a channel's segments from 0.

    An exponential average is a fixed linear function of the steps, and of the average before them. So one
    matrix product gives it for all the steps.
    """
    length = sizes.shape[1]
    steps_taken = np.arange(length + 1)
    age = steps_taken - 1 - np.arange(length)[:, None]
    young = np.flatnonzero(number * length < _SETTLED_STEPS)
    real_steps = np.maximum(number[young, None] * length + steps_taken - 1, 1)  # The first step is none.

    def average(weight: float, start: Floats) -> Floats:
        response = np.where(age >= 0, weight * (1 - weight) ** np.abs(age), 0)
        decay = (1 - weight) ** steps_taken
        averages = _product(np.column_stack((start, sizes)), np.vstack((decay, response)))
        # A young average is divided by the sum of its weights so far.
        averages[young] /= (1 - (1 - weight) ** np.arange(_SETTLED_STEPS + length))[real_steps]
        return averages

    return Averages(*map(average, _WEIGHTS, before.T))


def learn_factors(
    latest: Floats, confidence: float, channel: Integers, teaches: Flags, scale: Floats, sizes: NDArray[Any]
) -> Floats:
    """Correct each channel's factor in `latest` by its misses. Return the factor for each segment."""
    # Each step tests the scale that stood before it. A step of zero is never a miss, and neither is the
    # first step that a channel ever makes.
    lessons = np.flatnonzero(teaches)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = (normal_factor(confidence) * scale[lessons, :-1] / sizes[lessons]) ** 2
    ratios[ratios == 0] = np.inf

    risk = 1 - confidence
    rate = _LEARNING_RATE * (0.05 / risk) ** 0.5
    expected_misses = risk * sizes.shape[1]
    factor = latest[channel]
    for rows in rounds(channel[lessons]):
        channels = channel[lessons[rows]]
        factor[lessons[rows]] = before = latest[channels]
        misses = np.fmax(1 - ratios[rows] * before[:, None] ** 2, 0).sum(axis=1)
        after = before * np.exp(rate * (misses - expected_misses))
        latest[channels] = np.minimum(np.maximum(after, _MIN_FACTOR), _MAX_FACTOR)

    # Any other segment has the factor that stands before its channel's next lesson, or else the latest.
    following = np.append(lessons, -1)[np.searchsorted(lessons, np.arange(len(channel)))]
    has_following = (following >= 0) & (channel[following] == channel)
    return np.where(has_following, factor[following], latest[channel])


def _product(rows: NDArray[Any], matrix: Floats) -> Floats:
    product = np.empty((len(rows), matrix.shape[1]))
    for first in range(0, len(rows), _ROWS_PER_PRODUCT):
        some = slice(first, first + _ROWS_PER_PRODUCT)
        np.matmul(rows[some], matrix, out=product[some])
    return product
