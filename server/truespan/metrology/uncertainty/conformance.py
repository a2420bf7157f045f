"""The probability that a true value is past a limit (JCGM 106), from the shapes of the error's terms."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ._convolution import ROWS, density, root_sum_square, within
from .combination import Term


def probability_outside(
    reading: float, terms: Iterable[Term], *, lower: float = -math.inf, upper: float = math.inf
) -> float:
    """The probability that the true value is below `lower` or above `upper`, given independent terms.

    >>> round(1 - probability_outside(509.7, [Term.normal("strength", 8.6)], lower=490), 3)
    0.989
    >>> round(probability_outside(9.5, [Term.uniform("accuracy", 1)], upper=10), 3)
    0.25
    """
    terms = tuple(terms)
    mean, sd = np.array([[t.mean for t in terms]], float), np.array([[t.sd for t in terms]], float)
    uniform = np.array([t.shape == "uniform" for t in terms], bool)
    return float(probabilities_outside([reading], mean, sd, uniform, lower=lower, upper=upper)[0])


def probabilities_outside(
    readings: ArrayLike,
    mean: ArrayLike,
    sd: ArrayLike,
    uniform: ArrayLike,
    *,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
) -> Floats:
    """`probability_outside` for many readings. It is NaN where a reading or one of its terms is.

    `mean`, `sd` and `uniform` (false for a normal term) have a column for each term, and either a row for
    each reading or one for all. A limit is one number, or one for each reading.

    >>> probabilities_outside([9, 10, 10.5], [0], [3**-0.5], [True], upper=10).round(3).tolist()
    [0.0, 0.5, 0.75]
    """
    values = np.atleast_1d(np.asarray(readings, float))
    low, high = (np.broadcast_to(np.asarray(limit, float), values.shape) for limit in (lower, upper))
    if (wrong := ~(low <= high)).any():
        raise ValueError(f"the lower limit {low[wrong][0]} is not at or below the upper, {high[wrong][0]}")
    shape = (len(values), np.shape(np.atleast_1d(sd))[-1])
    sds = np.broadcast_to(np.asarray(sd, float), shape)
    if (sds < 0).any():
        raise ValueError(f"an sd is {sds[sds < 0][0]}; it cannot be negative")
    shapes = np.broadcast_to(np.asarray(uniform, bool), shape)
    centre = values - np.broadcast_to(np.asarray(mean, float), shape).sum(axis=1)
    found = np.full(len(values), np.nan)
    known = np.flatnonzero(np.isfinite(centre) & np.isfinite(sds).all(axis=1))
    for first in range(0, len(known), ROWS):
        rows = known[first : first + ROWS]
        found[rows] = _tails((centre[rows] - low[rows], high[rows] - centre[rows]), sds[rows], shapes[rows])
    return found


def _tails(margins: tuple[Floats, Floats], sd: Floats, uniform: Flags) -> Floats:
    """The probability of passing either margin. The error is symmetric about its mean."""
    reach, coefficients = density(sd, uniform)
    reach = reach * root_sum_square(sd)
    total = np.zeros(len(sd))
    for margin in margins:
        distance = np.abs(margin)
        share = np.divide(distance, reach, out=np.ones(len(sd)), where=distance < reach)
        tail = np.where(share < 1, np.clip(1 - within(share, coefficients)[0], 0, 1) / 2, 0)
        total += np.where(margin >= 0, tail, 1 - tail)
    return np.minimum(total, 1)
