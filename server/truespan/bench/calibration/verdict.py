"""Decides whether a calibrated specimen meets an accuracy class (Gerasimov 2.3).

An accuracy class is a limit in per cent of the span. The largest error of any reading, the hysteresis and the
sd of the noise must all be within it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...metrology.statistics.estimates import student
from .errors import Errors
from .pairs import Pairs

_CLASS_SERIES = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 10)  # a class is one of these times a power of ten
_ROUNDING_ALLOWANCE = 1 - 1e-9  # in floating point, 10.05 - 10 is a little over 0.05


class Verdict(NamedTuple):
    """How a specimen compares with a class. The field names are keys of `truespan calibrate --json`."""

    error: float  # the largest of any reading, in per cent of the span
    hysteresis: float | None  # in per cent of the span
    best_class: float  # the strictest class that it meets
    fit: bool | None  # whether it meets the required class; None if none was required
    close: bool  # whether it is so near the limit that another calibration may well say otherwise


def check_accuracy_class(
    pairs: Pairs, errors: Errors, span: float, required_class: float | None, reference_accuracy: float
) -> Verdict:
    """Return the verdict on one specimen. `reference_accuracy` is the limit of the reference's own error."""
    to_percent = 100 / span
    error = float(np.abs(pairs.error).max()) * to_percent
    hysteresis = errors.largest_hysteresis.value * to_percent if errors.largest_hysteresis else None
    worst = max(error, hysteresis or 0, errors.sd.value * to_percent) * _ROUNDING_ALLOWANCE
    best_class = _strictest_class(worst)
    if required_class is None:
        return Verdict(error, hysteresis, best_class, fit=None, close=False)
    uncertainty = (student(math.inf) * errors.sd.value + reference_accuracy) * to_percent
    is_close = abs(worst - required_class) < uncertainty
    return Verdict(error, hysteresis, best_class, fit=worst <= required_class, close=is_close)


def _strictest_class(percent: float) -> float:
    decade = math.floor(math.log10(percent))
    classes = (float(f"{step}e{decade}") for step in _CLASS_SERIES)  # parsed, so that 0.3 is exactly 0.3
    return next(accuracy_class for accuracy_class in classes if accuracy_class >= percent)
