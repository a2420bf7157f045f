"""Finds how the systematic error differs between specimens of one type of instrument (Gerasimov 2.5)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...metrology.statistics.estimates import Estimate, of_mean, of_sd
from .errors import Errors


class Among(NamedTuple):
    """The mean and sd of one error over several specimens. The field names are keys of the JSON output."""

    specimens: int  # how many
    mean: Estimate
    sd: Estimate  # includes the uncertainty of each specimen's own estimate

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> "Among":
        """Summarise one estimate from each specimen."""
        values = np.array([estimate.value for estimate in estimates])
        count = len(estimates)
        sd = float(values.std(ddof=1))
        return cls(count, of_mean(values.mean(), sd / math.sqrt(count), count - 1), of_sd(sd, count - 1))


class Spread(NamedTuple):
    """How the errors differ between specimens. The field names are keys of the JSON output."""

    zero: Among
    gain: Among
    points: dict[float, Among]  # the systematic error at each reference value that two or more specimens had


def find_spread(specimens: Sequence[Errors]) -> Spread:
    """Return the spread of the errors of two or more specimens."""
    points = {}
    for number in sorted({number for errors in specimens for number in errors.points}):
        at_point = [errors.points[number] for errors in specimens if number in errors.points]
        if len(at_point) > 1:
            reference = float(np.mean([point.reference for point in at_point]))
            points[reference] = Among.of([point.systematic for point in at_point])
    return Spread(
        zero=Among.of([errors.zero for errors in specimens]),
        gain=Among.of([errors.gain for errors in specimens]),
        points=points,
    )
