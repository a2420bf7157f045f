"""How the systematic error differs between specimens of one type (Gerasimov 2.5)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...metrology.statistics.estimates import Estimate, of_mean, of_sd
from .errors import Errors


class Among(NamedTuple):
    """The sd includes that of each specimen's own estimate."""

    specimens: int
    mean: Estimate
    sd: Estimate

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> "Among":
        values, count = np.array([each.value for each in estimates]), len(estimates)
        sd = float(values.std(ddof=1))
        return cls(count, of_mean(values.mean(), sd / math.sqrt(count), count - 1), of_sd(sd, count - 1))


class Spread(NamedTuple):
    """`points` has the systematic error, by reference, wherever two specimens or more were calibrated."""

    zero: Among
    gain: Among
    points: dict[float, Among]


def find_spread(specimens: Sequence[Errors]) -> Spread:
    points = {}
    for number in sorted({number for each in specimens for number in each.points}):
        if len(here := [each.points[number] for each in specimens if number in each.points]) > 1:
            reference = float(np.mean([each.reference for each in here]))
            points[reference] = Among.of([each.systematic for each in here])
    zero, gain = Among.of([each.zero for each in specimens]), Among.of([each.gain for each in specimens])
    return Spread(zero, gain, points)
