"""The statistics of errors from trials with a known true value."""

import numpy as np
import pytest
from scipy import stats

from truespan.metrology.quantiles import sd_factor
from truespan.metrology.statistics.trials import Mean, describe, runs_needed, tolerance_interval


def test_the_run_counts_are_the_published_ones():
    assert [runs_needed(precision) for precision in (0.2, 0.15, 0.1)] == [13, 23, 50]


@pytest.mark.parametrize("bias", [0, 1, 3])
def test_the_computed_number_of_runs_gives_the_rms_error_to_the_precision_asked(bias):
    errors = np.random.default_rng(0).normal(bias, 1, (4000, runs_needed(0.05, bias, 1)))
    rms = np.sqrt((errors**2).mean(axis=1))
    assert rms.std() / rms.mean() == pytest.approx(0.05, rel=0.05)


def test_the_bound_on_an_sd_is_that_of_chi_square():
    assert sd_factor(49, 0.95) == pytest.approx((49 / stats.chi2.ppf(0.05, 49)) ** 0.5)


@pytest.mark.parametrize(("law", "count"), [(stats.norm, 20), (stats.expon, 93), (stats.cauchy, 1000)])
def test_the_error_interval_holds_95_per_cent_in_95_trials_of_100(law, count):
    ends = np.array([tolerance_interval(row, 0.95) for row in law.rvs(size=(1000, count), random_state=1)])
    assert 0.93 < np.mean(np.diff(law.cdf(ends)) >= 0.95) < 0.98


def test_bounds_hold_although_the_errors_within_a_row_are_correlated():
    random = np.random.default_rng(2)
    found = [
        describe(random.normal(2, 1, (60, 1)) + random.normal(0, 0.1, (60, 8)), 0.95) for _ in range(600)
    ]
    assert 0.92 < np.mean([each.bias_bounds[0] < 2 < each.bias_bounds[1] for each in found]) < 0.98
    assert 0.92 < np.mean([each.sd_bound**2 > 1.01 for each in found]) < 0.98
    assert 0.91 < np.mean([each.rms_bound**2 > 5.01 for each in found]) < 0.98


def test_an_estimate_has_students_margin():
    values = np.array([1.0, 4, 2, 8])
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert Mean.of(values).margin(0.025) == pytest.approx((high - low) / 2)
