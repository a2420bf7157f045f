"""The budget of a formula, for notebooks."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..uncertainty.combination import Budget, Term
from .formula import Builder, fold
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

    compiled = builder.finish(fold(formula, visit))
    correlations = correlations or {}
    for (a, b), r in correlations.items():
        if a == b or not {a, b} <= inputs.keys():
            raise ValueError(f"the correlation of {a} and {b} must name two different inputs")
        if not -1 <= r <= 1 or correlations.get((b, a), r) != r:
            raise ValueError(f"the correlation of {a} and {b} must be one number from -1 to 1, not {r}")
    correlation_root(list(inputs), correlations)

    values = np.array([[inputs[name][0]] for name in compiled.inputs], float)
    if math.isnan(value := float(compiled.value(values)[0])):
        raise ValueError(f"{formula} has no value at these readings")
    terms = [list(inputs[name][1]) for name in compiled.inputs]
    labels = [[Label(term.name, term.source, term.shape) for term in each] for each in terms]
    law = Law(compiled, labels, (), correlations, confidence, coverage)
    return value, law.budget(values, law.sources([as_array(each) for each in terms]))


def as_array(terms: Sequence[Term]) -> Floats:
    """Indexed by mean, sd or limit, then by a single point, then by term."""
    return np.array([[t.mean, t.sd, t.limit] for t in terms], float).reshape(-1, 3).T[:, None]
