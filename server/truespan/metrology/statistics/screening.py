"""What repeated readings are screened for: gross errors, a law that is not normal, and a moving mean."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize, special

from ..arrays import Flags, Floats
from .quantiles import student_deviates

Rule = Literal["grubbs", "3-sigma", "chauvenet", "romanovsky"]

_PEARSON_FROM = 50
_TWO_PART_FROM = 11


class Normality(NamedTuple):
    """`statistic` is Pearson's χ², or the two-part criterion's mean absolute deviation over the sd."""

    criterion: Literal["pearson", "two-part"]
    statistic: float
    normal: bool


class Abbe(NamedTuple):
    """The mean moves, or neighbours are correlated, if `ratio` is below `critical`."""

    ratio: float
    critical: float
    steady: bool


def resolution(values: Floats) -> float:
    """The least difference between two readings; 0 if under three levels show no scale."""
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
    t = student_deviates(count - 2, significance / (2 * count if rule == "grubbs" else 2))
    return (count - 1) * math.sqrt(t**2 / (count - 2 + t**2) / count)


def gross_errors(values: Floats, rule: Rule = "grubbs", significance: float = 0.05) -> Flags:
    """Which readings are gross errors. NaN is never one.

    Only Grubbs's test is repeated on what remains. The others reject some good readings on every pass, and
    would eat their way into a long record.
    """
    kept = np.isfinite(values)
    while (count := int(kept.sum())) > 2:
        limit = gross_limit(count, rule, significance) * values[kept].std(ddof=1)
        beyond = kept & (np.abs(values - values[kept].mean()) > limit)
        rest = values[kept & ~beyond]
        flickers = beyond.sum() > 1 and np.ptp(rest) == 0  # the last digit of a quiet display
        if flickers or not beyond.any():
            break
        kept &= ~beyond
        if rule != "grubbs":
            break
    return np.asarray(np.isfinite(values) & ~kept)


def normality(values: Floats, significance: float = 0.02) -> Normality | None:
    """Pearson's test, or under 50 readings the two-part criterion. None if the readings cannot tell."""
    if len(values) < _TWO_PART_FROM or np.ptp(values) == 0:
        return None
    test = _pearson if len(values) >= _PEARSON_FROM else _two_part
    return test((values - values.mean()) / values.std(ddof=1), significance)


def _pearson(scores: Floats, significance: float) -> Normality | None:
    """Classes are about equally likely, and end midway between levels so that rounding does not count."""
    count, levels = len(scores), np.unique(scores)
    classes = min(round(2 * count**0.4), count // 6, 40)
    above = np.searchsorted(levels, special.ndtri(np.arange(1, classes) / classes))
    above = np.unique(above.clip(1, len(levels) - 1))
    if len(above) < 3:
        return None
    edges = (levels[above - 1] + levels[above]) / 2
    sd = math.sqrt(1 - min(resolution(scores), 2) ** 2 / 12)  # Sheppard's correction
    expected = count * np.diff(special.ndtr(edges / sd), prepend=0, append=1).clip(1e-300)
    statistic = float(((np.bincount(np.searchsorted(edges, scores)) - expected) ** 2 / expected).sum())
    return Normality("pearson", statistic, bool(special.chdtrc(len(edges) - 2, statistic) > significance))


def _two_part(scores: Floats, significance: float) -> Normality:
    """Geary's ratio within its quantiles, and few readings in the tails; each at half the significance."""
    count = len(scores)
    ratio = float(np.abs(scores).mean() / scores.std())
    # The ratio is independent of the sd, which gives its first two moments exactly.
    free = count - 1
    mean = math.sqrt(free / math.pi) / special.poch(free / 2, 0.5)
    square = (1 + 2 / math.pi * (math.sqrt(count * (count - 2)) + math.asin(1 / free))) / count
    central = abs(ratio - mean) <= -special.ndtri(significance / 4) * math.sqrt(square - mean**2)
    allowed = 1 if count <= 20 else 2
    tail = special.betaincinv(allowed + 1, count - allowed, significance / 2)
    far = np.sum(np.abs(scores) > -special.ndtri(tail / 2))
    return Normality("two-part", ratio, bool(central and far <= allowed))


@functools.lru_cache(maxsize=256)
def abbe_critical(count: int, significance: float = 0.05) -> float:
    """The ratio that independent normal readings fall below with this probability.

    It is a mean of the numbers 1 - cos(πj/n), weighted by squares of normal variables, so Imhof's integral
    gives its law. For many readings that law is normal, with the variance (n - 2)/(n² - 1).

    >>> round(abbe_critical(20), 3)
    0.65
    """
    if count > 100:
        return float(1 + special.ndtri(significance) * math.sqrt((count - 2) / (count**2 - 1)))
    roots = 1 - np.cos(np.pi * np.arange(1, count) / count)
    logs, step = np.linspace(-20, 20, 400, retstep=True)

    def excess(ratio: float) -> float:
        scaled = np.outer(np.exp(logs), roots - ratio)
        waves = np.sin(np.arctan(scaled).sum(axis=1) / 2) * np.exp(-np.log1p(scaled**2).sum(axis=1) / 4)
        return float(0.5 - waves.sum() * step / math.pi - significance)

    return float(optimize.brentq(excess, 0, 2, xtol=1e-6))


def abbe(values: Floats, significance: float = 0.05, *, groups: int | None = None) -> Abbe | None:
    """r = Σ(x[k+1] - x[k])² / 2Σ(x - mean)², of the readings or of the means of so many `groups` of them.

    None if there are under four, or all are alike.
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
