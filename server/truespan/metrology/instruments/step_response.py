"""The responses of an instrument of the first or second order with a dead time (Gerasimov 3.2)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Floats
from .dynamics import Response

SETTLED = 0.05


class Transient(NamedTuple):
    """G(s) = exp(-s·dead_time) / (1 + sT + (sT/2ζ)²). Of two lags, T is the sum; with no ζ there is one."""

    dead_time: float
    time_constant: float
    damping: float | None = None

    @property
    def denominator(self) -> list[float]:
        second = [] if self.damping is None else [(self.time_constant / (2 * self.damping)) ** 2]
        return [1.0, self.time_constant, *second]

    def _modes(self) -> list[tuple[complex, complex]]:
        """The weight and the lag of each exponential in what is left of a step."""
        if self.damping is None:
            return [(1.0, self.time_constant)]
        split = np.emath.sqrt(1 - self.damping**-2) or 1e-6  # equal lags are the limit of close ones
        return [
            ((side + split) / (2 * split), self.time_constant * (1 + side * split) / 2) for side in (1, -1)
        ]

    def step(self, times: Floats) -> Floats:
        since = np.maximum(times - self.dead_time, 0)
        return np.asarray(1 - sum(weight * np.exp(-since / lag) for weight, lag in self._modes()).real)

    def impulse(self, times: Floats) -> Floats:
        since = np.maximum(times - self.dead_time, 0)
        slope = sum(weight / lag * np.exp(-since / lag) for weight, lag in self._modes())
        return np.where(times < self.dead_time, 0.0, slope.real)

    def gain(self, hertz: Floats) -> Floats:
        return np.asarray(np.abs(Response(tuple(lag for _, lag in self._modes())).gain(2 * np.pi * hertz)))

    def phase(self, hertz: Floats) -> Floats:
        """In degrees, and not wrapped."""
        omega = 2 * np.pi * hertz
        lags = sum(np.angle(1 + 1j * omega * lag) for _, lag in self._modes())
        return np.asarray(-np.degrees(lags + omega * self.dead_time))

    def settling_time(self) -> float:
        """From the step until the response stays within 5 % of it.

        >>> round(Transient(1.0, 2.0).settling_time(), 2)
        6.99
        """
        early, late = 0.0, 4 * self.time_constant
        if self.damping is not None and self.damping < 1:
            # Swings peak every half period, each smaller by one ratio. Only the last one over 5 % counts.
            rate = 1 / self._modes()[0][1]
            half_period = math.pi / abs(rate.imag)
            early = half_period * math.floor(-math.log(SETTLED) / (rate.real * half_period))
            late = early + half_period

        def outside(time: float) -> float:
            left = 1 - self.step(self.dead_time + np.array([early, time]))
            return float(np.sign(left[0]) * left[1]) - SETTLED

        return self.dead_time + float(optimize.brentq(outside, early, late, xtol=1e-12 * late))

    def sensitivity(self, response: Callable[["Transient", Floats], Floats], at: Floats) -> dict[str, Floats]:
        """∂response/∂parameter for each (Gerasimov 3.2.4). Where the response jumps, it is from after."""
        slopes = {}
        for name, value in self._asdict().items():
            if value is not None:
                change = 1e-6 * (self.time_constant if name == "dead_time" else value)
                less = self._replace(**{name: value - change})
                slopes[name] = (response(self, at) - response(less, at)) / change
        return slopes
