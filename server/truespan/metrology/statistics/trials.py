"""Statistics of the errors in repeated trials whose true value is known (Shtunder 19-30).

A row of an array is one independent draw, such as a specimen. Its columns may be as correlated as they like.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats, Integers
from ..quantiles import normal_factor, sd_factor, student_deviates


class Mean(NamedTuple):
    """A mean `value` over a number of independent `draws`, and its standard `error`."""

    value: float
    error: float
    draws: int

    @classmethod
    def of(cls, totals: Floats | Integers, counts: Floats | Integers | float = 1.0) -> "Mean":
        """The mean of all observations, from the total and the count of those in each draw.

        Observations within a draw may be correlated, so the standard error comes only from the scatter
        between draws. With under two draws, both figures are NaN.
        """
        counts = np.broadcast_to(counts, totals.shape)
        draws = int(np.count_nonzero(counts))
        if draws < 2:
            return cls(math.nan, math.nan, draws)
        mean = totals.sum() / counts.sum()
        scatter = np.sum((totals - mean * counts) ** 2) * draws / (draws - 1)
        return cls(float(mean), float(math.sqrt(scatter) / counts.sum()), draws)

    def margin(self, risk: float) -> float:
        """The distance to one side that the mean's error exceeds with the probability `risk`."""
        return student_deviates(self.draws - 1, risk) * self.error


class Errors(NamedTuple):
    """A summary of the errors of many trials. The bounds hold with the confidence that was asked for."""

    bias: float  # the mean error
    bias_bounds: tuple[float, float]
    sd: float
    sd_bound: float  # an upper bound
    rms: float
    rms_bound: float  # an upper bound
    interval: tuple[float, float]  # a tolerance interval: it also contains that fraction of all errors


def runs_needed(precision: float, bias: float = 0.0, sd: float = 1.0) -> int:
    """The number of runs that gives the RMS error with a relative sd of `precision`.

    It is ψ²/2ξ² (Shtunder 28-30), where ξ is the precision. ψ² is 1 for a purely random error. It is smaller
    if part of the error is a bias, because that part is the same in every run.

    >>> runs_needed(0.1), runs_needed(0.1, bias=2, sd=1)
    (50, 18)
    """
    random_share = (sd / math.hypot(bias, sd)) ** 2 if sd else 0.0  # 1/(1 + α)
    runs = random_share * (2 - random_share) / (2 * precision**2)
    return max(1, math.ceil(round(runs, 9)))


def tolerance_interval(errors: Floats, confidence: float) -> tuple[float, float]:
    """An interval that contains the fraction `confidence` of all errors, with that same confidence.

    Its ends are the k-th smallest and the k-th largest of the errors, for the largest k that the binomial
    distribution allows. That holds whatever their distribution is (Wilks). If they are too few for any k,
    they are taken to be normal (Howe).
    """
    count = len(errors)
    candidate_ranks = np.arange(1, count // 2 + 1)
    rank = np.count_nonzero(special.bdtr(count - 2 * candidate_ranks, count, confidence) >= confidence)
    if rank:
        ordered = np.sort(errors)
        return float(ordered[rank - 1]), float(ordered[-rank])
    factor = normal_factor(confidence) * math.sqrt(1 + 1 / count) * sd_factor(count - 1, confidence)
    half_width = factor * errors.std(ddof=1)
    return float(errors.mean() - half_width), float(errors.mean() + half_width)


def describe(errors: Floats, confidence: float) -> Errors:
    """Summarise at least two rows of errors, in which NaN is no observation. A row counts as one run."""
    errors = errors[~np.isnan(errors).all(axis=1)]
    is_observed = ~np.isnan(errors)
    counts = is_observed.sum(axis=1)
    bias = Mean.of(np.nansum(errors, axis=1), counts)
    mean_square = Mean.of(np.nansum(errors**2, axis=1), counts)
    margin = bias.margin((1 - confidence) / 2)
    sd = float(errors[is_observed].std(ddof=1))
    first_of_each_row = errors[np.arange(len(errors)), is_observed.argmax(axis=1)]  # these are independent
    return Errors(
        bias=bias.value,
        bias_bounds=(bias.value - margin, bias.value + margin),
        sd=sd,
        sd_bound=sd * sd_factor(len(errors) - 1, confidence),
        rms=math.sqrt(mean_square.value),
        rms_bound=math.sqrt(mean_square.value + mean_square.margin(1 - confidence)),
        interval=tolerance_interval(first_of_each_row, confidence),
    )
