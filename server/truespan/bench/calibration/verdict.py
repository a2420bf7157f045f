"""Whether a specimen meets an accuracy class (Gerasimov 2.3)."""

import math
from typing import NamedTuple

import numpy as np

from ...metrology.statistics.estimates import student
from .errors import Errors
from .pairs import Pairs

_CLASSES = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 10)  # times a power of ten
_ROUNDING = 1 - 1e-9  # 10.05 - 10 is a little over 0.05


class Verdict(NamedTuple):
    """`error`, the largest of any reading, and `hysteresis` are in percent of the span, as a class is.

    `fit` is None if no class was asked for. It is `close` if another calibration may well say otherwise.
    """

    error: float
    hysteresis: float | None
    best_class: float
    fit: bool | None
    close: bool


def judge(pairs: Pairs, errors: Errors, span: float, asked: float | None, reference: float) -> Verdict:
    """`reference` is the limit of the reference's own error."""
    percent, loop = 100 / span, errors.largest_hysteresis
    error, hysteresis = float(np.abs(pairs.error).max()) * percent, loop and loop.value * percent
    worst = max(error, hysteresis or 0, errors.sd.value * percent) * _ROUNDING
    decade = math.floor(math.log10(worst))
    best = next(each for step in _CLASSES if (each := float(f"{step}e{decade}")) >= worst)
    doubt = (student(math.inf) * errors.sd.value + reference) * percent
    close = asked is not None and abs(worst - asked) < doubt
    return Verdict(error, hysteresis, best, None if asked is None else worst <= asked, close)
