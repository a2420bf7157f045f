"""Fitting the noise coefficients of IEEE 952 to simulated noise."""

import math

import numpy as np
import pytest

from tests.noises import power_law
from truespan.metrology import Deviation, noise_coefficients, oadev


def resolved(values, rate=1.0):
    found = noise_coefficients(oadev(values, rate=rate))
    return {name: size for name, size in found._asdict().items() if size is not None}


@pytest.mark.parametrize(("count", "min_resolved"), [(200, 36), (5000, 40)])
def test_white_noise_resolves_nothing_else(count, min_resolved):
    found = [resolved(np.random.default_rng(seed).normal(0, 3, count), rate=100) for seed in range(40)]
    assert sum(map(bool, found)) >= min_resolved  # a short record may resolve nothing at all
    for coefficients in filter(None, found):
        assert coefficients == pytest.approx({"white": 0.3}, rel=4 / count**0.5)


@pytest.mark.parametrize(
    "sizes",
    [
        {"white": 1, "random_walk": 0.1},
        {"white": 1, "bias_instability": 1},
        {"quantisation": 0.3, "white": 1, "ramp": 0.002},
        {"white": 1, "bias_instability": 2, "random_walk": 0.3},
        {"random_walk": 1},
    ],
)
def test_the_coefficients_of_mixed_noise_are_recovered(sizes):
    rate, count = 10, 200_000
    unit = {
        "quantisation": lambda: power_law(2, count, seed=1) * rate,
        "white": lambda: power_law(0, count, seed=2) * rate**0.5,
        "bias_instability": lambda: power_law(-1, count, seed=3),
        "random_walk": lambda: power_law(-2, count, seed=4) / rate**0.5,
        "ramp": lambda: np.arange(count) / rate,
    }
    values = sum(size * unit[name]() for name, size in sizes.items())
    assert resolved(values, rate) == pytest.approx(sizes, rel=0.15)


def test_too_little_data_resolves_no_coefficient_and_a_point_without_limits_is_refused():
    assert resolved([]) == resolved([1, 2, 4, 3]) == resolved(np.ones(100)) == {}
    with pytest.raises(ValueError, match="low=nan"):
        noise_coefficients([Deviation(1, 2, math.nan, 3, 10)])
