"""The probability that a true value is outside its limits."""

import numpy as np
import pytest
from scipy import stats

from truespan.metrology import Term, probabilities_outside, probability_outside


@pytest.mark.parametrize(
    ("reading", "sd", "limits", "conforms"),
    [(509.7, 8.6, {"lower": 490}, 0.9890), (13.6, 1.8, {"lower": 12.5, "upper": 16.3}, 0.6626)],
)
def test_probabilities_match_the_examples_of_jcgm_106(reading, sd, limits, conforms):
    assert 1 - probability_outside(reading, [Term.normal("u", sd)], **limits) == pytest.approx(
        conforms, abs=5e-5
    )


@pytest.mark.parametrize(
    ("sd", "uniform", "distribution", "tolerance"),
    [
        ([0.6, 0.8], [False, False], stats.norm(), 1e-6),
        ([3**-0.5], [True], stats.uniform(-1, 2), 1e-6),
        ([3**-0.5] * 2, [True, True], stats.triang(0.5, -2, 4), 1e-4),
        ([3**-0.5, 0.01 * 3**-0.5], [True, True], stats.trapezoid(1 / 101, 100 / 101, -1.01, 2.02), 1e-3),
    ],
)
def test_the_probability_follows_the_distribution_of_the_sum(sd, uniform, distribution, tolerance):
    readings = np.linspace(-6, 6, 2401)
    found = probabilities_outside(readings, np.zeros(len(sd)), sd, uniform, upper=0)
    assert found == pytest.approx(distribution.cdf(readings), abs=tolerance)


def test_each_reading_has_its_own_terms_as_in_a_simulation():
    random = np.random.default_rng(1)
    mean, sd, readings = random.normal(0, 0.3, (8, 3)), random.random((8, 3)), random.normal(0, 1, 8)
    draws = np.column_stack([*random.uniform(-(3**0.5), 3**0.5, (2, 200_000)), random.normal(size=200_000)])
    truth = readings - mean.sum(axis=1) - draws @ sd.T
    found = probabilities_outside(readings, mean, sd, [True, True, False], lower=-1, upper=0.5)
    assert found == pytest.approx(((truth < -1) | (truth > 0.5)).mean(axis=0), abs=4e-3)


@pytest.mark.filterwarnings("error")
def test_an_exact_reading_gives_zero_or_one_and_nan_gives_nan():
    sd = [[0], [0], [0], [1], [np.nan]]
    found = probabilities_outside([0, 1, 2, np.nan, 0], [0], sd, [True], upper=1)
    np.testing.assert_array_equal(found, [0, 0, 1, np.nan, np.nan])
    assert probability_outside(2, [], upper=1) == 1


def test_crossed_limits_and_a_negative_sd_are_refused():
    with pytest.raises(ValueError, match=r"lower limit 2\.0"):
        probability_outside(0, [], lower=2, upper=1)
    with pytest.raises(ValueError, match="negative"):
        probabilities_outside([0], [0], [-1], [True])
