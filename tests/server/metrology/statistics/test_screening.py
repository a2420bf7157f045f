"""The tests for outliers, normality and a moving mean."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.wander import white
from truespan.metrology.statistics.screening import abbe, abbe_critical, gross_errors, gross_limit, normality


@pytest.mark.parametrize(
    ("significance", "published"), [(0.05, [0.531, 0.650, 0.791]), (0.01, [0.376, 0.520, 0.708])]
)
def test_abbes_critical_ratios_are_the_published_ones(significance, published):
    assert [abbe_critical(n, significance) for n in (10, 20, 60)] == approx(published, abs=5e-4)


@pytest.mark.parametrize(
    ("significance", "published"), [(0.05, [2.290, 2.708, 3.036]), (0.01, [2.482, 3.001, 3.381])]
)
def test_grubbss_limits_are_the_published_ones(significance, published):
    assert [gross_limit(n, "grubbs", significance) for n in (10, 20, 40)] == approx(published, abs=5e-4)


def test_half_a_reading_is_expected_beyond_chauvenets_limit():
    assert 10 * 2 * stats.norm.sf(gross_limit(10, "chauvenet")) == approx(0.5)


def test_romanovsky_compares_a_reading_with_the_others_by_students_t():
    others = white(0, 9)
    edge = stats.t.ppf(0.975, 8) * others.std(ddof=1) * (1 + 1 / 9) ** 0.5
    found = [
        gross_errors(np.append(others, others.mean() + k * edge), "romanovsky")[-1] for k in (0.99, 1.01)
    ]
    assert found == [False, True]


@pytest.mark.parametrize("rule", ["grubbs", "3-sigma", "chauvenet", "romanovsky"])
def test_every_rule_finds_a_gross_error_and_passes_over_a_bad_sample(rule):
    values = white(0, 30)
    values[[3, 7]] = 12, np.nan
    assert np.flatnonzero(gross_errors(values, rule)).tolist() == [3]


def test_grubbs_finds_an_error_that_a_larger_one_hid():
    values = white(0, 30)
    values[[3, 7]] = 1e30, 9
    assert np.flatnonzero(gross_errors(values)).tolist() == [3, 7]


def test_a_flickering_last_digit_is_no_gross_error():
    assert not gross_errors(np.array([5.0] * 200 + [5.1] * 3)).any()


def test_good_readings_fail_grubbs_and_abbe_one_time_in_twenty():
    records = [white(seed, 20) for seed in range(1000)]
    assert np.mean([gross_errors(each).any() for each in records]) == approx(0.05, abs=0.02)
    assert np.mean([not abbe(each).steady for each in records]) == approx(0.05, abs=0.02)


def test_group_means_show_a_drift_that_single_readings_hide():
    values = white(2, 2000) + np.linspace(0, 0.4, 2000)
    assert abbe(values).steady and not abbe(values, groups=10).steady


@pytest.mark.parametrize(("count", "criterion"), [(16, "two-part"), (49, "two-part"), (500, "pearson")])
def test_normal_readings_seldom_fail_the_normality_test(count, criterion):
    tests = [normality(white(seed, count)) for seed in range(500)]
    assert {test.criterion for test in tests} == {criterion}
    assert np.mean([not test.normal for test in tests]) < 0.035


def test_rounding_does_not_make_readings_abnormal():
    assert sum(not normality(np.round(1.5 * white(seed, 5000))).normal for seed in range(50)) <= 3


@pytest.mark.parametrize("count", [40, 500])
def test_two_humps_are_not_normal(count):
    assert not normality(white(0, count) + 8 * (np.arange(count) % 2)).normal


def test_too_few_or_equal_readings_get_no_verdict():
    verdicts = [normality(white(0, 10)), normality(np.ones(99)), abbe(np.ones(9)), abbe(white(0, 3))]
    assert verdicts == [None] * 4
