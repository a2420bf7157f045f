"""What was found, as lines for the plant file. Bare numbers are in the readings' unit."""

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

_FAITHFUL = 0.02  # of the correction's uncertainty: what rounding its coefficients may cost
_SMALLEST = 1e-30  # that a plant file takes


def channel_lines(correction: Correction) -> list[str]:
    return [f"correction = {{ {_curve(correction)}, uncertainty = {correction.uncertainty:.3g} }}"]


def instrument_lines(correction: Correction, terms: Terms) -> list[str]:
    """What is left after the correction."""
    return _left(correction.noise, correction.hysteresis, terms)


def type_lines(found: Calibration) -> list[str]:
    """For another specimen of the type, which is used without a correction."""
    corrections = [each.correction for each in found.specimens if each.correction]
    if not (found.spread and found.spread.points and len(corrections) == len(found.specimens)):
        return []
    points = found.spread.points.values()
    mean = float(np.mean([each.mean.value for each in points]))
    sd = max(_about(mean, each) for each in points)
    loops = [each.hysteresis for each in corrections if each.hysteresis]
    left = _left(max(each.noise for each in corrections), max(loops, default=None), found.terms)
    return [f"bias = {{ mean = {mean:.4g}, sd = {sd:.3g} }}", *left]


def _about(mean: float, among: Among) -> float:
    """The root mean square by which the next specimen's error may differ from `mean`."""
    scatter = math.hypot(among.sd.value, among.mean.sd) * widening(among.specimens - 1)
    return math.hypot(among.mean.value - mean, scatter)


def step_lines(step: Step) -> list[str]:
    transient = step.transient
    delayed = step.dead_time is not None and step.dead_time.value > 2 * step.dead_time.sd
    if not (delayed or transient.damping):
        return [f'time_constant = "{transient.time_constant + transient.dead_time:.4g} s"']
    half = transient.dead_time / 2
    if not delayed:
        return [f"transfer = {{ denominator = {_listed(transient.denominator, 4)} }}"]
    # Padé's (1 - sL/2)/(1 + sL/2) has a dead time's gain, its lag behind a ramp, and its dynamic variance.
    numerator, denominator = _listed([1, -half], 4), _listed(polymul(transient.denominator, [1, half]), 4)
    return [f"transfer = {{ numerator = {numerator}, denominator = {denominator} }}  # with the dead time"]


def _left(noise: float, hysteresis: float | None, terms: Terms) -> list[str]:
    lines = [f"noise = {noise:.3g}"]
    if hysteresis:
        # A budget spreads it evenly over ±H/2. Readings lie at the two ends, with √3 times that sd.
        widened = hysteresis * UNIFORM_LIMIT
        lines.append(f"hysteresis = {widened:.3g}  # widened: readings lie at the loop's edges")
    if terms.reference_accuracy:
        lines.append(f"accuracy = {terms.reference_accuracy:g}  # the reference's")
    return lines


def _curve(correction: Correction) -> str:
    """With no more digits than matter. Where none would do, as far from zero, it is a table."""
    readings, exact = correction.readings, correction.curve(correction.readings)
    for digits in range(4, 16):
        short = [to_digits(each, digits) if abs(each) > _SMALLEST else 0 for each in correction.polynomial]
        if np.abs(polyval(readings, short) - exact).max() <= _FAITHFUL * correction.uncertainty:
            return f"polynomial = {_listed(short, digits)}"
    return f"table = [{', '.join(_listed(pair, 15) for pair in zip(readings, exact, strict=True))}]"


def _listed(numbers: Iterable[float], digits: int) -> str:
    return f"[{', '.join(f'{each:.{digits}g}' for each in numbers)}]"
