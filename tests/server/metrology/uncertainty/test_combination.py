"""Combining terms into a budget, and the coverage factor."""

import math

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.special import ndtr

from truespan.metrology import Term, combine
from truespan.metrology.uncertainty.coverage import coverage_factors


def uniform(*half_widths):
    return [Term.uniform("term", half_width) for half_width in half_widths]


def convolved_factors(sds, uniforms, confidences):
    """K from the terms' probabilities on a fine grid, convolved one after another."""
    step, total = 1e-3, np.ones(1)
    for sd, is_uniform in zip(sds / np.linalg.norm(sds), uniforms, strict=True):
        cells = math.ceil(6 * sd / step)
        edges = (np.arange(-cells, cells + 2) - 0.5) * step / sd
        below = np.clip(0.5 + edges / 12**0.5, 0, 1) if is_uniform else ndtr(edges)
        total = fftconvolve(total, np.diff(below))
    upper_edges = (np.arange(len(total)) - len(total) // 2 + 0.5) * step
    return np.interp(0.5 + np.array(confidences) / 2, total.cumsum(), upper_edges)


def test_the_exact_factor_is_that_of_a_numerical_convolution():
    random, confidences = np.random.default_rng(1), [0.5, 0.68, 0.9, 0.95, 0.99, 0.9973, 0.999, 0.9999]
    sds = 10 ** (random.uniform(-1, 0, (300, 12)) * random.choice([0.3, 2, 4], (300, 1)))
    sds *= np.arange(12) < random.integers(1, 13, (300, 1))
    uniforms = random.random(sds.shape) < 0.75
    rows = zip(sds, uniforms, strict=True)
    expected = [convolved_factors(sd[sd > 0], shapes[sd > 0], confidences) for sd, shapes in rows]
    found = [coverage_factors(sds, uniforms, confidence, "exact") for confidence in confidences]
    np.testing.assert_allclose(np.transpose(found), expected, rtol=5e-3)


@pytest.mark.parametrize("noise", [0.03, 0.1, 0.3, 1, 10])
@pytest.mark.parametrize("neighbour", [[1, 0, 0], [0, 0, 1], [np.nan, 1, 1]])
def test_a_factor_does_not_depend_on_the_budgets_beside_it(noise, neighbour):
    """A lone uniform term takes every harmonic, and a noisy budget few."""
    sds, uniforms = np.array([[1, 0.3, noise], neighbour]), np.array([[True, True, False]] * 2)
    alone = coverage_factors(sds[:1], uniforms[:1], 0.99, "exact")[0]
    assert coverage_factors(sds, uniforms, 0.99, "exact")[0] == pytest.approx(alone, rel=1e-5)


@pytest.mark.parametrize(
    ("terms", "bound"),
    [
        pytest.param(uniform(*[3**0.5] * 4), 3.8794, id="JCGM 101 9.2.3"),
        pytest.param(uniform(*[3**0.5] * 3, 10 * 3**0.5), 17.016, id="JCGM 101 9.2.4"),
        pytest.param([Term.normal("term", 0.001), *uniform(0.05, 0.011)], 0.05056, id="EA-4/02 S9"),
        pytest.param(uniform(0.8, 3.45, 25, 50), 1.834 * 32.340, id="EA-4/02 S10"),
    ],
)
def test_bounds_match_the_published_examples(terms, bound):
    assert combine(terms).statistical == pytest.approx((-bound, bound), rel=5e-4)


@pytest.mark.parametrize(("confidence", "ratios"), [(0.95, [1.10, 1.12, 1.12]), (0.99, [1.27, 1.37, 1.41])])
def test_equal_uniform_bounds_sum_as_gerasimov_tabulates(confidence, ratios):
    budgets = [combine(uniform(*[1] * n), confidence=confidence) for n in (2, 3, 4)]
    assert [b.statistical.upper / b.rss.upper for b in budgets] == pytest.approx(ratios, abs=0.005)


def test_rss_is_the_srss_of_a_transmitter_manual():
    assert combine(uniform(0.055, 0.25 / 3, 0.05)).rss.upper == pytest.approx(0.1117, abs=5e-5)


def test_means_shift_the_bounds_of_every_method():
    budget = combine([Term.uniform("a", 4, mean=3), Term.normal("b", 1, mean=-1)], coverage=2)
    assert (budget.worst_case, budget.rss) == ((-5, 9), (-3, 7))
    assert budget.statistical == pytest.approx((2 - 2 * (19 / 3) ** 0.5, 2 + 2 * (19 / 3) ** 0.5))


@pytest.mark.parametrize(
    ("coverage", "k"), [("exact", 0.9 * 3**0.5), ("normal", 1.6449), ("rough", 2), (3, 3)]
)
def test_coverage_picks_the_factor(coverage, k):
    assert combine(uniform(1), confidence=0.9, coverage=coverage).k == pytest.approx(k, rel=1e-4)


@pytest.mark.parametrize("terms", [[], uniform(0)])
def test_no_error_gives_no_width(terms):
    assert combine(terms).statistical == (0, 0)


@pytest.mark.parametrize(
    "options",
    [{"confidence": 95}, {"coverage": "wide"}, {"coverage": -2}, {"coverage": "rough", "confidence": 0.6}],
)
def test_an_invalid_option_is_refused_with_its_value(options):
    with pytest.raises(ValueError, match=str([*options.values()][-1])):
        combine(uniform(1), **options)


@pytest.mark.parametrize("size", [-1, math.nan, math.inf])
def test_an_invalid_term_is_refused_by_name(size):
    with pytest.raises(ValueError, match="noise"):
        Term.normal("noise", size)


@pytest.mark.parametrize(("key", "value"), [("shape", "rectangular"), ("mean", math.nan)])
def test_a_term_with_an_unknown_shape_or_mean_is_refused_for_that(key, value):
    with pytest.raises(ValueError, match=f"probe: the {key} .*{value}"):
        Term(**{"name": "probe", "shape": "uniform", "sd": 1, "limit": 2, key: value})
