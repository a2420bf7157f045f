"""The public function `propagate`: the value and uncertainty budget of a formula that is given as text."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..uncertainty.combination import Budget, Term
from .formula import Builder, Formula, fold
from .law import Correlations, Label, Law, correlation_root
from .syntax import Node


def propagate(
    formula: str,
    inputs: Mapping[str, tuple[float, Iterable[Term]]],
    *,
    correlations: Correlations | None = None,
    confidence: float = 0.95,
    coverage: str | float = "exact",
) -> tuple[float, Budget]:
    """A formula's value and budget, from each input's reading and terms.

    Numbers have no units here, and angles are in radians. `correlations` gives the coefficient between
    the errors of pairs of inputs. Where first order fails, Monte Carlo takes over (JCGM 101).

    >>> inputs = {"v": (10.0, [Term.normal("noise", 0.03)]), "i": (2.0, [Term.normal("noise", 0.008)])}
    >>> power, budget = propagate("v * i", inputs)
    >>> power, round(budget.sd, 3)
    (20.0, 0.1)
    """
    compiled = _compile(formula, inputs)
    correlations = correlations or {}
    _check_correlations(correlations, inputs)

    readings = []
    terms = []
    for name in compiled.inputs:
        reading, input_terms = inputs[name]
        readings.append([reading])
        terms.append(list(input_terms))
    values = np.array(readings, float)
    value = float(compiled.value(values)[0])
    if math.isnan(value):
        raise ValueError(f"{formula} has no value at these readings")

    labels = [[Label(term.name, term.source, term.shape) for term in input_terms] for input_terms in terms]
    law = Law(compiled, labels, (), correlations, confidence, coverage)
    sources = law.sources([as_array(input_terms) for input_terms in terms])
    return value, law.budget(values, sources)


def _compile(text: str, inputs: Collection[str]) -> Formula:
    builder = Builder()

    def visit(node: Node, operands: list[int]) -> int:
        if node.kind == "call":
            return builder.call(node.text, operands)
        if node.kind == "number":
            if node.text:
                raise ValueError("units belong to plant files; leave this one out")
            return builder.number(node.number)
        if node.text not in inputs:
            raise ValueError(f"there is no such input; choose from {', '.join(inputs)}")
        return builder.name(node.text)

    return builder.finish(fold(text, visit))


def _check_correlations(correlations: Correlations, inputs: Collection[str]) -> None:
    for (a, b), r in correlations.items():
        if a == b or a not in inputs or b not in inputs:
            raise ValueError(f"the correlation of {a} and {b} must name two different inputs")
        if not -1 <= r <= 1 or correlations.get((b, a), r) != r:
            raise ValueError(f"the correlation of {a} and {b} must be one number from -1 to 1, not {r}")
    correlation_root(list(inputs), correlations)  # raises if they contradict each other


def as_array(terms: Sequence[Term]) -> Floats:
    """One input's terms as `Law.sources` takes them: by figure (mean, sd or limit), one point, and term."""
    figures = np.array([[term.mean, term.sd, term.limit] for term in terms], float).reshape(-1, 3)
    return figures.T[:, None]
