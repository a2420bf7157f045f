"""The errors of derived channels agree with published examples and with simulation."""

import itertools

import numpy as np
import pytest

from truespan.budget.derived import Propagation
from truespan.budget.design_time import budget_of, monte_carlo
from truespan.budget.model import SD, Model
from truespan.budget.origin import Origin
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput


def plant_of(formula, unit, inputs, more=""):
    """A plant with the derived channel y. `inputs` has the unit and the datasheet of each input."""
    tables = [
        f'[instruments.{name}]\n{datasheet}\n[channels.{name}]\ndevice = "d"\nunit = "{input_unit}"\n'
        f'range = [-100, 100]\nchain = ["{name}"]\n'
        for name, (input_unit, datasheet) in inputs.items()
    ]
    return parse_plant("".join(tables) + f'[channels.y]\nformula = "{formula}"\nunit = "{unit}"\n' + more)


def budget(plant, known=None, **at):
    return budget_of(plant, plant.channels["y"], at, 0.0, known or {})


def live_errors(plant, values):
    channel = plant.channels["y"]
    model = Model([plant.channels[name] for name in channel.inputs], plant.conditions, plant.site, live=True)
    terms = [
        model.terms(model.points(np.full(len(row), i), row, np.zeros(len(row))))[
            :, :, : len(model.recipes[i])
        ]
        for i, row in enumerate(values)
    ]
    return Propagation(channel, plant, model.recipes).errors(values, terms)


# The observations of voltage, current and phase in example H.2 of the GUM.
GUM_H2 = {
    "v": [5.007, 4.994, 5.005, 4.990, 4.999],
    "i": [19.663, 19.639, 19.640, 19.685, 19.678],
    "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
}


@pytest.mark.parametrize(
    ("formula", "value", "correlated", "sd"),
    [
        ("v / i * cos(phi)", 127.732, True, 0.0711),
        ("v / i * cos(phi)", 127.732, False, 0.195),
        ("v / i", 254.260, True, 0.2363),
        ("v / i", 254.260, False, 0.204),
    ],
)
def test_resistance_and_impedance_match_gum_example_h2(formula, value, correlated, sd):
    inputs = {
        name: (unit, f"noise = {np.std(GUM_H2[name], ddof=1) / 5**0.5}")
        for name, unit in zip(GUM_H2, ("V", "mA", "rad"), strict=True)
    }
    stated = "".join(
        f'[[correlations]]\nchannels = ["{a}", "{b}"]\n'
        f"coefficient = {np.corrcoef(GUM_H2[a], GUM_H2[b])[0, 1]}\n"
        for a, b in itertools.combinations(GUM_H2, 2)
    )
    plant = plant_of(formula, "ohm", inputs, stated if correlated else "")
    channel = plant.channels["y"]
    at = {name: np.mean(each) for name, each in GUM_H2.items()}
    assert channel.value(np.array([[at[name]] for name in channel.inputs])) == pytest.approx(value, abs=5e-4)
    assert budget(plant, **at).sd == pytest.approx(sd, abs=5e-5 if correlated else 5e-4)
    assert monte_carlo(plant, channel, at, 0.0, {}).sd == pytest.approx(sd, rel=5e-3)


def test_a_product_of_errors_that_first_order_misses_matches_jcgm_101_9_3():
    inputs = {
        "m": ("mg", "noise = 0.05"),
        "d": ("mg", "noise = 0.02"),
        "a": ("kg/m^3", "accuracy = 0.1"),
        "w": ("kg/m^3", "accuracy = 1000"),
        "r": ("kg/m^3", "accuracy = 50"),
    }
    plant = plant_of("(m + d) * (1 + (a - 1.2) * (1/w - 1/r)) - 100000", "mg", inputs)
    at = {"m": 1e5, "d": 1.234, "a": 1.2, "w": 8000, "r": 8000}
    found = budget(plant, **at)
    assert found.sd == pytest.approx(0.0755, abs=1e-4)
    assert np.linalg.norm([t.sd for t in found.terms if t.name != "curvature"]) == pytest.approx(
        0.0539, abs=1e-4
    )
    terms = live_errors(plant, np.array([[each] for each in at.values()]))[0]
    assert np.linalg.norm(terms[SD]) == pytest.approx(0.0755, rel=0.02)


@pytest.mark.parametrize(
    ("formula", "mean", "sd"),
    [("x + x", 0, 20), ("x - x", 0, 0), ("x ** 2", -100, 141.4), ("x * x", -100, 141.4)],
)
def test_an_input_used_twice_is_one_error(formula, mean, sd):
    found = budget(plant_of(formula, "1", {"x": ("1", "noise = 10")}), x=0)
    assert (found.mean, found.sd) == pytest.approx((mean, sd), rel=2e-3)


def plant_with_shared_condition(formula, second, more=""):
    response = "influence.ambient = {{ coefficient = {}, reference = 20 }}".format
    inputs = {"a": ("1", response(0.03)), "b": ("1", response(second))}
    return plant_of(formula, "1", inputs, '[conditions.ambient]\nunit = "degC"\nrange = [10, 30]\n' + more)


@pytest.mark.parametrize(
    ("formula", "second", "limit"),
    [
        ("a - b", 0.03, 0),
        ("a + b", 0.03, 0.6),
        ("a - b", -0.03, 0.6),
        ("a + b", -0.01, 0.2),
        ("a / b", 0.03, 0),
    ],
)
def test_a_shared_condition_cancels_or_adds_by_its_signs(formula, second, limit):
    plant = plant_with_shared_condition(formula, second)
    found = budget(plant, a=50, b=50)
    assert found.sd == pytest.approx(limit / 3**0.5)
    assert found.worst_case == pytest.approx((-limit, limit), abs=2e-4)
    assert live_errors(plant, np.full((2, 3), 50.0))[2] == pytest.approx([0.95 * limit] * 3, rel=5e-3)


def test_nonlinear_responses_to_one_condition_do_not_cancel():
    found = budget(plant_with_shared_condition("a - b", "[0.03, 0.001]"), a=50, b=50)
    assert found.worst_case.upper - found.mean == pytest.approx(sum(term.limit for term in found.terms))
    assert found.sd > 2 * 0.3 / 3**0.5


def test_a_known_condition_leaves_only_a_mean():
    found = budget(plant_with_shared_condition("a + b", 0.01), {"ambient": 30}, a=1, b=1)
    assert (found.mean, found.sd) == pytest.approx((0.4, 0))


NONLINEAR_FORMULAS = [
    "a * b",
    "a ^ 2 + b",
    "hypot(a, b)",
    "max(a, b)",
    "sin(a) * a - b",
    "abs(a - b)",
    "exp(a) / (9 + b)",
]


def errors_and_bounds(formula, method):
    plant = plant_of(
        formula, "1", dict.fromkeys("ab", ("1", "accuracy = 0.5")), f'[site]\nmethod = "{method}"'
    )
    random, channel = np.random.default_rng(3), plant.channels["y"]
    readings = random.uniform(-2, 2, (2, 200))
    truths = readings[:, None] - random.uniform(-0.5, 0.5, (2, 500, 200))
    return channel.value(readings) - channel.value(truths), *live_errors(plant, readings)[1:]


@pytest.mark.parametrize("formula", NONLINEAR_FORMULAS)
def test_live_intervals_of_nonlinear_formulas_cover_95_percent_of_errors(formula):
    errors, lower, upper = errors_and_bounds(formula, "statistical")
    assert np.mean((lower <= errors) & (errors <= upper)) == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("formula", NONLINEAR_FORMULAS)
def test_live_worst_cases_of_nonlinear_formulas_always_hold_and_are_not_too_wide(formula):
    errors, lower, upper = errors_and_bounds(formula, "worst_case")
    assert ((lower - 1e-12 <= errors) & (errors <= upper + 1e-12)).all()
    assert np.median((upper - lower) / np.ptp(errors, axis=0)) < 1.5


@pytest.mark.filterwarnings("error")
def test_a_reading_without_a_value_has_no_bounds_and_spoils_no_other():
    plant = plant_of("sqrt(x)", "1", {"x": ("1", "accuracy = 0.1")})
    upper = live_errors(plant, np.array([[-1, np.nan, 25]]))[2]
    assert upper == pytest.approx([np.nan, np.nan, 0.0095], rel=5e-3, nan_ok=True)
    with pytest.raises(BadInput, match="no value at x = -1"):
        budget(plant, x=-1)


def test_monte_carlo_checks_a_sampled_channel_too():
    plant = plant_of("x", "1", {"x": ("1", "accuracy = 2")})
    found = monte_carlo(plant, plant.channels["x"], {"x": 0}, 0.0, {})
    assert found[:4] == pytest.approx((0, 2 / 3**0.5, -1.9, 1.9), abs=1e-3)


def test_each_output_term_is_traced_to_the_input_term_that_it_comes_from():
    datasheet = "noise = 1\ninfluence.ambient = { coefficient = 0.03, reference = 20 }"
    more = '[conditions.ambient]\nunit = "degC"\nrange = [10, 30]\n'
    more += '[[correlations]]\nchannels = ["a", "c"]\ncoefficient = 0.5\n'
    plant = plant_of("a * b + c", "1", dict.fromkeys("abc", ("1", datasheet)), more)
    model = Model([plant.channels[name] for name in "abc"], plant.conditions, plant.site, live=True)
    propagation = Propagation(plant.channels["y"], plant, model.recipes)

    assert propagation.input_terms == [(0, 1), (1, 0), (1, 2), (1, 3), None, None]
    recipes = [model.recipes[number][term] for number, term in propagation.input_terms[:4]]
    assert [recipe.name for recipe in recipes] == [label.name for label in propagation.names[:4]]
    assert [recipe.origin for recipe in recipes] == [Origin.DECLARED] * 2 + [Origin.MEASURED] * 2
