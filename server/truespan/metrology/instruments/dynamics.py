"""The errors of following a moving signal, whose autocorrelation is sd²·exp(-|τ|/θ)."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_LEAST_DAMPING = 0.005


class Response(NamedTuple):
    """G(s) = Π(1 + s·lead) / Π(1 + s·lag). A resonance is a conjugate pair of lags."""

    lags: tuple[complex, ...] = ()
    leads: tuple[complex, ...] = ()

    @classmethod
    def of(cls, numerator: Sequence[float], denominator: Sequence[float]) -> "Response":
        """From the coefficients of 1, s, s², ... Raises ValueError unless an instrument could have it."""
        if not denominator[0] or not math.isclose(numerator[0], denominator[0], rel_tol=1e-6):
            raise ValueError("its gain at rest is not 1; begin both lists with the same constant term")
        # Read from the highest power down, the same coefficients have the roots 1/s.
        leads, lags = (tuple(complex(-r) for r in np.roots(each) if r) for each in (numerator, denominator))
        if len(leads) > len(lags):
            raise ValueError("its gain grows without end; the denominator needs at least as many terms")
        if any(lag.real < _LEAST_DAMPING * abs(lag) for lag in lags):
            raise ValueError(
                f"it is unstable, or damped by less than {_LEAST_DAMPING}; check the denominator"
            )
        return cls(lags, leads)

    def then(self, other: "Response") -> "Response":
        return Response(self.lags + other.lags, self.leads + other.leads)

    @property
    def delay(self) -> float:
        """How many seconds the output falls behind a ramp."""
        return (sum(self.lags) - sum(self.leads)).real

    def sections(self) -> list[tuple[complex, complex]]:
        return list(itertools.zip_longest(self.lags, self.leads, fillvalue=0j))

    def gain(self, omega: Any) -> Any:
        return math.prod((1 + 1j * omega * lead) / (1 + 1j * omega * lag) for lag, lead in self.sections())


@functools.lru_cache(maxsize=4096)
def dynamic_share(response: Response, correlation_time: float) -> float:
    """The variance of the error behind a response, as a share of the signal's.

    It is 2∫|G(jω) - G(0)|² S(ω) dω over ω > 0, which for one lag T is T/(T + θ).

    >>> round(dynamic_share(Response((4.0,)), 600.0) * 604, 9)
    4.0
    """
    return _passed(response, correlation_time, less=1)


@functools.lru_cache(maxsize=4096)
def noise_share(response: Response, bandwidth: float) -> float:
    """The share of a noise's variance that passes a response, which for one lag T is 1/(1 + 4·B·T).

    The noise is white behind one lag, with the equivalent noise bandwidth B in Hz.

    >>> round(noise_share(Response((0.5,)), 12.0), 6)
    0.04
    """
    return _passed(response, 1 / (4 * bandwidth), less=0) if response.lags else 1.0


def _passed(response: Response, correlation_time: float, less: float) -> float:
    """2∫|G(jω) - less|² S(ω) dω over ω > 0, for a process of variance 1."""
    # On a logarithmic axis the integrand is smooth and dies at both ends, where plain sums converge fast
    # once the step resolves the sharpest resonance.
    step = min(0.1, *(lag.real / abs(lag) / 4 for lag in response.lags))
    scales = np.log(np.abs([*response.lags, *response.leads, correlation_time]))
    omega = np.exp(np.arange(-scales.max() - 15, -scales.min() + 30, step))
    spectrum = correlation_time / np.pi / (1 + (omega * correlation_time) ** 2)
    return float(2 * step * np.sum(np.abs(response.gain(omega) - less) ** 2 * spectrum * omega))


@functools.lru_cache(maxsize=4096)
def band_share(response: Response, highest: float) -> float:
    """The largest |1 - A(0)/A(ω)| up to a frequency in Hz: the error of amplitude, with no phase lag."""
    top = 2 * np.pi * highest
    corners = np.minimum(1 / np.abs([*response.lags, *response.leads]), top)
    amplitude = np.abs(response.gain(np.append(np.linspace(0, top, 4097), corners)))
    return float(np.abs(1 - 1 / np.maximum(amplitude, 1e-12)).max())


@functools.lru_cache(maxsize=4096)
def worst_delay(response: Response) -> float:
    """The largest error behind a signal that moves by at most 1 a second: ∫|1 - step response| dt.

    Without overshoot that is the delay. A response that rings can be driven much further off.
    """
    if not response.leads and not any(lag.imag for lag in response.lags):
        return response.delay
    from scipy.linalg import expm

    # The state is how far each section still has to go after a unit step.
    size = len(response.lags)
    rates, output = np.zeros((size, size), complex), np.zeros(size, complex)
    for n, (own, (lag, lead)) in enumerate(zip(np.eye(size), response.sections(), strict=True)):
        rates[n] = (output - own) / lag
        output = own + lead * rates[n]
    lives = {lag: (20 + 2 * size) * abs(lag) ** 2 / lag.real for lag in response.lags}
    state, area = np.ones((size, 1), complex), 0.0
    for start, end in itertools.pairwise([0, *sorted(set(lives.values()))]):
        fastest = min(abs(lag) for lag, life in lives.items() if life >= end)
        doublings = max(4, math.ceil(math.log2(32 * (end - start) / fastest)))
        step = (end - start) / (2**doublings - 1)
        leap = expm(rates * step)
        for _ in range(doublings):
            state, leap = np.hstack((state, leap @ state)), leap @ leap
        left = np.abs(output @ state)
        area += step * float(left.sum() - (left[0] + left[-1]) / 2)
        state = state[:, -1:]
    return max(area, abs(response.delay))


def extrapolation_share(period: float, correlation_time: float) -> float:
    """The variance of holding a sample for a period, as a share of the signal's: 2[1 - (1 - e^-x)/x]."""
    x = period / correlation_time
    return x - x * x / 3 if x < 1e-5 else 2 * (1 + math.expm1(-x) / x)
