"""What repeated trials with a known truth tell of an error (Shtunder 19-30).

A row of an array is one independent draw, such as a specimen. Its columns may be as correlated as they like.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats, Integers
from .quantiles import normal_factor, sd_factor, student_deviates


class Mean(NamedTuple):
    """A mean over independent draws, and its standard error."""

    value: float
    error: float
    draws: int

    @classmethod
    def of(cls, totals: Floats | Integers, counts: Floats | Integers | float = 1.0) -> "Mean":
        """From each draw's total over so many observations. With under two draws, nothing is known."""
        counts = np.broadcast_to(counts, totals.shape)
        if (draws := int(np.count_nonzero(counts))) < 2:
            return cls(math.nan, math.nan, draws)
        mean = totals.sum() / counts.sum()
        scatter = np.sum((totals - mean * counts) ** 2) * draws / (draws - 1)
        return cls(float(mean), float(math.sqrt(scatter) / counts.sum()), draws)

    def margin(self, risk: float) -> float:
        """How far chance puts it to one side with that probability."""
        return student_deviates(self.draws - 1, risk) * self.error


class Errors(NamedTuple):
    """The bounds hold with the confidence that was asked for."""

    bias: float
    bias_bounds: tuple[float, float]
    sd: float
    sd_bound: float
    rms: float
    rms_bound: float
    interval: tuple[float, float]  # holds that share of all errors, too


def runs_needed(precision: float, bias: float = 0.0, sd: float = 1.0) -> int:
    """The runs that give the RMS error to a relative sd of `precision`: ψ²/2ξ² (Shtunder 28-30).

    >>> runs_needed(0.1), runs_needed(0.1, bias=2, sd=1)
    (50, 18)
    """
    random_share = (sd / math.hypot(bias, sd)) ** 2 if sd else 0.0  # 1/(1 + α)
    return max(1, math.ceil(round(random_share * (2 - random_share) / (2 * precision**2), 9)))


def tolerance_interval(errors: Floats, confidence: float) -> tuple[float, float]:
    """What holds that share of all errors, with that confidence.

    It is a pair of the errors themselves, whatever their law (Wilks). Too few are taken as normal (Howe).
    """
    count = len(errors)
    left_out = np.arange(1, count // 2 + 1)
    if rank := np.count_nonzero(special.bdtr(count - 2 * left_out, count, confidence) >= confidence):
        ordered = np.sort(errors)
        return float(ordered[rank - 1]), float(ordered[-rank])
    factor = normal_factor(confidence) * math.sqrt(1 + 1 / count) * sd_factor(count - 1, confidence)
    half = factor * errors.std(ddof=1)
    return float(errors.mean() - half), float(errors.mean() + half)


def describe(errors: Floats, confidence: float) -> Errors:
    """Of at least two rows, in which NaN is no observation. The bounds count a row as one run."""
    errors = errors[~np.isnan(errors).all(axis=1)]
    seen = ~np.isnan(errors)
    counts = seen.sum(axis=1)
    bias = Mean.of(np.nansum(errors, axis=1), counts)
    square = Mean.of(np.nansum(errors**2, axis=1), counts)
    margin, sd = bias.margin((1 - confidence) / 2), float(errors[seen].std(ddof=1))
    return Errors(
        bias=bias.value,
        bias_bounds=(bias.value - margin, bias.value + margin),
        sd=sd,
        sd_bound=sd * sd_factor(len(errors) - 1, confidence),
        rms=math.sqrt(square.value),
        rms_bound=math.sqrt(square.value + square.margin(1 - confidence)),
        interval=tolerance_interval(errors[np.arange(len(errors)), seen.argmax(axis=1)], confidence),
    )
