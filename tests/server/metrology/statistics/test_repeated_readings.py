"""The measurement result of repeated readings, and how often its bounds hold."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.wander import flicker, lagged, white, white_on_wander
from truespan.metrology.statistics.repeated_readings import (
    convolved_bound,
    measurement_result,
    systematic_bound,
    total_bound,
)


@pytest.mark.parametrize(
    ("confidence", "published"), [(0.95, [1.10, 1.12, 1.12]), (0.99, [1.27, 1.37, 1.41])]
)
def test_equal_bounds_convolve_to_the_published_factors(confidence, published):
    factors = [convolved_bound([1] * n, confidence) / math.sqrt(n) for n in (2, 3, 4)]
    assert factors == approx(published, abs=0.006)


def test_systematic_bounds_take_the_standards_factor_and_never_exceed_their_sum():
    assert [systematic_bound([1] * 4, p) for p in (0.90, 0.95, 0.99)] == approx([1.9, 2.2, 2.8])
    assert systematic_bound([1, 1], 0.99) == approx(1.8, rel=0.005)
    assert systematic_bound([1, 0.01]) == approx(1.01)


def test_the_total_is_the_random_bound_the_systematic_one_or_their_composition():
    assert total_bound(2, 1, 0.7, 0.4) == 2
    assert total_bound(2, 1, 9, 5) == 9
    assert total_bound(6, 3, 8, 4) == approx(14 / 7 * 5)


def test_independent_readings_get_students_bound():
    values = white(0, 12)
    result = measurement_result(values, confidence=0.99)
    assert result.total == approx(stats.t.ppf(0.995, 11) * stats.sem(values))
    assert result.effective_readings == approx(12) and not result.correlated


def test_correlated_readings_count_for_fewer():
    result = measurement_result(lagged(0, 50_000))
    assert result.correlated and result.effective_readings == approx(50_000 * 0.1 / 1.9, rel=0.25)


@pytest.mark.parametrize(
    ("noise", "count"), [(white, 5), (white, 500), (lagged, 2000), (white_on_wander, 4000)]
)
def test_the_result_holds_the_true_value_as_often_as_it_says(noise, count):
    results = [measurement_result(noise(seed, count)) for seed in range(500)]
    assert np.mean([abs(each.value) <= each.total for each in results]) == approx(0.95, abs=0.025)


@pytest.mark.parametrize(("noise", "count"), [(lagged, 30), (lagged, 100), (flicker, 100), (flicker, 1000)])
def test_a_result_that_misses_the_true_value_says_that_its_record_is_too_short(noise, count):
    results = [measurement_result(noise(seed, count)) for seed in range(500)]
    assert np.mean([abs(each.value) > each.total and not each.too_short for each in results]) <= 0.05


@pytest.mark.parametrize(("noise", "count"), [(white, 20), (lagged, 5000)])
def test_a_record_that_has_settled_is_seldom_called_too_short(noise, count):
    assert np.mean([measurement_result(noise(seed, count)).too_short for seed in range(300)]) <= 0.1


def test_the_total_holds_the_true_value_with_systematic_errors_too():
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, (500, 2)).sum(axis=1)
    results = [
        measurement_result(white(seed, 20) + offsets[seed], systematic=[0.5] * 2) for seed in range(500)
    ]
    assert np.mean([abs(each.value) <= each.total for each in results]) == approx(0.95, abs=0.025)


def test_one_reading_gives_no_result():
    with pytest.raises(ValueError, match="two readings"):
        measurement_result(np.array([1, np.nan]))
