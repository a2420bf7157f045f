"""A compiled formula, which gives its value and its partial derivatives, and the builder that makes one.

A formula is a list of steps. Each step is an input, a number, or an operation on earlier steps. To compile a
text, call `fold` with a function that adds each node of the text to a `Builder`.
"""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ._operations import OPERATIONS
from .syntax import FormulaError, Node, parse

FUNCTIONS = tuple(name for name in OPERATIONS if name.isalnum() and name != "negative")
_VARIADIC_FUNCTIONS = ("min", "max", "hypot")  # these take two arguments or more
_MAX_STEPS = 4000


class Step(NamedTuple):
    """One step of a formula: an input, a number, or an operation on earlier steps."""

    operation: str  # "name" for an input, "number", or a key of OPERATIONS
    operands: tuple[int, ...] = ()  # the indices of earlier steps
    leaf: Any = None  # the input's name, or the number


@dataclass(frozen=True)
class Formula:
    """A formula as steps in the order of evaluation. `result` is the index of the step that is its value."""

    steps: tuple[Step, ...]
    result: int

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in the order in which their values must be given."""
        return tuple(step.leaf for step in self.steps if step.operation == "name")

    @property
    def linear(self) -> bool:
        """Whether all the partial derivatives are constants."""
        # The inputs are arrays and the constants are not, so a derivative that uses an input is an array.
        _, slopes = self.linearised([np.ones(1)] * len(self.inputs))
        return not any(np.ndim(slope) for slope in slopes)

    def value(self, values: Floats) -> Floats:
        """The formula's value, from a row of values for each input. NaN where it is undefined or infinite."""
        with np.errstate(all="ignore"):
            result = self._evaluate_steps(values)[self.result]
        is_defined = np.isfinite(result) & ~np.isnan(values).any(axis=0)
        return np.where(is_defined, result, np.nan)

    def gradient(self, values: Floats) -> Floats:
        """The partial derivatives, in an array shaped as `values`. It has 0 where there is no derivative."""
        _, by_input = self.linearised(values)
        slopes = np.array([np.broadcast_to(slope, values.shape[1:]) for slope in by_input])
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def linearised(self, values: Any) -> tuple[Any, list[Any]]:
        """The value, and its partial derivative by each input. The inputs may be arrays or enclosures.

        This is automatic differentiation in reverse mode. `slopes[i]` is the derivative of the result by
        step i. We go from the last step to the first, and by the chain rule each step passes its own slope
        on to its operands. So one pass gives the derivatives for all the inputs.
        """
        with np.errstate(all="ignore"):
            results = self._evaluate_steps(values)
            slopes: list[Any] = [float(index == self.result) for index in range(len(results))]
            for index, step in reversed(list(enumerate(self.steps))):
                arguments = [results[operand] for operand in step.operands]
                for position, operand in enumerate(step.operands):
                    if self.steps[operand].operation != "number":
                        derivative = OPERATIONS[step.operation].derivatives[position]
                        partial = derivative(results[index], *arguments)
                        slopes[operand] = slopes[operand] + slopes[index] * partial
        by_input = [slope for slope, step in zip(slopes, self.steps, strict=True) if step.operation == "name"]
        return results[self.result], by_input

    def _evaluate_steps(self, values: Any) -> list[Any]:
        input_values = iter(values)
        results: list[Any] = []
        for operation, operands, leaf in self.steps:
            if operands:
                results.append(OPERATIONS[operation].function(*(results[operand] for operand in operands)))
            elif operation == "name":
                results.append(next(input_values))
            else:
                results.append(np.float64(leaf))
        return results


class Builder:
    """Builds a `Formula` step by step. Each method that adds a step returns that step's index.

    A repeated step is kept once, and an operation on constants is computed at once.
    """

    def __init__(self) -> None:
        self._indices: dict[Step, int] = {}
        self._steps: list[Step] = []

    def name(self, name: str) -> int:
        """Add an input."""
        return self._add(Step("name", leaf=name))

    def number(self, number: float) -> int:
        """Add a constant."""
        return self._add(Step("number", leaf=number))

    def constant(self, step: int) -> float | None:
        """The value of a step if it is a constant, and otherwise None."""
        return self._steps[step].leaf if self._steps[step].operation == "number" else None

    def call(self, operation: str, operands: Sequence[int]) -> int:
        """Add an operator or a function of earlier steps. Raises ValueError if it cannot be computed."""
        check_call(operation, len(operands))
        while len(operands) > 2:  # max(a, b, c) is max(max(a, b), c)
            operands = [self.call(operation, operands[:2]), *operands[2:]]
        constants = [self.constant(operand) for operand in operands]
        if operation == "/" and constants[1] == 0:
            raise ValueError("this divides by zero")
        if None not in constants:
            with np.errstate(all="ignore"):
                result = OPERATIONS[operation].function(*constants)
            if not np.isfinite(result):
                raise ValueError("this has no finite value")
            return self.number(float(result))
        if operation == "*" and operands[0] == operands[1]:  # as a square, its enclosure is never negative
            return self.call("^", (operands[0], self.number(2.0)))
        return self._add(Step(operation, tuple(operands)))

    def include(self, formula: Formula) -> int:
        """Add all the steps of another formula, and return the index of its result."""
        new_indices: list[int] = []
        for step in formula.steps:
            operands = tuple(new_indices[operand] for operand in step.operands)
            new_indices.append(self._add(step._replace(operands=operands)))
        return new_indices[formula.result]

    def finish(self, result: int) -> Formula:
        """The formula whose value is the step `result`."""
        if self.constant(result) is not None:
            raise ValueError("it is a constant; name at least one input")
        return Formula(tuple(self._steps), result)

    def _add(self, step: Step) -> int:
        if step not in self._indices:
            if len(self._steps) >= _MAX_STEPS:
                raise ValueError(
                    f"with the formulas that it uses it has over {_MAX_STEPS} steps; simplify it"
                )
            self._indices[step] = len(self._steps)
            self._steps.append(step)
        return self._indices[step]


def check_call(operation: str, count: int) -> None:
    """Raise ValueError unless the operation exists and takes `count` arguments."""
    if operation not in OPERATIONS:
        similar = difflib.get_close_matches(operation.lower(), FUNCTIONS, 1)
        hint = f'did you mean "{similar[0]}"?' if similar else "choose from " + ", ".join(FUNCTIONS)
        raise ValueError(f"there is no such function; {hint}")
    required = len(OPERATIONS[operation].derivatives)
    if operation in _VARIADIC_FUNCTIONS:
        if count < required:
            raise ValueError(f"{operation} takes two arguments or more, not {count}")
    elif count != required:
        arguments = "one argument" if required == 1 else "two arguments"
        raise ValueError(f"{operation} takes {arguments}, not {count}")


def fold(text: str, visit: Callable[[Node, list[Any]], Any]) -> Any:
    """Parse a formula, call `visit` on each node from the leaves up, and return its result for the root.

    `visit` gets the node, and what it returned for the node's operands. If it raises ValueError, that
    becomes a `FormulaError` that points at the node.
    """
    stack: list[Any] = []
    for node in parse(text):
        first_operand = len(stack) - len(node.operands)
        try:
            stack[first_operand:] = [visit(node, stack[first_operand:])]
        except ValueError as error:
            raise FormulaError(text, node.at, str(error)) from None
    return stack[0]
