import itertools
import math

import pytest
from scipy.integrate import quad

from truespan.metrology._dynamics import dynamic_share, extrapolation_share


@pytest.mark.parametrize("theta", [0.01, 1, 600])
@pytest.mark.parametrize("lags", [(4, 0.5), (1, 1, 1), (100, 0.001), (0.2,) * 12])
def test_the_dynamic_share_is_the_integral_over_the_spectrum(lags, theta):
    def integrand(omega):
        gain = math.prod(1 / (1 + 1j * omega * lag) for lag in lags)
        return 2 * abs(gain - 1) ** 2 * theta / math.pi / (1 + (omega * theta) ** 2)

    decades = itertools.pairwise([0, *(10.0**power for power in range(-5, 14))])
    integral = sum(quad(integrand, *decade)[0] for decade in decades)
    assert dynamic_share(lags, theta) == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize(("lag", "theta"), [(4, 600), (600, 4), (1e-6, 1e5)])
def test_one_lag_has_its_closed_form(lag, theta):
    assert dynamic_share((lag,), theta) == pytest.approx(lag / (lag + theta), rel=1e-6, abs=0)


@pytest.mark.parametrize("period", [1e-9, 5.9e-4, 6.1e-4, 0.1, 60, 3000])
def test_the_extrapolation_share_is_the_mean_square_change_over_a_period(period):
    change = quad(lambda tau: -2 * math.expm1(-tau / 60), 0, period)[0] / period
    assert extrapolation_share(period, 60) == pytest.approx(change, rel=1e-8, abs=0)
