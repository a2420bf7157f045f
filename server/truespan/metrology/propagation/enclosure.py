"""Interval arithmetic on arrays: the range that a function can take when its operands lie in ranges.

An `Enclosure` can be passed to numpy's own functions in place of an array. So a formula is written once, and
works on both. A result contains every value that the function takes where it is defined, to within rounding.
It can be wider than the true range if one input is used twice.

Most rules rest on one idea. Where a function is monotonic, its extremes are at the ends of the range. A
function that is not monotonic also needs a check for a peak, a pole or a jump inside the range.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Enclosure(NDArrayOperatorsMixin):
    """A closed interval from `low` to `high`. With arrays as ends, it is one interval for each element."""

    def __init__(self, low: Any, high: Any) -> None:
        self.low = low
        self.high = high

    @staticmethod
    def of(value: Any) -> "Enclosure":
        """The value itself if it is an enclosure, and otherwise the interval that contains only it."""
        return value if isinstance(value, Enclosure) else Enclosure(value, value)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> "Enclosure":
        if ufunc is np.power and not isinstance(operands[1], Enclosure):
            return _constant_power(*operands)
        return _RULES[ufunc](*map(Enclosure.of, operands))

    def contains(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)

    def replaced_where(self, condition: Any, low: Any, high: Any) -> "Enclosure":
        """A copy that has the given ends wherever the condition is true."""
        return Enclosure(np.where(condition, low, self.low), np.where(condition, high, self.high))


def _hull(*values: Any) -> Enclosure:
    """The smallest interval that contains all the values. NaN is ignored."""
    return Enclosure(functools.reduce(np.fmin, values), functools.reduce(np.fmax, values))


def _hull_of_corners(function: Any, a: Enclosure, b: Enclosure) -> Enclosure:
    """The range of a function of two operands that is monotonic in each."""
    return _hull(*(function(x, y) for x in (a.low, a.high) for y in (b.low, b.high)))


def _monotonic(function: Any, lowest: float = -np.inf, highest: float = np.inf) -> Callable[..., Enclosure]:
    """The rule for a monotonic function that is defined from `lowest` to `highest`."""

    def rule(a: Enclosure) -> Enclosure:
        return _hull(function(np.clip(a.low, lowest, highest)), function(np.clip(a.high, lowest, highest)))

    return rule


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    def product(x: Any, y: Any) -> Any:
        return np.where((x == 0) | (y == 0), 0.0, x * y)  # so that 0 × infinity is 0, and not NaN

    return _hull_of_corners(product, a, b)


def _reciprocal(a: Enclosure) -> Enclosure:
    reaches_zero_from_below = (a.contains(0) & (a.low < 0)) | (a.high == 0)
    reaches_zero_from_above = (a.contains(0) & (a.high > 0)) | (a.low == 0)
    return Enclosure(
        np.where(reaches_zero_from_below, -np.inf, np.divide(1.0, a.high)),
        np.where(reaches_zero_from_above, np.inf, np.divide(1.0, a.low)),
    )


def _absolute(a: Enclosure) -> Enclosure:
    ends = _hull(np.abs(a.low), np.abs(a.high))
    return ends.replaced_where(a.contains(0), 0.0, ends.high)


def _constant_power(base: Enclosure, exponent: float) -> Enclosure:
    if exponent < 0:
        return _reciprocal(_constant_power(base, -exponent))
    is_whole = exponent % 1 == 0
    is_even = exponent % 2 == 0
    power = _monotonic(lambda x: np.power(x, exponent), lowest=-np.inf if is_whole else 0.0)
    return power(_absolute(base) if is_even else base)


def _variable_power(base: Any, exponent: Any) -> Enclosure:
    power: Enclosure = np.exp(exponent * np.log(base))
    return power.replaced_where(base.low < 0, -np.inf, np.inf)


def _contains_phase(a: Enclosure, phase: float, period: float) -> Any:
    """Whether the interval contains phase + n·period, for some whole number n."""
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _sinusoid(function: Any, crest: float, a: Enclosure) -> Enclosure:
    """The range of a sine or cosine, which is 1 at the angle `crest`."""
    ends = _hull(function(a.low), function(a.high))
    return Enclosure(
        np.where(_contains_phase(a, crest + np.pi, 2 * np.pi), -1.0, ends.low),
        np.where(_contains_phase(a, crest, 2 * np.pi), 1.0, ends.high),
    )


def _tangent(a: Enclosure) -> Enclosure:
    has_pole = _contains_phase(a, np.pi / 2, np.pi)
    return _monotonic(np.tan)(a).replaced_where(has_pole, -np.inf, np.inf)


def _arctan2(y: Enclosure, x: Enclosure) -> Enclosure:
    has_jump = y.contains(0) & (x.low <= 0)  # on the negative x axis, the angle jumps from pi to -pi
    return _hull_of_corners(np.arctan2, y, x).replaced_where(has_jump, -np.pi, np.pi)


_RULES: dict[Any, Callable[..., Enclosure]] = {
    np.add: lambda a, b: Enclosure(a.low + b.low, a.high + b.high),
    np.subtract: lambda a, b: Enclosure(a.low - b.high, a.high - b.low),
    np.negative: lambda a: Enclosure(-a.high, -a.low),
    np.multiply: _multiply,
    np.divide: lambda a, b: _multiply(a, _reciprocal(b)),
    np.power: _variable_power,
    np.absolute: _absolute,
    np.hypot: lambda a, b: _hull_of_corners(np.hypot, _absolute(a), _absolute(b)),
    np.minimum: lambda a, b: _hull_of_corners(np.minimum, a, b),
    np.maximum: lambda a, b: _hull_of_corners(np.maximum, a, b),
    np.sin: functools.partial(_sinusoid, np.sin, np.pi / 2),
    np.cos: functools.partial(_sinusoid, np.cos, 0.0),
    np.tan: _tangent,
    np.arctan2: _arctan2,
    **{function: _monotonic(function) for function in (np.exp, np.arctan, np.tanh, np.sign)},
    **{function: _monotonic(function, 0.0) for function in (np.sqrt, np.log, np.log10)},
    **{function: _monotonic(function, -1.0, 1.0) for function in (np.arcsin, np.arccos)},
}
