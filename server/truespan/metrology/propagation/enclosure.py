"""Interval arithmetic on arrays, behind numpy's own functions, so that a formula is written once.

A result holds every value that the function takes where it is defined, to within rounding.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Enclosure(NDArrayOperatorsMixin):
    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    @staticmethod
    def of(value: Any) -> "Enclosure":
        return value if isinstance(value, Enclosure) else Enclosure(value, value)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> "Enclosure":
        if ufunc is np.power and not isinstance(operands[1], Enclosure):
            return _power(*operands)
        return _RULES[ufunc](*map(Enclosure.of, operands))

    def holds(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)

    def unless(self, where: Any, low: Any, high: Any) -> "Enclosure":
        return Enclosure(np.where(where, low, self.low), np.where(where, high, self.high))


def _hull(*values: Any) -> Enclosure:
    return Enclosure(functools.reduce(np.fmin, values), functools.reduce(np.fmax, values))


def _corners(function: Any, a: Enclosure, b: Enclosure) -> Enclosure:
    return _hull(*(function(x, y) for x in (a.low, a.high) for y in (b.low, b.high)))


def _monotonic(function: Any, least: float = -np.inf, most: float = np.inf) -> Callable[..., Enclosure]:
    return lambda a: _hull(function(np.clip(a.low, least, most)), function(np.clip(a.high, least, most)))


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    return _corners(lambda x, y: np.where((x == 0) | (y == 0), 0.0, x * y), a, b)  # also 0 × infinity


def _reciprocal(a: Enclosure) -> Enclosure:
    return Enclosure(
        np.where(a.holds(0) & (a.low < 0) | (a.high == 0), -np.inf, np.divide(1.0, a.high)),
        np.where(a.holds(0) & (a.high > 0) | (a.low == 0), np.inf, np.divide(1.0, a.low)),
    )


def _absolute(a: Enclosure) -> Enclosure:
    ends = _hull(np.abs(a.low), np.abs(a.high))
    return ends.unless(a.holds(0), 0.0, ends.high)


def _power(a: Enclosure, exponent: float) -> Enclosure:
    if exponent < 0:
        return _reciprocal(_power(a, -exponent))
    rising = _monotonic(lambda x: np.power(x, exponent), 0.0 if exponent % 1 else -np.inf)
    return rising(a if exponent % 2 else _absolute(a))


def _passes(a: Enclosure, phase: float, period: float) -> Any:
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _wave(function: Any, crest: float, a: Enclosure) -> Enclosure:
    ends = _hull(function(a.low), function(a.high))
    return Enclosure(
        np.where(_passes(a, crest + np.pi, 2 * np.pi), -1.0, ends.low),
        np.where(_passes(a, crest, 2 * np.pi), 1.0, ends.high),
    )


_RULES: dict[Any, Callable[..., Enclosure]] = {
    np.add: lambda a, b: Enclosure(a.low + b.low, a.high + b.high),
    np.subtract: lambda a, b: Enclosure(a.low - b.high, a.high - b.low),
    np.negative: lambda a: Enclosure(-a.high, -a.low),
    np.multiply: _multiply,
    np.divide: lambda a, b: _multiply(a, _reciprocal(b)),
    np.power: lambda a, b: np.exp(b * np.log(a)).unless(a.low < 0, -np.inf, np.inf),
    np.absolute: _absolute,
    np.hypot: lambda a, b: _corners(np.hypot, _absolute(a), _absolute(b)),
    np.minimum: lambda a, b: _corners(np.minimum, a, b),
    np.maximum: lambda a, b: _corners(np.maximum, a, b),
    np.sin: functools.partial(_wave, np.sin, np.pi / 2),
    np.cos: functools.partial(_wave, np.cos, 0.0),
    np.tan: lambda a: _monotonic(np.tan)(a).unless(_passes(a, np.pi / 2, np.pi), -np.inf, np.inf),
    np.arctan2: lambda y, x: _corners(np.arctan2, y, x).unless(y.holds(0) & (x.low <= 0), -np.pi, np.pi),
    **{function: _monotonic(function) for function in (np.exp, np.arctan, np.tanh, np.sign)},
    **{function: _monotonic(function, 0.0) for function in (np.sqrt, np.log, np.log10)},
    **{function: _monotonic(function, -1.0, 1.0) for function in (np.arcsin, np.arccos)},
}
