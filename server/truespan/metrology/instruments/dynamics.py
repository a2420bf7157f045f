"""Dynamic errors: how far a slow instrument, or a held sample, is from a signal that keeps changing.

An instrument is described by its transfer function G(s). Unless a function says otherwise, the signal is a
random process with the autocorrelation sd²·exp(-|τ|/θ), where θ is its correlation time. Its spectrum is
called S(ω). All times are in seconds.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_MIN_DAMPING = 0.005


class Response(NamedTuple):
    """An instrument's transfer function, G(s) = Π(1 + s·lead) / Π(1 + s·lag).

    The lags and leads are time constants. A resonance is a pair of complex conjugate lags.
    """

    lags: tuple[complex, ...] = ()
    leads: tuple[complex, ...] = ()

    @classmethod
    def of(cls, numerator: Sequence[float], denominator: Sequence[float]) -> "Response":
        """The transfer function whose two polynomials have these coefficients of 1, s, s², ...

        Raises ValueError if no real instrument could have it.
        """
        if not denominator[0] or not math.isclose(numerator[0], denominator[0], rel_tol=1e-6):
            raise ValueError("its gain at rest is not 1; begin both lists with the same constant term")
        leads = _time_constants(numerator)
        lags = _time_constants(denominator)
        if len(leads) > len(lags):
            raise ValueError("its gain grows without end; the denominator needs at least as many terms")
        if any(lag.real < _MIN_DAMPING * abs(lag) for lag in lags):
            raise ValueError(f"it is unstable, or damped by less than {_MIN_DAMPING}; check the denominator")
        return cls(lags, leads)

    def then(self, other: "Response") -> "Response":
        """The transfer function of this instrument and another in series."""
        return Response(self.lags + other.lags, self.leads + other.leads)

    @property
    def delay(self) -> float:
        """How many seconds the output falls behind a ramp."""
        return (sum(self.lags) - sum(self.leads)).real

    def sections(self) -> list[tuple[complex, complex]]:
        """The (lag, lead) pairs of first-order sections that give this response in series."""
        return list(itertools.zip_longest(self.lags, self.leads, fillvalue=0j))

    def gain(self, omega: Any) -> Any:
        """The complex gain G(jω), at angular frequencies in rad/s."""
        return math.prod((1 + 1j * omega * lead) / (1 + 1j * omega * lag) for lag, lead in self.sections())


def _time_constants(coefficients: Sequence[float]) -> tuple[complex, ...]:
    """The T of each factor (1 + sT) of the polynomial with these coefficients of 1, s, s², ..."""
    # numpy reads coefficients from the highest power down, so the roots that it finds are those of 1/s.
    return tuple(complex(-root) for root in np.roots(coefficients) if root)


@functools.lru_cache(maxsize=4096)
def dynamic_share(response: Response, correlation_time: float) -> float:
    """The variance of the dynamic error, as a fraction of the signal's variance.

    The error is the signal filtered by G - G(0). So its variance is that filter's power gain, summed over
    the signal's spectrum: 2∫|G(jω) - G(0)|² S(ω) dω over ω > 0. For one lag T this is T/(T + θ).

    >>> round(dynamic_share(Response((4.0,)), 600.0) * 604, 9)
    4.0
    """
    return _filtered_variance(response, correlation_time, reference_gain=1)


@functools.lru_cache(maxsize=4096)
def noise_share(response: Response, bandwidth: float) -> float:
    """The share of a noise's variance that passes a response, which for one lag T is 1/(1 + 4·B·T).

    The noise is modelled as white noise after a first-order filter. B is that filter's equivalent noise
    bandwidth, in Hz.

    >>> round(noise_share(Response((0.5,)), 12.0), 6)
    0.04
    """
    if not response.lags:
        return 1.0
    return _filtered_variance(response, 1 / (4 * bandwidth), reference_gain=0)


def _filtered_variance(response: Response, correlation_time: float, reference_gain: float) -> float:
    """The integral 2∫|G(jω) - reference_gain|² S(ω) dω over ω > 0, for a signal of variance 1."""
    # On a logarithmic axis the integrand is smooth and dies at both ends, where plain sums converge fast
    # once the step resolves the sharpest resonance.
    step = min(0.1, *(lag.real / abs(lag) / 4 for lag in response.lags))
    scales = np.log(np.abs([*response.lags, *response.leads, correlation_time]))
    omega = np.exp(np.arange(-scales.max() - 15, -scales.min() + 30, step))
    spectrum = correlation_time / np.pi / (1 + (omega * correlation_time) ** 2)
    power_gain = np.abs(response.gain(omega) - reference_gain) ** 2
    return float(2 * step * np.sum(power_gain * spectrum * omega))


@functools.lru_cache(maxsize=4096)
def band_share(response: Response, highest: float) -> float:
    """The largest relative error of amplitude of a sine of up to `highest` Hz. Phase lag is not counted.

    It is the largest |1 - A(0)/A(ω)|, where A = |G|. The corner frequencies are tried as well as a grid, so
    that a sharp resonance is not missed.
    """
    max_omega = 2 * np.pi * highest
    corners = np.minimum(1 / np.abs([*response.lags, *response.leads]), max_omega)
    amplitude = np.abs(response.gain(np.append(np.linspace(0, max_omega, 4097), corners)))
    return float(np.abs(1 - 1 / np.maximum(amplitude, 1e-12)).max())


@functools.lru_cache(maxsize=4096)
def worst_delay(response: Response) -> float:
    """The largest possible error for a signal that changes by at most 1 a second.

    It is the area between a unit step and the response to it, ∫|1 - step response| dt.
    Without overshoot that is the delay. A response that rings can be driven much further off.
    """
    if not response.leads and not any(lag.imag for lag in response.lags):
        return response.delay
    return max(_step_error_area(response), abs(response.delay))


def _step_error_area(response: Response) -> float:
    """∫|1 - step response| dt, by the trapezoidal rule.

    The state is how far each first-order section still has to go after a unit step. It obeys a linear
    differential equation, so a matrix exponential advances it exactly by one time step. Squaring that matrix
    doubles the number of known states at each pass. The time axis is cut wherever a lag has died away, so
    that the step can grow once the fast lags are gone.
    """
    from scipy.linalg import expm

    size = len(response.lags)
    rates = np.zeros((size, size), complex)
    output = np.zeros(size, complex)
    for row, (unit_vector, (lag, lead)) in enumerate(zip(np.eye(size), response.sections(), strict=True)):
        rates[row] = (output - unit_vector) / lag
        output = unit_vector + lead * rates[row]

    lifetimes = {lag: (20 + 2 * size) * abs(lag) ** 2 / lag.real for lag in response.lags}
    states = np.ones((size, 1), complex)
    area = 0.0
    for start, end in itertools.pairwise([0, *sorted(set(lifetimes.values()))]):
        fastest_lag = min(abs(lag) for lag, lifetime in lifetimes.items() if lifetime >= end)
        doublings = max(4, math.ceil(math.log2(32 * (end - start) / fastest_lag)))
        step = (end - start) / (2**doublings - 1)
        transition = expm(rates * step)
        for _ in range(doublings):
            states = np.hstack((states, transition @ states))
            transition = transition @ transition
        errors = np.abs(output @ states)
        area += step * float(errors.sum() - (errors[0] + errors[-1]) / 2)
        states = states[:, -1:]
    return area


def extrapolation_share(period: float, correlation_time: float) -> float:
    """The variance of the error of holding a sample for a period, as a fraction of the signal's variance.

    After a time τ, the mean square change of the signal is 2(1 - exp(-τ/θ)) of its variance. The average of
    that over the period is 2[1 - (1 - e^-x)/x], where x = period/θ.
    """
    x = period / correlation_time
    if x < 1e-5:  # the closed form would lose its digits, so use its series
        return x - x * x / 3
    return 2 * (1 + math.expm1(-x) / x)
