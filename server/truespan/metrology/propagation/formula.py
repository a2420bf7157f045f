"""A formula as a list of steps, with its value and partial derivatives on arrays or on enclosures."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .enclosure import Enclosure
from .syntax import FormulaError, Node, parse


def _jump(angle: Any) -> Any:
    """No finite slope holds where an angle leaps from pi to -pi."""
    if not isinstance(angle, Enclosure):
        return 0.0
    return Enclosure(0.0, 0.0).unless(angle.high - angle.low >= 2 * np.pi, -np.inf, np.inf)


# The function, then its derivative by each operand, from the result and the operands.
_OPERATIONS: dict[str, tuple[Callable[..., Any], ...]] = {
    "+": (np.add, lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    "-": (np.subtract, lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    "*": (np.multiply, lambda r, a, b: b, lambda r, a, b: a),
    "/": (np.divide, lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
    "^": (np.power, lambda r, a, b: b * np.power(a, b - 1), lambda r, a, b: r * np.log(a)),
    "negative": (np.negative, lambda r, a: -1.0),
    "abs": (np.absolute, lambda r, a: np.sign(a)),
    "sqrt": (np.sqrt, lambda r, a: 0.5 / r),
    "exp": (np.exp, lambda r, a: r),
    "ln": (np.log, lambda r, a: 1 / a),
    "log": (np.log, lambda r, a: 1 / a),
    "log10": (np.log10, lambda r, a: 1 / (a * np.log(10))),
    "sin": (np.sin, lambda r, a: np.cos(a)),
    "cos": (np.cos, lambda r, a: -np.sin(a)),
    "tan": (np.tan, lambda r, a: 1 + np.power(r, 2)),
    "tanh": (np.tanh, lambda r, a: 1 - np.power(r, 2)),
    "asin": (np.arcsin, lambda r, a: 1 / np.sqrt(1 - np.power(a, 2))),
    "acos": (np.arccos, lambda r, a: -1 / np.sqrt(1 - np.power(a, 2))),
    "atan": (np.arctan, lambda r, a: 1 / (1 + np.power(a, 2))),
    "atan2": (
        np.arctan2,
        lambda r, y, x: x / np.power(np.hypot(x, y), 2) + _jump(r),
        lambda r, y, x: -y / np.power(np.hypot(x, y), 2),
    ),
    "hypot": (np.hypot, lambda r, a, b: a / r, lambda r, a, b: b / r),
    "min": (np.minimum, lambda r, a, b: (1 - np.sign(a - b)) / 2, lambda r, a, b: (1 + np.sign(a - b)) / 2),
    "max": (np.maximum, lambda r, a, b: (1 + np.sign(a - b)) / 2, lambda r, a, b: (1 - np.sign(a - b)) / 2),
}
FUNCTIONS = tuple(name for name in _OPERATIONS if name.isalnum() and name != "negative")
_ANY_NUMBER = ("min", "max", "hypot")
_MOST_STEPS = 4000


class Step(NamedTuple):
    """An operation on earlier steps, or a "name" or a "number", which is then the leaf."""

    operation: str
    operands: tuple[int, ...] = ()
    leaf: Any = None


@dataclass(frozen=True)
class Formula:
    steps: tuple[Step, ...]
    result: int

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(step.leaf for step in self.steps if step.operation == "name")

    def _run(self, values: Any) -> list[Any]:
        given = iter(values)
        results: list[Any] = []
        for operation, operands, leaf in self.steps:
            if operands:
                results.append(_OPERATIONS[operation][0](*(results[each] for each in operands)))
            else:
                results.append(next(given) if operation == "name" else np.float64(leaf))
        return results

    def value(self, values: Floats) -> Floats:
        """`values` has a row for each input. The result is NaN where it is undefined or infinite."""
        with np.errstate(all="ignore"):
            result = self._run(values)[self.result]
        return np.where(np.isfinite(result) & ~np.isnan(values).any(axis=0), result, np.nan)

    def linearised(self, values: Any) -> tuple[Any, list[Any]]:
        """The value and its derivative by each input, accumulated backwards through the steps."""
        with np.errstate(all="ignore"):
            results = self._run(values)
            slopes: list[Any] = [float(number == self.result) for number in range(len(results))]
            for number, (operation, operands, _) in reversed(list(enumerate(self.steps))):
                for place, operand in enumerate(operands, 1):
                    if self.steps[operand].operation != "number":
                        derivative = _OPERATIONS[operation][place]
                        partial = derivative(results[number], *(results[each] for each in operands))
                        slopes[operand] = slopes[operand] + slopes[number] * partial
        by_input = [slope for slope, step in zip(slopes, self.steps, strict=True) if step.operation == "name"]
        return results[self.result], by_input

    def gradient(self, values: Floats) -> Floats:
        """Shaped as `values`, with 0 where there is no derivative."""
        slopes = np.array([np.broadcast_to(each, values.shape[1:]) for each in self.linearised(values)[1]])
        return np.where(np.isfinite(slopes), slopes, 0.0)

    @property
    def linear(self) -> bool:
        """Whether no input reaches any derivative."""
        slopes = self.linearised([np.ones(1)] * len(self.inputs))[1]
        return not any(np.ndim(slope) for slope in slopes)


class Builder:
    """Collects steps. A repeated step is kept once, and constants are worked out on the spot."""

    def __init__(self) -> None:
        self._numbers: dict[Step, int] = {}
        self._steps: list[Step] = []

    def _add(self, step: Step) -> int:
        if step not in self._numbers:
            if len(self._steps) >= _MOST_STEPS:
                raise ValueError(
                    f"with the formulas that it uses it has over {_MOST_STEPS} steps; simplify it"
                )
            self._numbers[step] = len(self._steps)
            self._steps.append(step)
        return self._numbers[step]

    def name(self, name: str) -> int:
        return self._add(Step("name", leaf=name))

    def number(self, number: float) -> int:
        return self._add(Step("number", leaf=number))

    def constant(self, step: int) -> float | None:
        return self._steps[step].leaf if self._steps[step].operation == "number" else None

    def call(self, operation: str, operands: Sequence[int]) -> int:
        check_call(operation, len(operands))
        while len(operands) > 2:
            operands = [self.call(operation, operands[:2]), *operands[2:]]
        constants = [self.constant(each) for each in operands]
        if operation == "/" and constants[1] == 0:
            raise ValueError("this divides by zero")
        if None not in constants:
            with np.errstate(all="ignore"):
                if not np.isfinite(result := _OPERATIONS[operation][0](*constants)):
                    raise ValueError("this has no finite value")
            return self.number(float(result))
        if operation == "*" and operands[0] == operands[1]:  # so that its enclosure is never negative
            return self.call("^", (operands[0], self.number(2.0)))
        return self._add(Step(operation, tuple(operands)))

    def include(self, formula: Formula) -> int:
        moved: list[int] = []
        for step in formula.steps:
            moved.append(self._add(step._replace(operands=tuple(moved[each] for each in step.operands))))
        return moved[formula.result]

    def finish(self, result: int) -> Formula:
        if self.constant(result) is not None:
            raise ValueError("it is a constant; name at least one input")
        return Formula(tuple(self._steps), result)


def check_call(operation: str, count: int) -> None:
    if operation not in _OPERATIONS:
        close = difflib.get_close_matches(operation.lower(), FUNCTIONS, 1)
        mend = f'did you mean "{close[0]}"?' if close else "choose from " + ", ".join(FUNCTIONS)
        raise ValueError(f"there is no such function; {mend}")
    wanted, more = len(_OPERATIONS[operation]) - 1, operation in _ANY_NUMBER
    if count < wanted or (count > wanted and not more):
        takes = "one argument" if wanted == 1 else "two arguments" + " or more" * more
        raise ValueError(f"{operation} takes {takes}, not {count}")


def fold(text: str, visit: Callable[[Node, list[Any]], Any]) -> Any:
    """Visit each node with what its operands gave. A ValueError is given the node's place."""
    stack: list[Any] = []
    for node in parse(text):
        first = len(stack) - len(node.operands)
        try:
            stack[first:] = [visit(node, stack[first:])]
        except ValueError as error:
            raise FormulaError(text, node.at, str(error)) from None
    return stack[0]
