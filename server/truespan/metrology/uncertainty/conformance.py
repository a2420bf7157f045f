"""The probability that the true value is outside its limits, given a reading and its error terms (JCGM 106).

The true value is the reading minus the error. So its distribution is that of the sum of the terms, centred
on the reading less the mean error. The answer is the part of that distribution that lies beyond the limits.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ._convolution import ROWS_PER_BATCH, density_series, probability_within, root_sum_square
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
    mean = np.array([[term.mean for term in terms]], float)
    sd = np.array([[term.sd for term in terms]], float)
    uniform = np.array([term.shape == "uniform" for term in terms], bool)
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
    low = np.broadcast_to(np.asarray(lower, float), values.shape)
    high = np.broadcast_to(np.asarray(upper, float), values.shape)
    wrong = ~(low <= high)
    if wrong.any():
        raise ValueError(f"the lower limit {low[wrong][0]} is not at or below the upper, {high[wrong][0]}")
    shape = (len(values), np.shape(np.atleast_1d(sd))[-1])
    sds = np.broadcast_to(np.asarray(sd, float), shape)
    if (sds < 0).any():
        raise ValueError(f"an sd is {sds[sds < 0][0]}; it cannot be negative")
    is_uniform = np.broadcast_to(np.asarray(uniform, bool), shape)

    centre = values - np.broadcast_to(np.asarray(mean, float), shape).sum(axis=1)
    probabilities = np.full(len(values), np.nan)
    known_rows = np.flatnonzero(np.isfinite(centre) & np.isfinite(sds).all(axis=1))
    for first in range(0, len(known_rows), ROWS_PER_BATCH):
        rows = known_rows[first : first + ROWS_PER_BATCH]
        margins = (centre[rows] - low[rows], high[rows] - centre[rows])
        probabilities[rows] = _probability_beyond(margins, sds[rows], is_uniform[rows])
    return probabilities


def _probability_beyond(margins: tuple[Floats, Floats], sd: Floats, uniform: Flags) -> Floats:
    """The probability that the error passes either margin. A margin is negative beyond its limit.

    The error is symmetric about its mean, so one tail has half the probability of both.
    """
    half_range, coefficients = density_series(sd, uniform)
    half_range = half_range * root_sum_square(sd)
    total = np.zeros(len(sd))
    for margin in margins:
        distance = np.abs(margin)
        fraction = np.divide(distance, half_range, out=np.ones(len(sd)), where=distance < half_range)
        inside, _ = probability_within(fraction, coefficients)
        tail = np.where(fraction < 1, np.clip(1 - inside, 0, 1) / 2, 0)
        total += np.where(margin >= 0, tail, 1 - tail)
    return np.minimum(total, 1)
