"""The result of repeated readings: their mean, and bounds on its random and systematic errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from ..arrays import Floats
from ..uncertainty.combination import UNIFORM_LIMIT, Term, combine
from .quantiles import student_factor
from .screening import abbe

_FACTORS = {0.90: 0.95, 0.95: 1.1, 0.99: 1.4}  # GOST R 8.736
_SIGNIFICANCE = 0.01


class Result(NamedTuple):
    """The mean lies within `total` of the true value, with the probability `confidence`.

    `effective_readings` independent ones would be as good; it is `readings` unless `correlated`.
    """

    value: float
    total: float
    random: float
    systematic: float
    confidence: float
    readings: int
    effective_readings: float
    correlated: bool


def autocorrelation(values: Floats) -> float:
    """At a lag of one sample, leaving out pairs that touch a NaN. NaN if the readings do not vary."""
    if np.nanmin(values) == np.nanmax(values):
        return math.nan
    centred = values - np.nanmean(values)
    return float(np.nansum(centred[1:] * centred[:-1]) / np.nansum(centred**2))


def convolved_bound(bounds: Sequence[float], confidence: float) -> float:
    """The central interval of the sum of errors that are each uniform within a bound."""
    return combine((Term.uniform("bound", each) for each in bounds), confidence=confidence).statistical.upper


def systematic_bound(bounds: Sequence[float], confidence: float = 0.95) -> float:
    """Θ = k√ΣΘᵢ², never above ΣΘᵢ. Where the standard gives no k, the bounds are convolved.

    >>> round(systematic_bound([3, 4]), 2)
    5.5
    """
    if not any(bounds):
        return 0.0
    if confidence not in _FACTORS or (confidence == 0.99 and len(bounds) < 4):
        return convolved_bound(bounds, confidence)
    return min(_FACTORS[confidence] * math.hypot(*bounds), math.fsum(bounds))


def total_bound(random: float, sd_of_mean: float, systematic: float, systematic_sd: float) -> float:
    """The random bound alone, the systematic one alone, or between them their weighted composition."""
    if systematic < 0.8 * sd_of_mean:
        return random
    if systematic >= 8 * sd_of_mean:
        return systematic
    return (systematic + random) / (sd_of_mean + systematic_sd) * math.hypot(sd_of_mean, systematic_sd)


def measurement_result(
    values: ArrayLike, *, confidence: float = 0.95, systematic: Sequence[float] = ()
) -> Result:
    """The mean of two or more readings, with ε = t·S/√n for an effective n. NaN is left out.

    The squares of a record's n - 1 cosine coefficients average to S². Where readings are correlated, only
    the slowest cosines say how far the mean may stray, so only they are averaged, and t has as many degrees
    of freedom as there are of them. `systematic` are the bounds of errors that repeating does not lessen.

    >>> result = measurement_result([10.1, 9.8, 10.0, 10.3, 9.9])
    >>> round(result.value, 2), round(result.total, 2)
    (10.02, 0.24)
    """
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    count = len(values)
    if count < 2:
        raise ValueError(f"a result needs two readings, not {count}")
    if not 0 < confidence < 1:
        raise ValueError(f"the confidence {confidence} must lie between 0 and 1")
    power = fft.dct(values - values[0], norm="ortho")[1:] ** 2
    flat, neighbours = _flat_part(power), abbe(values, _SIGNIFICANCE)
    correlated = flat < len(power) or (neighbours is not None and not neighbours.steady)
    # Towards its end the flat part has begun to fall, though not yet by enough to show.
    freedom = max(2, flat // 6) if correlated else len(power)
    variance = float(max(power[:freedom].mean(), power.mean()))
    sd = math.sqrt(variance / count)
    random = student_factor(freedom, confidence) * sd
    bound = systematic_bound(systematic, confidence)
    return Result(
        value=float(values.mean()),
        total=total_bound(random, sd, bound, math.hypot(*systematic) / UNIFORM_LIMIT),
        random=random,
        systematic=bound,
        confidence=confidence,
        readings=count,
        effective_readings=max(1.0, count * float(power.mean()) / variance) if variance else count,
        correlated=correlated,
    )


def _flat_part(power: Floats) -> int:
    """How many of the slowest cosines have no slower part that stands significantly above the rest."""
    sums = np.cumsum(power)
    sizes = np.unique(np.geomspace(1, len(power), 2 * len(power).bit_length()).round().astype(int))
    flat = len(power)
    for index in range(len(sizes) - 1, 0, -1):
        flat, slow = int(sizes[index]), sizes[:index]
        if not sums[flat - 1]:
            break
        chance = special.betaincc(slow / 2, (flat - slow) / 2, sums[slow - 1] / sums[flat - 1])
        # Once the whole is known not to be flat, the doubt goes to the wider bound.
        if chance.min() * index > (_SIGNIFICANCE if flat == len(power) else 10 * _SIGNIFICANCE):
            break
    return flat
