"""The quantiles of the normal, Student and χ² laws, in the forms that intervals and tests take them.

scipy is imported only when it is needed: it is slow to load, and a live budget does without it.
"""

import math
from statistics import NormalDist

import numpy as np

from ..arrays import Floats


def normal_factor(confidence: float) -> float:
    """How many sds to each side hold a normal error with that probability."""
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def student_factor(freedom: float, confidence: float) -> float:
    """The same, for an sd that is itself estimated.

    >>> round(student_factor(9, 0.95), 3)
    2.262
    """
    return student_deviates(freedom, (1 - confidence) / 2)


def student_deviates(freedom: float, risk: float) -> float:
    """What Student's t exceeds, on one side, with the probability `risk`."""
    from scipy.special import stdtrit

    return -float(stdtrit(freedom, risk))


def sd_factor(freedom: float, confidence: float) -> float:
    """z, such that the true sd is under z times an estimate of it with that probability: √(ν/χ²)."""
    from scipy.special import chdtri

    return math.sqrt(freedom / chdtri(freedom, confidence))


def sd_limits(sd: float, freedom: float, confidence: float) -> tuple[float, float]:
    """The central interval of the true sd."""
    return sd * sd_factor(freedom, (1 - confidence) / 2), sd * sd_factor(freedom, (1 + confidence) / 2)


def chance_ratio(freedom: Floats, deviates: float) -> Floats:
    """How far above its true value chance may put a variance: χ²/ν, after Wilson and Hilferty."""
    spread = 2 / (9 * np.maximum(freedom, 1))
    ratio: Floats = (1 - spread + deviates * np.sqrt(spread)) ** 3
    return ratio
