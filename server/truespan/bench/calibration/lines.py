"""Writes a calibration's results as TOML lines to paste into the plant file.

Numbers without a unit are in the unit of the readings.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.polynomial.polynomial import polymul, polyval

from ...metrology.statistics.estimates import widening
from ...metrology.uncertainty.combination import UNIFORM_LIMIT
from ...metrology.uncertainty.rounding import to_digits
from .correction import Correction
from .spread import Among
from .static import Calibration, Terms
from .step import Step

_MAX_ROUNDING_SHARE = 0.02  # of the correction's uncertainty: the error that rounded coefficients may add
_MIN_COEFFICIENT = 1e-30  # the smallest number that a plant file takes


def channel_lines(correction: Correction) -> list[str]:
    """Return the lines that give a channel its correction."""
    return [f"correction = {{ {_format_curve(correction)}, uncertainty = {correction.uncertainty:.3g} }}"]


def instrument_lines(correction: Correction, terms: Terms) -> list[str]:
    """Return the instrument's lines, for the errors that remain after the correction."""
    return _remaining_error_lines(correction.noise, correction.hysteresis, terms)


def type_lines(calibration: Calibration) -> list[str]:
    """Return the instrument's lines for another specimen of the type, which is used without a correction."""
    corrections = [specimen.correction for specimen in calibration.specimens if specimen.correction]
    all_have_corrections = len(corrections) == len(calibration.specimens)
    if not (calibration.spread and calibration.spread.points and all_have_corrections):
        return []
    points = calibration.spread.points.values()
    mean = float(np.mean([point.mean.value for point in points]))
    sd = max(_predicted_deviation(mean, point) for point in points)
    noise = max(correction.noise for correction in corrections)
    widths = [correction.hysteresis for correction in corrections if correction.hysteresis]
    remaining = _remaining_error_lines(noise, max(widths, default=None), calibration.terms)
    return [f"bias = {{ mean = {mean:.4g}, sd = {sd:.3g} }}", *remaining]


def step_lines(step: Step) -> list[str]:
    """Return the instrument's lines for the dynamics that were fitted to a step."""
    transient = step.transient
    has_dead_time = step.dead_time is not None and step.dead_time.value > 2 * step.dead_time.sd
    if not (has_dead_time or transient.damping):
        return [f'time_constant = "{transient.time_constant + transient.dead_time:.4g} s"']
    if not has_dead_time:
        return [f"transfer = {{ denominator = {_format_array(transient.denominator, 4)} }}"]
    # A transfer function cannot hold a dead time L, so Padé's approximation (1 - sL/2)/(1 + sL/2) takes its
    # place. That has the same gain, the same lag behind a ramp, and the same dynamic variance.
    half = transient.dead_time / 2
    numerator = _format_array([1, -half], 4)
    denominator = _format_array(polymul(transient.denominator, [1, half]), 4)
    return [f"transfer = {{ numerator = {numerator}, denominator = {denominator} }}  # with the dead time"]


def _predicted_deviation(mean: float, point: Among) -> float:
    """Return the root mean square by which the next specimen's error at a set point differs from `mean`."""
    scatter = math.hypot(point.sd.value, point.mean.sd) * widening(point.specimens - 1)
    return math.hypot(point.mean.value - mean, scatter)


def _remaining_error_lines(noise: float, hysteresis: float | None, terms: Terms) -> list[str]:
    lines = [f"noise = {noise:.3g}"]
    if hysteresis:
        # A budget spreads it evenly over ±H/2. Readings lie at the two ends, with √3 times that sd.
        widened = hysteresis * UNIFORM_LIMIT
        lines.append(f"hysteresis = {widened:.3g}  # widened: readings lie at the loop's edges")
    if terms.reference_accuracy:
        lines.append(f"accuracy = {terms.reference_accuracy:g}  # the reference's")
    return lines


def _format_curve(correction: Correction) -> str:
    """Write the curve as a polynomial, with no more digits than matter.

    If no number of digits is enough, as for a narrow range far from zero, write it as a table.
    """
    readings = correction.readings
    exact = correction.curve(readings)
    for digits in range(4, 16):
        rounded = [
            to_digits(coefficient, digits) if abs(coefficient) > _MIN_COEFFICIENT else 0
            for coefficient in correction.polynomial
        ]
        rounding_error = np.abs(polyval(readings, rounded) - exact).max()
        if rounding_error <= _MAX_ROUNDING_SHARE * correction.uncertainty:
            return f"polynomial = {_format_array(rounded, digits)}"
    rows = ", ".join(_format_array(row, 15) for row in zip(readings, exact, strict=True))
    return f"table = [{rows}]"


def _format_array(numbers: Iterable[float], digits: int) -> str:
    items = ", ".join(f"{number:.{digits}g}" for number in numbers)
    return f"[{items}]"
