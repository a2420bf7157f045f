"""The distribution of a formula's error, by the Monte Carlo method (JCGM 101).

Each trial draws a value for every source of error, and subtracts these errors from the readings. That gives
one possible set of true inputs. The trial's error is the formula at the readings, minus the formula at those
true inputs. The sorted errors of many trials then give a mean, a standard deviation and an interval.
"""

import functools

import numpy as np

from ..arrays import Floats
from ..uncertainty.combination import UNIFORM_LIMIT
from .formula import Formula

_MAX_VALUES_PER_BATCH = 1 << 22  # counted over all the steps of a formula, to bound the memory


def simulate(
    formula: Formula,
    values: Floats,
    mean: Floats,
    sd: Floats,
    uniform: tuple[bool, ...],
    confidence: float,
    trials: int,
) -> Floats:
    """Four rows: the error's mean, sd, lower and upper bound at each point. NaN if no trial has a value.

    `values` and `mean` have the shape (inputs, points). `sd` is signed, and has the shape (inputs, points,
    sources). Every point gets the same draws, so its result does not depend on which others come with it.
    """
    draws = _unit_draws(uniform, trials)
    batch_size = max(1, _MAX_VALUES_PER_BATCH // (trials * len(formula.steps)))
    summaries = []
    for first in range(0, values.shape[1], batch_size):
        points = slice(first, first + batch_size)
        true_inputs = (values - mean)[:, points, None] - sd[:, points] @ draws
        errors = formula.value(values[:, points])[:, None] - formula.value(true_inputs)
        summaries.append(_summarise(np.sort(errors, axis=1), confidence))
    return np.concatenate(summaries, axis=1)


@functools.lru_cache(maxsize=16)
def _unit_draws(uniform: tuple[bool, ...], trials: int) -> Floats:
    """Errors with a variance of 1, of the shape (sources, trials).

    They come from Sobol's sequence. It fills space more evenly than random numbers do, so it needs far fewer
    trials.
    """
    from scipy.special import ndtri  # slow to import, and most plants never come here
    from scipy.stats import qmc

    probabilities = qmc.Sobol(len(uniform), seed=101).random(trials).T + 2.0**-31
    uniform_draws = (2 * probabilities - 1) * UNIFORM_LIMIT
    return np.asarray(np.where(np.array(uniform)[:, None], uniform_draws, ndtri(probabilities)))


def _summarise(sorted_errors: Floats, confidence: float) -> Floats:
    """The mean, sd, lower and upper bound of each row of trials."""
    # The true value exists, so a trial outside the formula's domain is no candidate for it.
    defined = ~np.isnan(sorted_errors)
    count = defined.sum(axis=1)
    mean = sorted_errors.sum(axis=1, where=defined) / count
    sd = np.sqrt(np.square(sorted_errors - mean[:, None]).sum(axis=1, where=defined) / count)

    # There are three candidates: the central interval, and one at each end. The central one is taken unless
    # another is at least 3 % shorter. That happens when the error piles up at one end, as a square's does
    # at zero. To cut that end off would leave out the likeliest values.
    starts = np.array([0.5, 0, 1])[:, None] * (1 - confidence)
    ends = np.minimum(starts + confidence, 1)
    rows = np.arange(len(sorted_errors))
    lower = sorted_errors[rows, np.floor(starts * (count - 1)).astype(int)]
    upper = sorted_errors[rows, np.ceil(ends * (count - 1)).astype(int)]
    best = np.argmin((upper - lower) * np.array([0.97, 1, 1])[:, None], axis=0)
    return np.array([mean, sd, lower[best, rows], upper[best, rows]])
