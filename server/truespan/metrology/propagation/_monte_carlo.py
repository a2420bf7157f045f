"""The distribution of a formula's error, by trials (JCGM 101)."""

import functools

import numpy as np

from ..arrays import Floats
from ..uncertainty.combination import UNIFORM_LIMIT
from .formula import Formula

_AT_ONCE = 1 << 22  # values in all the steps of a formula


@functools.lru_cache(maxsize=16)
def _draws(uniform: tuple[bool, ...], trials: int) -> Floats:
    """Errors of unit variance, (sources, trials). Sobol's points need far fewer trials than random ones."""
    from scipy.special import ndtri  # slow to import, and most plants never come here
    from scipy.stats import qmc

    shares = qmc.Sobol(len(uniform), seed=101).random(trials).T + 2.0**-31
    return np.asarray(np.where(np.array(uniform)[:, None], (2 * shares - 1) * UNIFORM_LIMIT, ndtri(shares)))


def simulate(
    formula: Formula,
    values: Floats,
    mean: Floats,
    sd: Floats,
    uniform: tuple[bool, ...],
    confidence: float,
    trials: int,
) -> Floats:
    """The error's mean, sd, lower and upper bound at each point; NaN if no trial has a value.

    `values` and `mean` are (inputs, points), and `sd` is signed, (inputs, points, sources). Every point gets
    the same draws, so its result does not depend on which others come with it.
    """
    draws, results = _draws(uniform, trials), []
    size = max(1, _AT_ONCE // (trials * len(formula.steps)))
    for first in range(0, values.shape[1], size):
        rows = slice(first, first + size)
        truths = (values - mean)[:, rows, None] - sd[:, rows] @ draws
        errors = formula.value(values[:, rows])[:, None] - formula.value(truths)
        results.append(_summary(np.sort(errors, axis=1), confidence))
    return np.concatenate(results, axis=1)


def _summary(ordered: Floats, confidence: float) -> Floats:
    # The true value exists, so a trial outside the formula's domain is no candidate for it.
    defined = ~np.isnan(ordered)
    count = defined.sum(axis=1)
    mean = ordered.sum(axis=1, where=defined) / count
    sd = np.sqrt(np.square(ordered - mean[:, None]).sum(axis=1, where=defined) / count)
    # The central interval, unless the error piles up at one end, as a square's does at zero: to cut that
    # end off would leave out the likeliest values.
    starts = np.array([0.5, 0, 1])[:, None] * (1 - confidence)
    rows = np.arange(len(ordered))
    lower = ordered[rows, np.floor(starts * (count - 1)).astype(int)]
    upper = ordered[rows, np.ceil(np.minimum(starts + confidence, 1) * (count - 1)).astype(int)]
    best = np.argmin((upper - lower) * np.array([0.97, 1, 1])[:, None], axis=0)
    return np.array([mean, sd, lower[best, rows], upper[best, rows]])
