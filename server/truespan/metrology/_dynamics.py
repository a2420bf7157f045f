"""The errors of following a moving signal, whose autocorrelation is sd²·exp(-|τ|/θ)."""

import functools
import math

import numpy as np


@functools.lru_cache(maxsize=4096)
def dynamic_share(lags: tuple[float, ...], correlation_time: float) -> float:
    """The variance of the error behind first-order lags, as a share of the signal's.

    It is 2∫|G(jω) - G(0)|² S(ω) dω over ω > 0, which for one lag T is T/(T + θ).

    >>> round(dynamic_share((4.0,), 600.0) * 604, 9)
    4.0
    """
    # On a logarithmic axis the integrand is smooth and dies at both ends, where plain sums converge fast.
    step = 0.1
    scales = np.log([*lags, correlation_time])
    omega = np.exp(np.arange(-scales.max() - 15, -scales.min() + 30, step))
    gain = np.prod([1 / (1 + 1j * omega * lag) for lag in lags], axis=0)
    spectrum = correlation_time / np.pi / (1 + (omega * correlation_time) ** 2)
    return float(2 * step * np.sum(np.abs(gain - 1) ** 2 * spectrum * omega))


def extrapolation_share(period: float, correlation_time: float) -> float:
    """The variance of holding a sample for a period, as a share of the signal's: 2[1 - (1 - e^-x)/x]."""
    x = period / correlation_time
    return x - x * x / 3 if x < 1e-5 else 2 * (1 + math.expm1(-x) / x)
