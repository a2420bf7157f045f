"""Quantiles of the normal, Student and χ² distributions, in the forms that intervals and tests need.

`freedom` is always a number of degrees of freedom, and sd is a standard deviation.
scipy is imported only when it is needed: it is slow to load, and a live budget does without it.
"""

import math
from statistics import NormalDist

import numpy as np

from .arrays import Floats


def normal_factor(confidence: float) -> float:
    """How many sds to each side hold a normal error with that probability."""
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def student_factor(freedom: float, confidence: float) -> float:
    """How many sds to each side hold a normal error with that probability, if the sd is itself estimated.

    >>> round(student_factor(9, 0.95), 3)
    2.262
    """
    return student_deviates(freedom, (1 - confidence) / 2)


def student_deviates(freedom: float, risk: float) -> float:
    """The value that Student's t exceeds, on one side, with the probability `risk`."""
    from scipy.special import stdtrit

    return -float(stdtrit(freedom, risk))


def sd_factor(freedom: float, confidence: float) -> float:
    """The factor √(ν/χ²) that turns an estimated sd into an upper bound on the true one."""
    from scipy.special import chdtri

    return math.sqrt(freedom / chdtri(freedom, confidence))


def sd_limits(sd: float, freedom: float, confidence: float) -> tuple[float, float]:
    """The lower and upper confidence limits of the true sd, with the same risk on each side."""
    return sd * sd_factor(freedom, (1 - confidence) / 2), sd * sd_factor(freedom, (1 + confidence) / 2)


def chance_ratio(freedom: Floats, deviates: float) -> Floats:
    """The ratio χ²/ν by which chance may put an estimated variance above the true one.

    `deviates` gives the risk, as a number of sds of a normal variable. The cube root of χ²/ν is nearly
    normal, with the variance 2/(9ν) and a mean of 1 less that variance (Wilson and Hilferty).
    """
    variance = 2 / (9 * np.maximum(freedom, 1))
    ratio: Floats = (1 - variance + deviates * np.sqrt(variance)) ** 3
    return ratio
