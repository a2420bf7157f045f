"""Identifying the type of simulated power-law noise."""

import numpy as np
import pytest

from tests.noises import power_law
from truespan.metrology import noise_types


@pytest.mark.parametrize("alpha", range(-4, 3))
def test_each_power_law_is_named_from_readings_from_phase_and_across_gaps(alpha):
    values = power_law(alpha, 4000, seed=0)
    with_gaps = values + 0.01 * np.arange(4000)
    with_gaps[::97] = np.nan
    for found in (noise_types(values), noise_types(values.cumsum(), phase=True), noise_types(with_gaps)):
        assert found[0].alpha == alpha


def test_the_type_changes_with_tau_and_is_absent_under_thirty_averages():
    values = power_law(0, 60_000, seed=1) + 0.05 * power_law(-2, 60_000, seed=2)
    found = noise_types(values, rate=10)
    assert (found[0].name, found[8].name, found[-1].tau) == ("white", "random walk", 102.4)
    assert noise_types(values[:29]) == noise_types(np.ones(100)) == []
