"""A formula's units: checked, and turned into plain factors among its steps."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..metrology.propagation.formula import Builder, Formula, check_call, fold
from ..metrology.propagation.syntax import Node
from . import units

Powers = dict[str, float]  # of units, named as the plant file names them
_RADIAN: Powers = {"rad": 1}
_SHIFTED = ("degC", "degF")  # their zero is not nothing
_ALIKE = ("+", "-", "min", "max", "hypot", "atan2")
_WHICH = (
    "is this a temperature or a difference? Write constants as 20 [degC] for the one, 5 [K] for the other, "
    "and wrap a product that is a temperature in kelvin()"
)


class Quantity(NamedTuple):
    step: int
    powers: Powers
    # How many times it holds its scale's zero: 1 for a reading or a mean of readings, 0 for a difference,
    # NaN if that cannot be told. A conversion adds the offset so many times.
    zeros: float = 0.0


class Operand(NamedTuple):
    """A channel, as a formula sees it."""

    unit: str
    formula: Formula | None = None
    zeros: float = 1.0


def _powers(unit: str) -> Powers:
    return {} if units.spelling(unit) == "1" else {unit: 1}


def _product(a: Powers, b: Powers, exponent: float) -> Powers:
    total = {name: round(a.get(name, 0) + exponent * b.get(name, 0), 12) for name in a | b}
    return {name: power for name, power in total.items() if abs(power) > 1e-9}


def _named(powers: Powers) -> str:
    names = [name if power == 1 else f"({name})^{power:g}" for name, power in powers.items()]
    return " * ".join(names) or "a pure number"


def _single(powers: Powers) -> str:
    return next(iter(powers)) if list(powers.values()) == [1] else ""


def _shifted(quantity: Quantity) -> bool:
    return units.spelling(_single(quantity.powers)) in _SHIFTED


def _roots(name: str) -> tuple[float, Powers]:
    """The size of a unit's step, in root units."""
    own, _, per = name.partition("/")
    if not units.stands_alone(name):
        with contextlib.suppress(ValueError, TypeError, ArithmeticError):
            factor, root = units.pint_registry().get_root_units(units.pint_unit(name), check_nonmult=False)
            return float(factor), dict(root._units)
    factor, root = _roots(per) if per else (1.0, {})
    return 1 / factor, _product({own: 1}, root, -1)


def _conversion(source: Powers, target: Powers) -> tuple[float, float]:
    if source == target:
        return 1.0, 0.0
    with contextlib.suppress(ValueError, ArithmeticError):
        if _single(source) and _single(target):
            return units.conversion(_single(source), _single(target))
        scale, left = 1.0, Powers()
        for name, power in _product(source, target, -1).items():
            factor, root = _roots(name)
            scale, left = scale * factor**power, _product(left, root, power)
        if not left:
            return scale, 0.0
    raise ValueError(f"{_named(source)} does not convert to {_named(target)}")


class Compiler:
    """Compiles one formula."""

    def __init__(self, channels: Mapping[str, Operand], unit: Callable[[str], str]) -> None:
        self._channels, self._unit = channels, unit
        self._steps = Builder()
        self._mixed_scales = False

    def compile(self, text: str, unit: str) -> Operand:
        result = fold(text, self._visit)
        self._steps.finish(result.step)
        if not result.powers and units.spelling(unit) == "rad":
            result = result._replace(powers=_RADIAN)
        in_kelvins = any(re.search(r"\bK\b", name) for name in result.powers)
        if units.spelling(unit) in _SHIFTED and in_kelvins and not _single(result.powers):
            raise ValueError('wrap it in kelvin() if it is a temperature; for a difference, set unit = "K"')
        try:
            result = self._to(result, _powers(unit))
        except ValueError as error:
            mend = "change `unit`, or give the constants their units, as in 9.81 [m/s^2]"
            raise ValueError(f"the result is not in {unit}: {error}; {mend}") from None
        if self._mixed_scales and round(result.zeros, 9) not in (0, 1):
            raise ValueError(_WHICH)
        return Operand(unit, self._steps.finish(result.step), result.zeros)

    def _to(self, quantity: Quantity, target: Powers) -> Quantity:
        scale, offset = _conversion(quantity.powers, target)
        step = quantity.step
        if scale != 1:
            step = self._steps.call("*", (step, self._steps.number(scale)))
        if offset and quantity.zeros:
            if math.isnan(quantity.zeros):
                raise ValueError(_WHICH)
            self._mixed_scales = True
            step = self._steps.call("+", (step, self._steps.number(offset * quantity.zeros)))
        return Quantity(step, target, quantity.zeros)

    def _visit(self, node: Node, operands: list[Quantity]) -> Quantity:
        if node.kind == "number":
            number = Quantity(self._steps.number(node.number), _powers(self._unit(node.text)))
            return number._replace(zeros=float(_shifted(number)))
        if node.kind == "name":
            unit, formula, zeros = self._channels[node.text]
            step = self._steps.include(formula) if formula else self._steps.name(node.text)
            return Quantity(step, _powers(unit), zeros)
        if node.text == "kelvin":
            if len(operands) != 1 or (_shifted(operands[0]) and round(operands[0].zeros, 9) != 1):
                raise ValueError("kelvin takes one temperature")
            return self._to(operands[0], {"K": 1})._replace(zeros=1.0)
        check_call(node.text, len(operands))
        if node.text in _ALIKE:
            return self._alike(node.text, operands)
        if node.text in ("*", "/"):
            return self._times(node.text, *operands)
        if node.text in ("^", "sqrt"):
            return self._power(node.text, *operands)
        return self._function(node.text, *operands)

    def _call(self, operation: str, *operands: Quantity) -> int:
        return self._steps.call(operation, [each.step for each in operands])

    def _bare(self, quantity: Quantity) -> float | None:
        return None if quantity.powers else self._steps.constant(quantity.step)

    def _alike(self, operation: str, operands: list[Quantity]) -> Quantity:
        """All go into the unit of one of them, which a bare number is taken to be in."""
        # A single unit comes before a product of units, which has no zero to convert to.
        lead = min(operands, key=lambda each: (self._bare(each) is not None, not _single(each.powers)))
        powers = lead.powers
        if units.spelling(_single(powers)) in ("%", "ppm") and 1 in map(self._bare, operands):
            raise ValueError("is this 1 the whole? Write 100 [%] if so, and otherwise 1 with its unit")
        if len(powers) > 1:
            with contextlib.suppress(ValueError):  # the 1 of 1 - kW / W is a pure number
                powers = self._to(lead, {}).powers
        operands = [
            self._to(each, powers) if self._bare(each) is None else each._replace(zeros=math.nan)
            for each in operands
        ]
        step, zeros = self._call(operation, *operands), [each.zeros for each in operands]
        if operation == "atan2":
            return Quantity(step, _RADIAN)
        if operation in ("+", "-"):
            return Quantity(step, powers, zeros[0] + (zeros[1] if operation == "+" else -zeros[1]))
        known = {each for each in zeros if not math.isnan(each)}
        return Quantity(step, powers, known.pop() if len(known) == 1 else math.nan)

    def _times(self, operation: str, a: Quantity, b: Quantity) -> Quantity:
        step, exponent = self._call(operation, a, b), 1 if operation == "*" else -1
        if (factor := self._bare(b)) is not None:
            return Quantity(step, a.powers, a.zeros * factor if exponent == 1 else a.zeros / factor)
        if (factor := self._bare(a)) is not None and exponent == 1:
            return Quantity(step, b.powers, b.zeros * factor)
        _check_zero(a, b)
        powers = _product(a.powers, b.powers, exponent)
        # A temperature in K that is only scaled is still a temperature.
        kept = [each.zeros for each in (a, b) if each.powers == powers]
        return Quantity(step, powers, math.nan if any(kept) else 0.0)

    def _power(self, operation: str, base: Quantity, *given: Quantity) -> Quantity:
        _check_zero(base)
        given = tuple(self._to(each, {}) for each in given)
        exponent = self._bare(given[0]) if given else 0.5
        if exponent is None:
            base = self._to(base, {})
        powers = _product({}, base.powers, exponent or 0)
        return Quantity(self._call(operation, base, *given), powers, math.nan)

    def _function(self, name: str, argument: Quantity) -> Quantity:
        if name == "negative":
            return Quantity(self._call(name, argument), argument.powers, -argument.zeros)
        if name == "abs":
            return Quantity(self._call(name, argument), argument.powers, math.nan if argument.zeros else 0.0)
        if name in ("sin", "cos", "tan"):
            with contextlib.suppress(ValueError):  # a pure number is in radians
                return Quantity(self._call(name, self._to(argument, _RADIAN if argument.powers else {})), {})
        try:
            argument = self._to(argument, {})
        except ValueError as error:
            raise ValueError(f"{error}; divide it by a constant in its unit, as in p / 1 [bar]") from None
        return Quantity(self._call(name, argument), _RADIAN if name in ("asin", "acos", "atan") else {})


def _check_zero(*factors: Quantity) -> None:
    if any(_shifted(each) and abs(each.zeros) > 1e-9 for each in factors):
        raise ValueError(
            "this depends on where the temperature scale has its zero; "
            "write kelvin(t) for the absolute temperature, or a difference such as (t - 0 [degC])"
        )
