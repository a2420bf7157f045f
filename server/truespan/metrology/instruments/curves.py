"""Conversion curves: from a sensor's signal (such as ohms or mA) to the measured value, and back.

A `Curve` is a chain of stages: a table, a polynomial, a square root or a standard thermometer. Every stage
is strictly monotonic over all numbers, so it always has an inverse. Past its ends it continues as a
straight line.

The fields and tags of the stages are stored in a device's configuration, so they must never change.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.polynomial.polynomial import polyval

from ..arrays import Floats
from ._monotonic import MonotonicFunction, check_monotonic, interpolate

Pair = tuple[float, float]
MOST_POINTS = 1000
MOST_COEFFICIENTS = 16

# fmt: off
_PLATINUM = 3.9083e-3, -5.775e-7, -4.183e-12  # A, B and C of IEC 60751
# The ITS-90 reference function (NIST Monograph 175), in mV, below and above 0 degC.
_TYPE_K_BELOW_ZERO = (
    0.0, 3.9450128025e-2, 2.3622373598e-5, -3.2858906784e-7, -4.9904828777e-9, -6.7509059173e-11,
    -5.7410327428e-13, -3.1088872894e-15, -1.0451609365e-17, -1.9889266878e-20, -1.6322697486e-23,
)
_TYPE_K_ABOVE_ZERO = (
    -1.7600413686e-2, 3.8921204975e-2, 1.8558770032e-5, -9.9457592874e-8, 3.1840945719e-10,
    -5.6072844889e-13, 5.6075059059e-16, -3.2020720003e-19, 9.7151147152e-23, -1.2104721275e-26,
)
# Above 0 degC it also has a term a₀·exp(a₁(t - a₂)²).
_TYPE_K_EXPONENTIAL = 0.1185976, -1.183432e-4, 126.9686
# fmt: on


class _Stage(msgspec.Struct, frozen=True, dict=True, tag_field="kind"):
    """One step of a conversion. Every subclass has `value(signal)` and its inverse, `signal(value)`."""


class Lookup(_Stage, frozen=True, tag="table"):
    """A stage that interpolates along straight lines between (signal, value) points."""

    points: Annotated[tuple[Pair, ...], msgspec.Meta(min_length=2, max_length=MOST_POINTS + 2)]

    def __post_init__(self) -> None:
        check_monotonic(*self._columns)

    @functools.cached_property
    def _columns(self) -> tuple[Floats, Floats]:
        signals, values = np.array(self.points).T
        return signals, values

    def value(self, signal: Floats) -> Floats:
        return interpolate(*self._columns, signal)

    def signal(self, value: Floats) -> Floats:
        signals, values = self._columns
        return interpolate(values, signals, value)


class Polynomial(_Stage, frozen=True, tag="polynomial"):
    """A stage whose value is c₀ + c₁·signal + c₂·signal² + ..., over a range of signals."""

    coefficients: Annotated[tuple[float, ...], msgspec.Meta(min_length=2, max_length=MOST_COEFFICIENTS)]
    range: Pair

    def __post_init__(self) -> None:
        if not self.range[0] < self.range[1]:
            raise ValueError("its range does not ascend")
        _polynomial_function(self)  # raises unless it is monotonic

    def value(self, signal: Floats) -> Floats:
        return _polynomial_function(self).evaluate(signal)

    def signal(self, value: Floats) -> Floats:
        return _polynomial_function(self).inverse(value)


@functools.lru_cache(maxsize=2048)
def _polynomial_function(stage: Polynomial) -> MonotonicFunction:
    return MonotonicFunction(lambda x: np.asarray(polyval(x, stage.coefficients)), stage.range)


class SquareRoot(_Stage, frozen=True, tag="square root"):
    """A stage that takes a square root, as for a flow that is measured by a pressure drop.

    `signals` and `values` are each given at zero and at full scale. Below zero the curve is mirrored, as it
    is for a flow in reverse.
    """

    signals: Pair
    values: Pair

    def __post_init__(self) -> None:
        check_monotonic(np.array(self.signals), np.array(self.values))

    def value(self, signal: Floats) -> Floats:
        fraction = (signal - self.signals[0]) / (self.signals[1] - self.signals[0])
        root = np.copysign(np.sqrt(np.abs(fraction)), fraction)
        return self.values[0] + root * (self.values[1] - self.values[0])

    def signal(self, value: Floats) -> Floats:
        fraction = (value - self.values[0]) / (self.values[1] - self.values[0])
        return self.signals[0] + fraction * np.abs(fraction) * (self.signals[1] - self.signals[0])


def _platinum_ratio(t: Floats) -> Floats:
    """R(t)/R(0) of a platinum resistor at t degC. The coefficient C applies only below zero."""
    a, b, c = _PLATINUM
    return 1 + t * (a + t * (b + (t < 0) * c * (t - 100) * t))


def _type_k_millivolts(t: Floats) -> Floats:
    """The voltage of a type K thermocouple at t degC."""
    a0, a1, a2 = _TYPE_K_EXPONENTIAL
    exponential = a0 * np.exp(a1 * (t - a2) ** 2)
    return np.where(t <= 0, polyval(t, _TYPE_K_BELOW_ZERO), polyval(t, _TYPE_K_ABOVE_ZERO) + exponential)


class StandardSensor(NamedTuple):
    """A temperature sensor whose curve is laid down in a standard."""

    signal_unit: str
    signal_at: Callable[[Floats], Floats]  # from the temperature in degC
    range_celsius: Pair  # the temperatures that the standard covers


THERMOMETERS = {
    "Pt100": StandardSensor("ohm", lambda t: 100 * _platinum_ratio(t), (-200, 850)),
    "Pt1000": StandardSensor("ohm", lambda t: 1000 * _platinum_ratio(t), (-200, 850)),
    "type K": StandardSensor("mV", _type_k_millivolts, (-270, 1372)),
}


@functools.cache
def _thermometer_function(sensor: str) -> MonotonicFunction:
    standard = THERMOMETERS[sensor]
    return MonotonicFunction(standard.signal_at, standard.range_celsius)


class Thermometer(_Stage, frozen=True, tag="thermometer"):
    """A stage for one of the `THERMOMETERS`. Its value is scale × degC + offset."""

    sensor: str
    scale: Annotated[float, msgspec.Meta(ge=1e-30, le=1e30)] = 1.0
    offset: Annotated[float, msgspec.Meta(ge=-1e30, le=1e30)] = 0.0

    def __post_init__(self) -> None:
        if self.sensor not in THERMOMETERS:
            raise ValueError(f"{self.sensor} is not a known sensor")

    def value(self, signal: Floats) -> Floats:
        return _thermometer_function(self.sensor).inverse(signal) * self.scale + self.offset

    def signal(self, value: Floats) -> Floats:
        return _thermometer_function(self.sensor).evaluate((value - self.offset) / self.scale)


Stage = Lookup | Polynomial | SquareRoot | Thermometer


@dataclass(frozen=True)
class Curve:
    """The whole conversion from a signal in `unit` to a channel's reading.

    The stages are applied in order: the sensor's curve, and then any correction.

    >>> Curve("ohm", (Thermometer("Pt100"),)).value(138.5055).round(6).item()
    100.0
    """

    unit: str
    stages: tuple[Stage, ...]

    def value(self, signal: Any) -> Floats:
        """The reading for each signal."""
        converted = np.asarray(signal, float)
        for stage in self.stages:
            converted = stage.value(converted)
        return converted

    def signal(self, value: Any) -> Floats:
        """The signal that gives each reading."""
        converted = np.asarray(value, float)
        for stage in reversed(self.stages):
            converted = stage.signal(converted)
        return converted

    @functools.cached_property
    def falling(self) -> bool:
        """Whether the reading falls as the signal rises."""
        return bool(self.value(1e37) < self.value(-1e37))

    @functools.cached_property
    def gain(self) -> float | None:
        """The size of the slope, if the curve is one straight line. Otherwise None."""
        match self.stages:
            case (Lookup(((x0, y0), (x1, y1))),):
                return abs((y1 - y0) / (x1 - x0))
        return None

    def slope(self, value: Floats, reach: Floats) -> Floats:
        """How much the reading changes per unit of signal, if the signal is off by up to ±`reach`.

        It is the size of the steeper of the two chords from each value to the signals `reach` away.
        That is the local slope wherever there is one. It stays finite at a square root's zero and is right
        across a table's corner: reach × slope is the furthest that the value can move.
        """
        signal = self.signal(value)
        reach = np.maximum(reach, 1e-10 * np.abs(signal) + 1e-30)  # a shorter chord is all rounding
        below, here, above = self.value(np.broadcast_arrays(signal - reach, signal, signal + reach))
        return np.asarray(np.maximum(np.abs(above - here), np.abs(here - below)) / reach)
