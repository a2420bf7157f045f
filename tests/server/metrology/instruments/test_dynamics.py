"""Dynamic errors, against closed forms and numerical integration."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad, trapezoid
from scipy.linalg import solve_continuous_lyapunov
from scipy.signal import step

from truespan.metrology.instruments.dynamics import (
    Response,
    band_share,
    dynamic_share,
    extrapolation_share,
    worst_delay,
)


@pytest.mark.parametrize("theta", [0.01, 1, 600])
@pytest.mark.parametrize("lags", [(4, 0.5), (1, 1, 1), (100, 0.001), (0.2,) * 12])
def test_the_dynamic_share_is_the_integral_over_the_spectrum(lags, theta):
    def integrand(omega):
        gain = math.prod(1 / (1 + 1j * omega * lag) for lag in lags)
        return 2 * abs(gain - 1) ** 2 * theta / math.pi / (1 + (omega * theta) ** 2)

    decades = itertools.pairwise([0, *(10.0**power for power in range(-5, 14))])
    integral = sum(quad(integrand, *decade)[0] for decade in decades)
    assert dynamic_share(Response(lags), theta) == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize(("lag", "theta"), [(4, 600), (600, 4), (1e-6, 1e5)])
def test_one_lag_has_its_closed_form(lag, theta):
    assert dynamic_share(Response((lag,)), theta) == pytest.approx(lag / (lag + theta), rel=1e-6, abs=0)


@pytest.mark.parametrize("period", [1e-9, 5.9e-4, 6.1e-4, 0.1, 60, 3000])
def test_the_extrapolation_share_is_the_mean_square_change_over_a_period(period):
    change = quad(lambda tau: -2 * math.expm1(-tau / 60), 0, period)[0] / period
    assert extrapolation_share(period, 60) == pytest.approx(change, rel=1e-8, abs=0)


def resonance(damping):
    return Response.of([1], [1, 2 * damping, 1])


@pytest.mark.parametrize("damping", [0.006, 0.2, 1, 5])
def test_the_share_behind_a_resonance_solves_the_lyapunov_equation(damping):
    rates = [[-1 / 3, 0, 0], [0, 0, 1], [1, -1, -2 * damping]]  # the signal, the reading, its speed
    covariance = solve_continuous_lyapunov(rates, -np.diag([2 / 3, 0, 0]))
    error = np.array([-1, 1, 0])
    assert dynamic_share(resonance(damping), 3) == pytest.approx(error @ covariance @ error, rel=1e-6)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [([1], [1, 0.1, 1]), ([1], [1, 2, 1]), ([1, 3], [1, 1]), ([2, -1], [2, 5, 3, 1])],
)
def test_the_worst_delay_is_the_area_between_a_step_and_its_response(numerator, denominator):
    time, output = step((numerator[::-1], denominator[::-1]), T=np.linspace(0, 200, 10001))
    area = trapezoid(np.abs(1 - output), time)
    assert worst_delay(Response.of(numerator, denominator)) == pytest.approx(area, rel=1e-3)


def test_the_band_share_is_the_worst_error_of_amplitude_within_the_band():
    assert band_share(Response((0.1,)), 2) == pytest.approx(math.hypot(1, 0.4 * math.pi) - 1)
    assert band_share(resonance(0.1), 0.2) == pytest.approx(1 - 0.2 * math.sqrt(1 - 0.01), rel=1e-5)
