"""The budgets that `propagate` gives, against GTC and known distributions."""

import GTC
import numpy as np
import pytest
from scipy import stats

from truespan.metrology import Term, combine
from truespan.metrology.propagation.expression import propagate


def normal(value, sd, mean=0.0):
    return value, [Term.normal("noise", sd, mean=mean)]


def uniform(value, half_width):
    return value, [Term.uniform("accuracy", half_width)]


@pytest.mark.parametrize("seed", range(20))
def test_linear_budgets_with_correlations_agree_with_gtc(seed):
    random = np.random.default_rng(seed)
    names = "abcde"
    weights, values, sds = random.normal(size=5), random.normal(size=5), random.uniform(0.1, 2, (5, 2))
    matrix = np.corrcoef(random.normal(size=(3, 6)))
    stated = {(names[i], names[j]): matrix[i, j] for i in range(3) for j in range(i) if seed % 2}
    inputs, gtc_inputs = {}, {}
    for name, value, (first, second) in zip(names, values, sds, strict=True):
        inputs[name] = value, [Term.normal("noise", first), Term.uniform("accuracy", second * 3**0.5)]
        gtc_inputs[name] = GTC.ureal(value, np.hypot(first, second), independent=False)
    for (a, b), r in stated.items():
        GTC.set_correlation(r, gtc_inputs[a], gtc_inputs[b])
    expected = sum(float(w) * gtc_inputs[name] for w, name in zip(weights, names, strict=True))
    text = " + ".join(f"{w} * {name}" for w, name in zip(weights, names, strict=True))
    value, budget = propagate(text, inputs, correlations=stated)
    assert (value, budget.sd) == pytest.approx((expected.x, expected.u))


def test_an_input_by_itself_keeps_its_budget():
    terms = [Term.uniform("accuracy", 0.5), Term.normal("bias", 0.1, mean=0.2)]
    ours, plain = propagate("x", {"x": (1.0, terms)})[1], combine(terms)
    for figure in ("mean", "sd", "k", "statistical", "worst_case", "rss"):
        assert getattr(ours, figure) == pytest.approx(getattr(plain, figure))


def test_a_square_at_zero_has_the_chi_squared_interval_which_holds_zero():
    budget = propagate("x ** 2", {"x": normal(0, 10)})[1]
    assert budget.statistical == pytest.approx((-100 * stats.chi2.ppf(0.95, 1), 0), rel=2e-3)
    assert budget.worst_case == (-900, 0)


def test_an_exponential_has_the_log_normal_moments():
    budget = propagate("exp(x)", {"x": normal(0, 0.5, mean=0.2)})[1]
    truth = stats.lognorm(0.5, 0, np.exp(-0.2))
    assert (budget.mean, budget.sd) == pytest.approx((1 - truth.mean(), truth.std()), rel=5e-3)


def test_a_root_at_zero_has_a_finite_budget():
    budget = propagate("sqrt(x)", {"x": uniform(0, 4)})[1]
    assert budget.mean == pytest.approx(-4 / 3, rel=1e-3)
    assert budget.worst_case == (-2, 0)


def test_the_worst_case_is_open_where_a_divisor_may_be_zero():
    assert propagate("1 / x", {"x": uniform(0.5, 1)})[1].worst_case == (-np.inf, np.inf)


def test_the_worst_case_of_an_angle_allows_for_its_jump_at_pi():
    budget = propagate("atan2(y, x)", {"y": uniform(0.01, 0.1), "x": uniform(-1, 0.1)})[1]
    assert budget.worst_case.upper > 6.2


@pytest.mark.parametrize(
    ("text", "stated", "message"),
    [
        ("a + q", {}, "no such input"),
        ("a + b", {("a", "q"): 0.5}, "two different inputs"),
        ("a + b", {("a", "b"): 1.5}, "from -1 to 1"),
        ("a + b", {("a", "b"): 0.9, ("b", "c"): 0.9}, "positive semi-definite"),
        ("ln(-a)", {}, "no value"),
    ],
)
def test_bad_input_is_refused(text, stated, message):
    with pytest.raises(ValueError, match=message):
        propagate(text, dict.fromkeys("abc", normal(1, 1)), correlations=stated)
