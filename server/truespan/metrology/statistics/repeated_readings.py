"""The measurement result of repeated readings: their mean, with bounds on its error (GOST R 8.736).

The error of the mean has two parts. The random part ε shrinks with more readings, and is estimated from their
standard deviation S. The systematic part Θ does not shrink, and comes from known bounds such as a datasheet's
accuracy. The two are then combined into one total bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from ..arrays import Floats
from ..quantiles import student_factor
from ..uncertainty.combination import UNIFORM_LIMIT, Term, combine
from .screening import abbe

_SYSTEMATIC_FACTORS = {0.90: 0.95, 0.95: 1.1, 0.99: 1.4}  # the standard's k for each confidence
_MAX_LENGTH_OF_ANY_KIND = 1 << 20
_SIGNIFICANCE = 0.01
_FLAT_COSINES_OF_A_SETTLED_RECORD = 40  # With fewer, a flat spectrum cannot be told from flicker noise.


class Result(NamedTuple):
    """A measurement result: `value` is within `total` of the true value, with probability `confidence`."""

    value: float  # the mean of the readings
    total: float  # the bound on the whole error
    random: float  # the bound on its random part
    systematic: float  # the bound on its systematic part
    confidence: float
    readings: int
    effective_readings: float  # so many independent readings would be as good; `readings` unless correlated
    correlated: bool
    too_short: bool  # The readings may stray further than this record shows, so the bound may be too narrow.


def autocorrelation(values: Floats) -> float:
    """The correlation of neighbouring readings, without pairs that touch a NaN. NaN if they do not vary."""
    if np.nanmin(values) == np.nanmax(values):
        return math.nan
    centred = values - np.nanmean(values)
    return float(np.nansum(centred[1:] * centred[:-1]) / np.nansum(centred**2))


def convolved_bound(bounds: Sequence[float], confidence: float) -> float:
    """The half-width of the central interval of a sum of errors that are each uniform within a bound."""
    terms = [Term.uniform("bound", bound) for bound in bounds]
    return combine(terms, confidence=confidence).statistical.upper


def systematic_bound(bounds: Sequence[float], confidence: float = 0.95) -> float:
    """The bound on a sum of systematic errors, from the bound Θᵢ on each.

    It is Θ = k√ΣΘᵢ², but never above ΣΘᵢ. Where the standard gives no k, the bounds are convolved.

    >>> round(systematic_bound([3, 4]), 2)
    5.5
    """
    if not any(bounds):
        return 0.0
    if confidence not in _SYSTEMATIC_FACTORS or (confidence == 0.99 and len(bounds) < 4):
        return convolved_bound(bounds, confidence)
    return min(_SYSTEMATIC_FACTORS[confidence] * math.hypot(*bounds), math.fsum(bounds))


def total_bound(random: float, sd_of_mean: float, systematic: float, systematic_sd: float) -> float:
    """The bound on the whole error, from the bounds and sds of its random and systematic parts.

    If one part is much the larger, the other is neglected. Otherwise the two sds are combined as a root sum
    of squares, and multiplied by a weighted mean of the two parts' coverage factors.
    """
    if systematic < 0.8 * sd_of_mean:
        return random
    if systematic >= 8 * sd_of_mean:
        return systematic
    return (systematic + random) / (sd_of_mean + systematic_sd) * math.hypot(sd_of_mean, systematic_sd)


def measurement_result(
    values: ArrayLike, *, confidence: float = 0.95, systematic: Sequence[float] = ()
) -> Result:
    """The mean of two or more readings, with bounds on its error. NaN is left out.

    The random bound is ε = t·S/√n, where t is Student's factor and n the effective number of readings.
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
    # A transform of an awkward length takes many times the memory. So a long record leaves its end out of it.
    length = count if count <= _MAX_LENGTH_OF_ANY_KIND else fft.prev_fast_len(count, real=True)
    power = fft.dct(values[:length] - values[0], norm="ortho", overwrite_x=True)[1:] ** 2
    mean_power = float(np.var(values - values[0], ddof=1))
    flat_length = _flat_spectrum_length(power)
    abbe_test = abbe(values, _SIGNIFICANCE)
    fails_abbe_test = abbe_test is not None and not abbe_test.steady
    correlated = flat_length < len(power) or fails_abbe_test
    # Towards its end the flat part has begun to fall, though not yet by enough to show.
    freedom = max(2, flat_length // 6) if correlated else count - 1
    variance = max(float(power[:freedom].mean()), mean_power) if correlated else mean_power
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
        effective_readings=max(1.0, count * mean_power / variance) if variance else count,
        correlated=correlated,
        too_short=correlated and flat_length < _FLAT_COSINES_OF_A_SETTLED_RECORD,
    )


def _flat_spectrum_length(power: Floats) -> int:
    """The number of the slowest cosines over which the spectrum can be taken as flat.

    We try ever shorter lengths, until no slower part within the length stands significantly above the rest.
    If a spectrum is flat, the fraction of its power in the slowest cosines follows a beta distribution,
    which gives the p-value. That is multiplied by the number of parts tested (Bonferroni's correction).
    """
    cumulative_power = np.cumsum(power)
    lengths = np.unique(np.geomspace(1, len(power), 2 * len(power).bit_length()).round().astype(int))
    length = len(power)
    for index in range(len(lengths) - 1, 0, -1):
        length = int(lengths[index])
        shorter = lengths[:index]
        if not cumulative_power[length - 1]:
            break
        fractions = cumulative_power[shorter - 1] / cumulative_power[length - 1]
        p_values = special.betaincc(shorter / 2, (length - shorter) / 2, fractions)
        # Once the whole is known not to be flat, a doubtful case is decided in favour of the wider bound.
        significance = _SIGNIFICANCE if length == len(power) else 10 * _SIGNIFICANCE
        if p_values.min() * len(shorter) > significance:
            break
    return length
