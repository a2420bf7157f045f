"""One specimen's errors at its set points and over its range (Gerasimov 2.2, 2.5).

Each is a weighted sum of the pairs' errors, so its uncertainty follows from the weights.
"""

import math
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Flags, Floats
from ...metrology.statistics.estimates import Estimate, of_largest, of_mean, of_sd
from .pairs import Pairs
from .regression import fullest, independent, simplest


class Point(NamedTuple):
    """`hysteresis` is the reading from above less that from below."""

    reference: float
    systematic: Estimate
    hysteresis: Estimate | None


class Errors(NamedTuple):
    """`zero` and `gain` are of the least-squares line, at the range's low end and as a share.

    `systematic`, `nonlinearity` and `largest_hysteresis` are the largest at any set point; `hysteresis` is
    the mean. `points` are by the set points' numbers.
    """

    systematic: Estimate
    zero: Estimate
    gain: Estimate
    nonlinearity: Estimate | None
    hysteresis: Estimate | None
    largest_hysteresis: Estimate | None
    sd: Estimate
    autocorrelation: Estimate | None
    points: dict[int, Point]


def find_errors(taken: Pairs, low: float) -> Errors:
    single = fullest(taken, "reference")
    fit = independent(single)
    pairs, (variance, freedom), loop = fit.pairs, fit.effective, simplest(fit, keep_degree=True)

    def estimate(weights: Floats) -> Estimate:
        return of_mean(float(weights @ pairs.error), math.sqrt(variance * weights @ weights), freedom)

    numbers = np.unique(pairs.point).tolist()
    references, middles, widths = [], [], {}
    for number in numbers:
        here = pairs.point == number
        if number in pairs.two_sided:
            up, down = (_mean_of(here & (pairs.direction == side)) for side in (1, -1))
            mean = middle = (up + down) / 2
            widths[number] = down - up
        else:  # as at the top of a cycle: the other points tell how far its middle is
            mean = _mean_of(here)
            middle = mean + mean @ loop.basis(pairs.reference, 0, pairs.direction / 2) @ loop.weights
        references.append(float(mean @ pairs.reference))
        middles.append(middle)
    centre, half = float(np.mean(references)), float(np.ptp(references)) / 2
    line = np.vander((np.array(references) - centre) / half, 2)
    slope, level = np.linalg.pinv(line) @ middles
    departures = [estimate(each) for each in middles - line @ [slope, level]]
    systematic, hysteresis = [*map(estimate, middles)], {n: estimate(each) for n, each in widths.items()}
    # A single reading's scatter is known only as well as the averages are.
    spread, evidence = single.noise.variance, min(single.effective.freedom, freedom)
    return Errors(
        systematic=of_largest(systematic, freedom),
        zero=estimate(level + slope * (low - centre) / half),
        gain=estimate(slope / half),
        nonlinearity=of_largest(departures, freedom) if len(numbers) > 2 else None,
        hysteresis=estimate(np.mean([*widths.values()], axis=0)) if widths else None,
        largest_hysteresis=of_largest([*hysteresis.values()], freedom) if widths else None,
        sd=of_sd(math.sqrt(spread), evidence),
        autocorrelation=single.correlation,
        points={
            number: Point(reference, each, hysteresis.get(number))
            for number, reference, each in zip(numbers, references, systematic, strict=True)
        },
    )


def _mean_of(rows: Flags) -> Floats:
    return np.asarray(rows / rows.sum())
