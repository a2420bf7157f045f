"""From a sensor's signal to the measured value, and back.

Every stage is strictly monotonic over all numbers: past its ends it goes on as a straight line. Its fields
are what a device's configuration carries, so they are kept for good.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.polynomial.polynomial import polyval

from ..arrays import Floats

Pair = tuple[float, float]
MOST_POINTS = 1000
MOST_COEFFICIENTS = 16
_KNOTS = 4097

# fmt: off
_PLATINUM = 3.9083e-3, -5.775e-7, -4.183e-12  # A, B and C of IEC 60751
# The ITS-90 reference function (NIST Monograph 175), in mV, below and above 0 degC.
_K_BELOW = (
    0.0, 3.9450128025e-2, 2.3622373598e-5, -3.2858906784e-7, -4.9904828777e-9, -6.7509059173e-11,
    -5.7410327428e-13, -3.1088872894e-15, -1.0451609365e-17, -1.9889266878e-20, -1.6322697486e-23,
)
_K_ABOVE = (
    -1.7600413686e-2, 3.8921204975e-2, 1.8558770032e-5, -9.9457592874e-8, 3.1840945719e-10,
    -5.6072844889e-13, 5.6075059059e-16, -3.2020720003e-19, 9.7151147152e-23, -1.2104721275e-26,
)
_K_BUMP = 0.1185976, -1.183432e-4, 126.9686
# fmt: on


def _cell(xs: Floats, x: Floats) -> Any:
    """Between which two of the monotonic `xs` each x lies, or the nearest two."""
    sign = np.sign(xs[1] - xs[0])
    return np.searchsorted(sign * xs[1:-1], sign * x)


def _joined(xs: Floats, ys: Floats, x: Floats) -> Floats:
    """Straight lines through some points."""
    n = _cell(xs, x)
    return np.asarray(ys[n] + (x - xs[n]) * (ys[n + 1] - ys[n]) / (xs[n + 1] - xs[n]))


def _check_monotonic(xs: Floats, ys: Floats) -> None:
    if not (np.abs([xs, ys]) < 1e38).all():
        raise ValueError("it reaches numbers past 1e38; check its coefficients and units")
    for steps in (np.diff(xs), np.diff(ys)):
        if len(turns := np.flatnonzero(steps * np.sign(steps[0]) <= 0)):
            raise ValueError(
                f"it is flat or turns back near {xs[turns[0]]:.5g}; it must only rise or only fall"
            )


class _Smooth:
    """A monotonic function between two ends, and its inverse."""

    def __init__(self, function: Callable[[Floats], Floats], ends: Pair) -> None:
        self._function, self._xs = function, np.linspace(*ends, _KNOTS)
        with np.errstate(over="ignore", invalid="ignore"):
            self._ys = function(self._xs)
        _check_monotonic(self._xs, self._ys)

    def at(self, x: Floats) -> Floats:
        within = np.clip(x, self._xs[0], self._xs[-1])
        return np.where(within == x, self._function(within), _joined(self._xs, self._ys, x))

    def inverse(self, y: Floats) -> Floats:
        xs, ys, n = self._xs, self._ys, _cell(self._ys, y)
        run = (xs[n + 1] - xs[n]) / (ys[n + 1] - ys[n])
        straight = xs[n] + (y - ys[n]) * run
        x = np.clip(straight, xs[n], xs[n + 1])
        for _ in range(3):  # each gains some four digits; a fixed count gives one answer in any batch
            x = np.clip(x + (y - self._function(x)) * run, xs[n], xs[n + 1])
        return np.asarray(np.where((xs[0] <= straight) & (straight <= xs[-1]), x, straight))


class _Stage(msgspec.Struct, frozen=True, dict=True, tag_field="kind"):
    """Has `value(signal)` and its inverse, `signal(value)`."""


class Lookup(_Stage, frozen=True, tag="table"):
    """Straight lines between (signal, value) points."""

    points: Annotated[tuple[Pair, ...], msgspec.Meta(min_length=2, max_length=MOST_POINTS + 2)]

    def __post_init__(self) -> None:
        _check_monotonic(*self._columns)

    @functools.cached_property
    def _columns(self) -> tuple[Floats, Floats]:
        signals, values = np.array(self.points).T
        return signals, values

    def value(self, signal: Floats) -> Floats:
        return _joined(*self._columns, signal)

    def signal(self, value: Floats) -> Floats:
        return _joined(self._columns[1], self._columns[0], value)


class Polynomial(_Stage, frozen=True, tag="polynomial"):
    """c₀ + c₁·signal + ..., over a range of signals."""

    coefficients: Annotated[tuple[float, ...], msgspec.Meta(min_length=2, max_length=MOST_COEFFICIENTS)]
    range: Pair

    def __post_init__(self) -> None:
        if not self.range[0] < self.range[1]:
            raise ValueError("its range does not ascend")
        _polynomial(self)

    def value(self, signal: Floats) -> Floats:
        return _polynomial(self).at(signal)

    def signal(self, value: Floats) -> Floats:
        return _polynomial(self).inverse(value)


@functools.lru_cache(maxsize=2048)
def _polynomial(stage: Polynomial) -> _Smooth:
    return _Smooth(lambda x: np.asarray(polyval(x, stage.coefficients)), stage.range)


class SquareRoot(_Stage, frozen=True, tag="square root"):
    """A flow from a pressure drop. Below zero it is mirrored, as a flow in reverse would be."""

    signals: Pair
    values: Pair

    def __post_init__(self) -> None:
        _check_monotonic(np.array(self.signals), np.array(self.values))

    def value(self, signal: Floats) -> Floats:
        share = (signal - self.signals[0]) / (self.signals[1] - self.signals[0])
        return self.values[0] + np.copysign(np.sqrt(np.abs(share)), share) * (self.values[1] - self.values[0])

    def signal(self, value: Floats) -> Floats:
        share = (value - self.values[0]) / (self.values[1] - self.values[0])
        return self.signals[0] + share * np.abs(share) * (self.signals[1] - self.signals[0])


def _platinum(t: Floats) -> Floats:
    a, b, c = _PLATINUM
    return 1 + t * (a + t * (b + (t < 0) * c * (t - 100) * t))


def _type_k(t: Floats) -> Floats:
    height, narrowness, centre = _K_BUMP
    bump = height * np.exp(narrowness * (t - centre) ** 2)
    return np.where(t <= 0, polyval(t, _K_BELOW), polyval(t, _K_ABOVE) + bump)


# The signal's unit, the signal at a temperature, and the temperatures that the standard covers.
THERMOMETERS: dict[str, tuple[str, Callable[[Floats], Floats], Pair]] = {
    "Pt100": ("ohm", lambda t: 100 * _platinum(t), (-200, 850)),
    "Pt1000": ("ohm", lambda t: 1000 * _platinum(t), (-200, 850)),
    "type K": ("mV", _type_k, (-270, 1372)),
}


@functools.cache
def _thermometer(sensor: str) -> _Smooth:
    return _Smooth(*THERMOMETERS[sensor][1:])


class Thermometer(_Stage, frozen=True, tag="thermometer"):
    """A standard sensor, whose value is scale × degC + offset."""

    sensor: str
    scale: Annotated[float, msgspec.Meta(ge=1e-30, le=1e30)] = 1.0
    offset: Annotated[float, msgspec.Meta(ge=-1e30, le=1e30)] = 0.0

    def __post_init__(self) -> None:
        if self.sensor not in THERMOMETERS:
            raise ValueError(f"{self.sensor} is not a known sensor")

    def value(self, signal: Floats) -> Floats:
        return _thermometer(self.sensor).inverse(signal) * self.scale + self.offset

    def signal(self, value: Floats) -> Floats:
        return _thermometer(self.sensor).at((value - self.offset) / self.scale)


Stage = Lookup | Polynomial | SquareRoot | Thermometer


@dataclass(frozen=True)
class Curve:
    """A sensor's curve and then a correction, from a signal in `unit` to a channel's reading.

    >>> Curve("ohm", (Thermometer("Pt100"),)).value(138.5055).round(6).item()
    100.0
    """

    unit: str
    stages: tuple[Stage, ...]

    def value(self, signal: Any) -> Floats:
        return functools.reduce(lambda x, stage: stage.value(x), self.stages, np.asarray(signal, float))

    def signal(self, value: Any) -> Floats:
        return functools.reduce(lambda y, stage: stage.signal(y), self.stages[::-1], np.asarray(value, float))

    @functools.cached_property
    def falling(self) -> bool:
        return bool(self.value(1e37) < self.value(-1e37))

    @functools.cached_property
    def gain(self) -> float | None:
        """The size of the slope, if the curve is one straight line."""
        match self.stages:
            case (Lookup(((x0, y0), (x1, y1))),):
                return abs((y1 - y0) / (x1 - x0))
        return None

    def slope(self, value: Floats, reach: Floats) -> Floats:
        """The size of the steeper chord from each value to the signals ±reach away.

        That is the local slope wherever there is one. It stays finite at a square root's zero and is right
        across a table's corner: reach × slope is the furthest that the value can move.
        """
        signal = self.signal(value)
        reach = np.maximum(reach, 1e-10 * np.abs(signal) + 1e-30)  # a shorter chord is all rounding
        below, here, above = self.value(np.broadcast_arrays(signal - reach, signal, signal + reach))
        return np.asarray(np.maximum(np.abs(above - here), np.abs(here - below)) / reach)
