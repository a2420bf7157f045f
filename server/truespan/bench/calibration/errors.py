"""Finds one specimen's errors, at each set point and over its range (Gerasimov 2.2, 2.5).

Every figure here but the sd is a weighted sum of the pairs' errors. So the code works with vectors of
weights, and turns them into estimates at the end. For weights w and a noise variance σ², the figure is
w·errors and its variance is σ²·(w·w).
"""

import math
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Flags, Floats
from ...metrology.statistics.estimates import Estimate, of_largest, of_mean, of_sd
from .pairs import Pairs
from .regression import Regression, average_dependent_readings, drop_insignificant_terms, fit_full_model


class SetPointErrors(NamedTuple):
    """The errors at one set point. The field names are keys of `truespan calibrate --json`."""

    reference: float
    systematic: Estimate
    hysteresis: Estimate | None  # the reading from above, less that from below


class Errors(NamedTuple):
    """One specimen's errors over its range. The field names are keys of `truespan calibrate --json`."""

    systematic: Estimate  # the largest at any set point
    zero: Estimate  # the least-squares line's error at the low end of the range
    gain: Estimate  # that line's slope, as a share of the reading
    nonlinearity: Estimate | None  # the largest distance of any set point from that line
    hysteresis: Estimate | None  # the mean over the set points
    largest_hysteresis: Estimate | None
    sd: Estimate  # of the random error of one reading
    autocorrelation: Estimate | None  # of consecutive random errors
    points: dict[int, SetPointErrors]  # by the number of the set point


class _SetPointWeights(NamedTuple):
    """The weights on the pairs' errors that give the figures of one set point."""

    reference: float
    systematic: Floats
    hysteresis: Floats | None


def find_errors(pairs: Pairs, range_low: float) -> Errors:
    """Return a specimen's errors. Its zero error is stated at `range_low`."""
    all_readings_fit = fit_full_model(pairs, "reference")
    fit = average_dependent_readings(all_readings_fit)
    variance, freedom = fit.effective_noise

    def estimate(weights: Floats) -> Estimate:
        return of_mean(float(weights @ fit.pairs.error), math.sqrt(variance * weights @ weights), freedom)

    weights_by_point = _weights_by_set_point(fit)
    points = {
        number: SetPointErrors(
            point.reference,
            estimate(point.systematic),
            None if point.hysteresis is None else estimate(point.hysteresis),
        )
        for number, point in weights_by_point.items()
    }
    references = np.array([point.reference for point in weights_by_point.values()])
    systematic = np.array([point.systematic for point in weights_by_point.values()])
    widths = [point.hysteresis for point in weights_by_point.values() if point.hysteresis is not None]

    # The straight line through the set points' systematic errors, on a reference scaled to about ±1.
    centre = float(np.mean(references))
    half_span = float(np.ptp(references)) / 2
    line_basis = np.vander((references - centre) / half_span, 2)
    slope, level = np.linalg.pinv(line_basis) @ systematic
    departures = [estimate(weights) for weights in systematic - line_basis @ [slope, level]]

    # A single reading's scatter is known only as well as the averages are.
    sd_freedom = min(all_readings_fit.effective_noise.freedom, freedom)
    return Errors(
        systematic=of_largest([point.systematic for point in points.values()], freedom),
        zero=estimate(level + slope * (range_low - centre) / half_span),
        gain=estimate(slope / half_span),
        nonlinearity=of_largest(departures, freedom) if len(points) > 2 else None,
        hysteresis=estimate(np.mean(widths, axis=0)) if widths else None,
        largest_hysteresis=of_largest([estimate(width) for width in widths], freedom) if widths else None,
        sd=of_sd(math.sqrt(all_readings_fit.noise.variance), sd_freedom),
        autocorrelation=all_readings_fit.correlation,
        points=points,
    )


def _weights_by_set_point(fit: Regression) -> dict[int, _SetPointWeights]:
    """Return the weights of each set point. Its systematic error is the middle of the hysteresis loop."""
    pairs = fit.pairs
    loop_fit = drop_insignificant_terms(fit, keep_degree=True)
    weights = {}
    for number in np.unique(pairs.point).tolist():
        at_point = pairs.point == number
        if number in pairs.two_sided_points:
            from_below = _mean_weights(at_point & (pairs.direction == 1))
            from_above = _mean_weights(at_point & (pairs.direction == -1))
            mean = middle = (from_below + from_above) / 2
            width = from_above - from_below
        else:
            # It was approached from one side only, as the top of a cycle is. The hysteresis that was fitted
            # to the other set points tells how far away the middle of the loop is.
            mean = _mean_weights(at_point)
            middle = mean + mean @ loop_fit.basis(pairs.reference, 0, pairs.direction / 2) @ loop_fit.weights
            width = None
        weights[number] = _SetPointWeights(float(mean @ pairs.reference), middle, width)
    return weights


def _mean_weights(rows: Flags) -> Floats:
    """Return the weights that take the mean of the chosen rows."""
    return np.asarray(rows / rows.sum())
