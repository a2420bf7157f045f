"""Parsing, evaluating, differentiating and enclosing formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from truespan.metrology.propagation.enclosure import Enclosure
from truespan.metrology.propagation.formula import FUNCTIONS, Builder, fold
from truespan.metrology.propagation.syntax import FormulaError


def compiled(text):
    builder = Builder()
    builder.name("x")
    builder.name("y")

    def visit(node, operands):
        if node.kind == "call":
            return builder.call(node.text, operands)
        return builder.name(node.text) if node.kind == "name" else builder.number(node.number)

    return builder.finish(fold(text, visit))


TWO_ARGUMENT_FUNCTIONS = ("atan2", "hypot", "min", "max")
FORMULAS = [
    *(f"{name}(x, y)" if name in TWO_ARGUMENT_FUNCTIONS else f"{name}(x * y)" for name in FUNCTIONS),
    *("x / y", "x ^ y", "2 ^ x - y", "-x ^ 3 + y ^ -2", "x ^ 1.5 * y", "x * x - x / (1 + y)"),
]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x ^ 2", -9),
        ("y ** x ** y", 512),
        ("x - y - 1", 0),
        ("12 / x / y", 2),
        ("y ^ -1 + x × 2", 6.5),
        ("-2 ^ 2 * x", -12),
        ("max(1, x, y) * cos(pi)", -3),
        ("'x' + `y` + .5e1", 10),
    ],
)
def test_operators_bind_as_in_mathematics(text, value):
    assert compiled(text).value(np.array([[3.0], [2.0]])) == [value]


@pytest.mark.parametrize("text", FORMULAS)
def test_derivatives_agree_with_finite_differences(text):
    formula, at = compiled(text), np.random.default_rng(1).uniform(0.1, 0.9, (2, 50))
    for slope, step in zip(formula.gradient(at), 1e-6 * np.eye(2)[:, :, None], strict=True):
        central = (formula.value(at + step) - formula.value(at - step)) / 2e-6
        assert slope == pytest.approx(central, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("text", FORMULAS)
def test_enclosures_hold_every_value_and_slope_in_their_box(text):
    formula, random = compiled(text), np.random.default_rng(2)
    low = random.integers(-8, 8, (2, 300)) / 4
    high = low + random.integers(1, 8, low.shape) / 4
    value, slopes = formula.linearised(list(map(Enclosure, low, high)))
    inside = random.uniform(low, high, (40, *low.shape)).swapaxes(0, 1)
    defined = ~np.isnan(formula.value(inside))
    for box, found in zip([value, *slopes], [formula.value(inside), *formula.gradient(inside)], strict=True):
        box = Enclosure.of(box)
        assert ((box.low - 1e-9 <= found) & (found <= box.high + 1e-9))[defined].all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + * y", 'character 5, "\\* y": expected a name'),
        ("(x + y", 'at the end: expected an operator or "\\)"'),
        ("1,5 * x", "decimal point"),
        ("x²", "as \\^2"),
        ("x + sqr(y)", 'character 5.*did you mean "sqrt"'),
        ("atan2(x)", "two arguments, not 1"),
        ("x / (1 - 1)", "divides by zero"),
        ("x + 9 ^ 9 ^ 9", "no finite value"),
        ("x.real", "character 2"),
        ("(" * 500 + "x" + ")" * 500, "nests at most"),
        ("x" + "+x" * 1000, "at most 2000 characters"),
    ],
    ids=lambda each: each[:20],
)
def test_a_mistake_is_reported_with_its_position(text, message):
    with pytest.raises(FormulaError, match=message):
        compiled(text)


def test_the_longest_formula_needs_no_deep_recursion():
    assert compiled("x" + "+x" * 999).value(np.ones((2, 1))) == [1000]


PIECES = [*"xy01.e()+-*/^,'[] ", "**", "1e308", "pi", *(f"{name}(" for name in FUNCTIONS)]


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_compiled_or_refused_with_its_place(text):
    try:
        formula = compiled(text)
    except ValueError as error:
        assert isinstance(error, FormulaError) or "it is a constant" in str(error)
    else:
        assert not np.isinf(formula.value(np.ones((len(formula.inputs), 3)))).any()
