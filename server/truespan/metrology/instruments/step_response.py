"""Step, impulse and frequency responses of a first- or second-order instrument (Gerasimov 3.2)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Floats
from .dynamics import Response

SETTLED = 0.05  # a response has settled once it stays within this fraction of the step


class Transient(NamedTuple):
    """A model of an instrument: a dead time, followed by a lag of the first or second order.

    Its transfer function is G(s) = exp(-s·dead_time) / (1 + sT + (sT/2ζ)²), where T is `time_constant` and ζ
    is `damping`. If there are two lags, T is their sum. If `damping` is None, there is only one. Times are
    in seconds.
    """

    dead_time: float
    time_constant: float
    damping: float | None = None

    @property
    def denominator(self) -> list[float]:
        """The coefficients of 1, s and s² in the denominator of G(s)."""
        second = [] if self.damping is None else [(self.time_constant / (2 * self.damping)) ** 2]
        return [1.0, self.time_constant, *second]

    def _modes(self) -> list[tuple[complex, complex]]:
        """The (weight, lag) pairs for which the step response is 1 - Σ weight·exp(-t/lag).

        They are the partial fractions of G(s). With a damping under 1, they are complex conjugates.
        """
        if self.damping is None:
            return [(1.0, self.time_constant)]
        split = np.emath.sqrt(1 - self.damping**-2) or 1e-6  # equal lags are the limit of close ones
        return [
            ((side + split) / (2 * split), self.time_constant * (1 + side * split) / 2) for side in (1, -1)
        ]

    def step(self, times: Floats) -> Floats:
        """The response to a unit step at time 0."""
        elapsed = np.maximum(times - self.dead_time, 0)
        return np.asarray(1 - sum(weight * np.exp(-elapsed / lag) for weight, lag in self._modes()).real)

    def impulse(self, times: Floats) -> Floats:
        """The response to a unit impulse at time 0."""
        elapsed = np.maximum(times - self.dead_time, 0)
        slope = sum(weight / lag * np.exp(-elapsed / lag) for weight, lag in self._modes())
        return np.where(times < self.dead_time, 0.0, slope.real)

    def gain(self, hertz: Floats) -> Floats:
        """The ratio of the output's amplitude to the input's, at each frequency."""
        response = Response(tuple(lag for _, lag in self._modes()))
        return np.asarray(np.abs(response.gain(2 * np.pi * hertz)))

    def phase(self, hertz: Floats) -> Floats:
        """The phase shift at each frequency, in degrees. It is not wrapped to ±180."""
        omega = 2 * np.pi * hertz
        lags = sum(np.angle(1 + 1j * omega * lag) for _, lag in self._modes())
        return np.asarray(-np.degrees(lags + omega * self.dead_time))

    def settling_time(self) -> float:
        """The time from a step until the response stays within 5 % of it.

        >>> round(Transient(1.0, 2.0).settling_time(), 2)
        6.99
        """
        # The answer is bracketed between two times after the dead time, and then found as a root.
        early = 0.0
        late = 4 * self.time_constant
        if self.damping is not None and self.damping < 1:
            # Swings peak every half period, each smaller by one ratio. Only the last one over 5 % counts.
            _, lag = self._modes()[0]
            rate = 1 / lag
            half_period = math.pi / abs(rate.imag)
            early = half_period * math.floor(-math.log(SETTLED) / (rate.real * half_period))
            late = early + half_period

        def excess_error(time: float) -> float:
            remaining = 1 - self.step(self.dead_time + np.array([early, time]))
            return float(np.sign(remaining[0]) * remaining[1]) - SETTLED

        return self.dead_time + float(optimize.brentq(excess_error, early, late, xtol=1e-12 * late))

    def sensitivity(self, response: Callable[["Transient", Floats], Floats], at: Floats) -> dict[str, Floats]:
        """The derivative of a response, such as `Transient.step`, by each parameter (Gerasimov 3.2.4).

        `at` has the times or frequencies. Where the response jumps, this is the derivative after the jump.
        """
        slopes = {}
        for name, value in self._asdict().items():
            if value is not None:
                change = 1e-6 * (self.time_constant if name == "dead_time" else value)
                perturbed = self._replace(**{name: value - change})
                slopes[name] = (response(self, at) - response(perturbed, at)) / change
        return slopes
