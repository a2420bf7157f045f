"""Tests that repeated readings should pass before their mean is trusted.

- `gross_errors` finds outliers.
- `normality` tests whether the readings have a normal distribution.
- `abbe` tests whether their mean stays constant.

`significance` is always the probability that good readings fail a test.
"""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize, special

from ..arrays import Flags, Floats
from ..quantiles import student_deviates

Rule = Literal["grubbs", "3-sigma", "chauvenet", "romanovsky"]

_MIN_READINGS_FOR_PEARSON = 50
_MIN_READINGS_FOR_TWO_PART = 11


class Normality(NamedTuple):
    """The result of a test for a normal distribution.

    `statistic` is Pearson's χ², or for the two-part criterion the mean absolute deviation over the sd.
    """

    criterion: Literal["pearson", "two-part"]
    statistic: float
    normal: bool


class Abbe(NamedTuple):
    """The result of Abbe's test.

    If `ratio` is below `critical`, the mean moves or neighbours are correlated, and `steady` is false.
    """

    ratio: float
    critical: float
    steady: bool


def resolution(values: Floats) -> float:
    """The smallest difference between two distinct readings, or 0 if there are under three distinct ones."""
    levels = np.unique(values)
    return float(np.diff(levels).min()) if len(levels) > 2 else 0.0


def gross_limit(count: int, rule: Rule = "grubbs", significance: float = 0.05) -> float:
    """How many sds from their mean the farthest of `count` readings may lie, on either side.

    Romanovsky compares a reading with the mean and sd of the others by Student's t; here that is restated
    for the mean and sd of all. Grubbs's limit is the same with the significance shared among the readings.

    >>> round(gross_limit(10), 3)
    2.29
    """
    if rule == "3-sigma":
        return 3.0
    if rule == "chauvenet":
        return float(-special.ndtri(1 / (4 * count)))
    risk = significance / (2 * count) if rule == "grubbs" else significance / 2
    t = student_deviates(count - 2, risk)
    return (count - 1) * math.sqrt(t**2 / (count - 2 + t**2) / count)


def gross_errors(values: Floats, rule: Rule = "grubbs", significance: float = 0.05) -> Flags:
    """A flag for each reading that is a gross error (an outlier). NaN is never one.

    Only Grubbs's test is repeated on what remains. The others reject some good readings on every pass, and
    would remove more and more of a long record.
    """
    kept = np.isfinite(values)
    while kept.sum() > 2:
        limit = gross_limit(int(kept.sum()), rule, significance) * values[kept].std(ddof=1)
        beyond = kept & (np.abs(values - values[kept].mean()) > limit)
        rest = values[kept & ~beyond]
        last_digit_flickers = beyond.sum() > 1 and np.ptp(rest) == 0  # as on a quiet display
        if last_digit_flickers or not beyond.any():
            break
        kept &= ~beyond
        if rule != "grubbs":
            break
    return np.asarray(np.isfinite(values) & ~kept)


def normality(values: Floats, significance: float = 0.02) -> Normality | None:
    """Test whether readings are normally distributed. None if they are too few or too alike to tell.

    This is Pearson's χ² test, or for under 50 readings the two-part criterion.
    """
    if len(values) < _MIN_READINGS_FOR_TWO_PART or np.ptp(values) == 0:
        return None
    test = _pearson if len(values) >= _MIN_READINGS_FOR_PEARSON else _two_part
    return test((values - values.mean()) / values.std(ddof=1), significance)


def _pearson(scores: Floats, significance: float) -> Normality | None:
    """Pearson's χ² test, on readings that are scaled to a mean of 0 and an sd of 1.

    It sorts the readings into classes, and compares the count in each with what a normal distribution would
    give. The classes are about equally likely. Their edges lie midway between values that occur, so that
    rounding does not count against the readings.
    """
    count = len(scores)
    levels = np.unique(scores)
    classes = min(round(2 * count**0.4), count // 6, 40)
    level_above_edge = np.searchsorted(levels, special.ndtri(np.arange(1, classes) / classes))
    level_above_edge = np.unique(level_above_edge.clip(1, len(levels) - 1))
    if len(level_above_edge) < 3:
        return None
    edges = (levels[level_above_edge - 1] + levels[level_above_edge]) / 2
    sd = math.sqrt(1 - min(resolution(scores), 2) ** 2 / 12)  # Sheppard's correction
    expected = count * np.diff(special.ndtr(edges / sd), prepend=0, append=1).clip(1e-300)
    observed = np.bincount(np.searchsorted(edges, scores))
    statistic = float(((observed - expected) ** 2 / expected).sum())
    p_value = special.chdtrc(len(edges) - 2, statistic)
    return Normality("pearson", statistic, bool(p_value > significance))


def _two_part(scores: Floats, significance: float) -> Normality:
    """The two-part criterion, on readings that are scaled to a mean of 0 and an sd of 1.

    First, Geary's ratio (the mean absolute deviation over the sd) must be near that of a normal
    distribution. Second, only one or two readings may lie far out in the tails. Each part is tested at half
    the significance.
    """
    count = len(scores)
    ratio = float(np.abs(scores).mean() / scores.std())
    # The ratio is independent of the sd, which gives its first two moments exactly.
    freedom = count - 1
    ratio_mean = math.sqrt(freedom / math.pi) / special.poch(freedom / 2, 0.5)
    mean_square = (1 + 2 / math.pi * (math.sqrt(count * (count - 2)) + math.asin(1 / freedom))) / count
    ratio_sd = math.sqrt(mean_square - ratio_mean**2)
    ratio_is_normal = abs(ratio - ratio_mean) <= -special.ndtri(significance / 4) * ratio_sd

    allowed_in_tails = 1 if count <= 20 else 2
    tail_probability = special.betaincinv(allowed_in_tails + 1, count - allowed_in_tails, significance / 2)
    in_tails = np.sum(np.abs(scores) > -special.ndtri(tail_probability / 2))
    return Normality("two-part", ratio, bool(ratio_is_normal and in_tails <= allowed_in_tails))


@functools.lru_cache(maxsize=256)
def abbe_critical(count: int, significance: float = 0.05) -> float:
    """The value of Abbe's ratio that `count` independent normal readings fall below with this probability.

    The ratio is a mean of the numbers 1 - cos(πj/n), weighted by squares of normal variables, so Imhof's
    integral gives its distribution. For many readings it is normal, with the variance (n - 2)/(n² - 1).

    >>> round(abbe_critical(20), 3)
    0.65
    """
    if count > 100:
        return float(1 + special.ndtri(significance) * math.sqrt((count - 2) / (count**2 - 1)))
    eigenvalues = 1 - np.cos(np.pi * np.arange(1, count) / count)
    logs, step = np.linspace(-20, 20, 400, retstep=True)

    def excess_probability(ratio: float) -> float:
        scaled = np.outer(np.exp(logs), eigenvalues - ratio)
        integrand = np.sin(np.arctan(scaled).sum(axis=1) / 2) * np.exp(-np.log1p(scaled**2).sum(axis=1) / 4)
        return float(0.5 - integrand.sum() * step / math.pi - significance)

    return float(optimize.brentq(excess_probability, 0, 2, xtol=1e-6))


def abbe(values: Floats, significance: float = 0.05, *, groups: int | None = None) -> Abbe | None:
    """Abbe's test for a moving mean, on the readings or on the means of so many `groups` of them.

    The ratio r = Σ(x[k+1] - x[k])² / 2Σ(x - mean)² compares two estimates of the variance. For independent
    readings it is near 1. A drift enlarges only the denominator, and so lowers it.

    Returns None if there are under four values, or all are alike.
    """
    if np.ptp(values) == 0 or len(values) < (groups or 0):
        return None
    values = values - values.mean()
    if groups:
        values = np.array([group.mean() for group in np.array_split(values, groups)])
    if len(values) < 4 or np.ptp(values) == 0:
        return None
    ratio = float(np.sum(np.diff(values) ** 2) / (2 * len(values) * values.var()))
    critical = abbe_critical(len(values), significance)
    return Abbe(ratio, critical, ratio >= critical)
