"""Compiling a formula: checking its units, and adding the steps that convert them.

The compiler works from the leaves of the formula to its root, and tracks the unit of each partial
result. Where two units must agree, it adds a multiplication, and for temperatures an addition. The
compiled formula then works on plain numbers.

Temperatures need care, because degC, degF and K have different zeros. A reading of 20 degC is
293.15 K, but a difference of 20 degC is 20 K. So the compiler also tracks an offset count: how many
times the offset between two scales must be added to convert a result. The count is 1 for a reading,
1 - 1 = 0 for a difference, and (1 + 1) / 2 = 1 for a mean of two readings. It is NaN where it
cannot be known, and a conversion that needs it is then refused.
"""

import contextlib
import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..metrology.propagation.formula import Builder, Formula, check_call, fold
from ..metrology.propagation.syntax import Node
from . import units

Powers = dict[str, float]  # a unit as a product of powers: kW/m^2 could be {"kW": 1, "m": -2}
_RADIAN: Powers = {"rad": 1}
_OFFSET_UNITS = ("degC", "degF")  # their zero is not absolute zero
_SAME_UNIT_OPERATIONS = ("+", "-", "min", "max", "hypot", "atan2")
_AMBIGUOUS_TEMPERATURE = (
    "is this a temperature or a difference? Write constants as 20 [degC] for the one, 5 [K] for the other, "
    "and wrap a product that is a temperature in kelvin()"
)


class _Quantity(NamedTuple):
    """A partial result of a formula.

    Attributes:
        step: The index of the step that calculates it.
        powers: Its unit. This is empty for a pure number.
        offset_count: See the description of this module.
    """

    step: int
    powers: Powers
    offset_count: float = 0.0


class Operand(NamedTuple):
    """A channel that a formula can use.

    Attributes:
        unit: The channel's unit.
        formula: Its compiled formula, if it is a derived channel.
        offset_count: See the description of this module.
    """

    unit: str
    formula: Formula | None = None
    offset_count: float = 1.0


def _powers_of(unit: str) -> Powers:
    return {} if units.spelling(unit) == "1" else {unit: 1}


def _product(a: Powers, b: Powers, exponent: float) -> Powers:
    """Return the unit a × b^exponent, without the powers that cancel."""
    total = {name: round(a.get(name, 0) + exponent * b.get(name, 0), 12) for name in a | b}
    return {name: power for name, power in total.items() if abs(power) > 1e-9}


def _describe(powers: Powers) -> str:
    names = [name if power == 1 else f"({name})^{power:g}" for name, power in powers.items()]
    return " * ".join(names) or "a pure number"


def _single_unit(powers: Powers) -> str:
    """Return the unit's name if it is one unit to the power of 1, or else an empty string."""
    return next(iter(powers)) if list(powers.values()) == [1] else ""


def _has_offset_unit(quantity: _Quantity) -> bool:
    return units.spelling(_single_unit(quantity.powers)) in _OFFSET_UNITS


def _in_root_units(name: str) -> tuple[float, Powers]:
    """Return a unit as a factor and pint's root units. A unit that pint does not know is its own root."""
    if not units.is_inconvertible(name):
        with contextlib.suppress(ValueError, TypeError, ArithmeticError):
            factor, root = units.pint_registry().get_root_units(units.pint_unit(name), check_nonmult=False)
            return float(factor), dict(root._units)
    numerator, _, denominator = name.partition("/")
    factor, root = _in_root_units(denominator) if denominator else (1.0, {})
    return 1 / factor, _product({numerator: 1}, root, -1)


def _conversion(source: Powers, target: Powers) -> tuple[float, float]:
    """Return the scale and the offset from one unit to another. Only single units have an offset."""
    if source == target:
        return 1.0, 0.0
    with contextlib.suppress(ValueError, ArithmeticError):
        if _single_unit(source) and _single_unit(target):
            return units.conversion(_single_unit(source), _single_unit(target))
        # The conversion exists if source / target, written in root units, is a pure number.
        scale = 1.0
        remainder: Powers = {}
        for name, power in _product(source, target, -1).items():
            factor, root = _in_root_units(name)
            scale *= factor**power
            remainder = _product(remainder, root, power)
        if not remainder:
            return scale, 0.0
    raise ValueError(f"{_describe(source)} does not convert to {_describe(target)}")


def _refuse_offset_temperatures(*factors: _Quantity) -> None:
    """Refuse a temperature in degC or degF in a product or a power. A difference is allowed."""
    if any(_has_offset_unit(factor) and abs(factor.offset_count) > 1e-9 for factor in factors):
        raise ValueError(
            "this depends on where the temperature scale has its zero; "
            "write kelvin(t) for the absolute temperature, or a difference such as (t - 0 [degC])"
        )


class Compiler:
    """Compiles one formula. Make a new compiler for each formula."""

    def __init__(self, channels: Mapping[str, Operand], parse_unit: Callable[[str], str]) -> None:
        self._channels = channels
        self._parse_unit = parse_unit
        self._steps = Builder()
        self._has_added_offset = False

    def compile(self, text: str, unit: str) -> Operand:
        """Return the formula with its result in `unit`, or raise `ValueError` with the reason."""
        result = fold(text, self._visit)
        self._steps.finish(result.step)  # reports the formula's own mistakes before those of its unit
        result = self._convert_result(result, unit)
        is_reading_or_difference = round(result.offset_count, 9) in (0, 1)
        if self._has_added_offset and not is_reading_or_difference:
            raise ValueError(_AMBIGUOUS_TEMPERATURE)
        return Operand(unit, self._steps.finish(result.step), result.offset_count)

    def _convert_result(self, result: _Quantity, unit: str) -> _Quantity:
        if not result.powers and units.spelling(unit) == "rad":
            result = result._replace(powers=_RADIAN)
        has_kelvins = any(re.search(r"\bK\b", name) for name in result.powers)
        if units.spelling(unit) in _OFFSET_UNITS and has_kelvins and not _single_unit(result.powers):
            raise ValueError('wrap it in kelvin() if it is a temperature; for a difference, set unit = "K"')
        try:
            return self._convert(result, _powers_of(unit))
        except ValueError as error:
            fix = "change `unit`, or give the constants their units, as in 9.81 [m/s^2]"
            raise ValueError(f"the result is not in {unit}: {error}; {fix}") from None

    def _convert(self, quantity: _Quantity, target: Powers) -> _Quantity:
        """Add the steps that convert a quantity to another unit, and return the converted quantity."""
        scale, offset = _conversion(quantity.powers, target)
        step = quantity.step
        if scale != 1:
            step = self._steps.call("*", (step, self._steps.number(scale)))
        if offset and quantity.offset_count:
            if math.isnan(quantity.offset_count):
                raise ValueError(_AMBIGUOUS_TEMPERATURE)
            self._has_added_offset = True
            step = self._steps.call("+", (step, self._steps.number(offset * quantity.offset_count)))
        return _Quantity(step, target, quantity.offset_count)

    def _visit(self, node: Node, operands: list[_Quantity]) -> _Quantity:
        """Compile one node of the formula, whose operands are already compiled."""
        if node.kind == "number":
            return self._number(node)
        if node.kind == "name":
            return self._channel(node.text)
        if node.text == "kelvin":
            return self._kelvin(operands)
        check_call(node.text, len(operands))
        if node.text in _SAME_UNIT_OPERATIONS:
            return self._same_unit_operation(node.text, operands)
        if node.text in ("*", "/"):
            return self._multiply_or_divide(node.text, *operands)
        if node.text in ("^", "sqrt"):
            return self._power(node.text, *operands)
        return self._function(node.text, *operands)

    def _add_step(self, operation: str, *operands: _Quantity) -> int:
        return self._steps.call(operation, [operand.step for operand in operands])

    def _bare_value(self, quantity: _Quantity) -> float | None:
        """Return the value of a constant that has no unit, or None for any other quantity."""
        return None if quantity.powers else self._steps.constant(quantity.step)

    def _is_bare(self, quantity: _Quantity) -> bool:
        return self._bare_value(quantity) is not None

    def _number(self, node: Node) -> _Quantity:
        step = self._steps.number(node.number)
        number = _Quantity(step, _powers_of(self._parse_unit(node.text)))
        # 20 [degC] is a temperature, and 20 [K] is a difference.
        return number._replace(offset_count=1.0) if _has_offset_unit(number) else number

    def _channel(self, name: str) -> _Quantity:
        channel = self._channels[name]
        step = self._steps.include(channel.formula) if channel.formula else self._steps.name(name)
        return _Quantity(step, _powers_of(channel.unit), channel.offset_count)

    def _kelvin(self, operands: list[_Quantity]) -> _Quantity:
        if len(operands) == 1:
            (temperature,) = operands
            is_reading = round(temperature.offset_count, 9) == 1
            if is_reading or not _has_offset_unit(temperature):
                return self._convert(temperature, {"K": 1})._replace(offset_count=1.0)
        raise ValueError("kelvin takes one temperature")

    def _common_unit(self, operands: list[_Quantity]) -> Powers:
        """Return the unit to which all the operands of a sum, or a similar operation, are converted."""
        # A single unit is preferred to a product of units, because only a single unit has an offset.
        # A bare number comes last.
        chosen = min(operands, key=lambda operand: (self._is_bare(operand), not _single_unit(operand.powers)))
        is_percentage = units.spelling(_single_unit(chosen.powers)) in ("%", "ppm")
        if is_percentage and any(self._bare_value(operand) == 1 for operand in operands):
            raise ValueError("is this 1 the whole? Write 100 [%] if so, and otherwise 1 with its unit")
        if len(chosen.powers) > 1:
            # If the units cancel, use a pure number. Then the 1 in 1 - kW / W means the whole.
            with contextlib.suppress(ValueError):
                return self._convert(chosen, {}).powers
        return chosen.powers

    def _same_unit_operation(self, operation: str, operands: list[_Quantity]) -> _Quantity:
        """Compile an operation whose operands must have one unit. A bare number gets that unit."""
        powers = self._common_unit(operands)
        operands = [
            operand._replace(offset_count=math.nan)
            if self._is_bare(operand)
            else self._convert(operand, powers)
            for operand in operands
        ]
        step = self._add_step(operation, *operands)
        counts = [operand.offset_count for operand in operands]
        if operation == "atan2":
            return _Quantity(step, _RADIAN)
        if operation == "+":
            return _Quantity(step, powers, counts[0] + counts[1])
        if operation == "-":
            return _Quantity(step, powers, counts[0] - counts[1])
        known_counts = {count for count in counts if not math.isnan(count)}
        return _Quantity(step, powers, known_counts.pop() if len(known_counts) == 1 else math.nan)

    def _multiply_or_divide(self, operation: str, left: _Quantity, right: _Quantity) -> _Quantity:
        step = self._add_step(operation, left, right)
        is_product = operation == "*"
        right_value = self._bare_value(right)
        if right_value is not None:
            count = left.offset_count * right_value if is_product else left.offset_count / right_value
            return _Quantity(step, left.powers, count)
        left_value = self._bare_value(left)
        if left_value is not None and is_product:
            return _Quantity(step, right.powers, right.offset_count * left_value)
        _refuse_offset_temperatures(left, right)
        powers = _product(left.powers, right.powers, 1 if is_product else -1)
        # A temperature in K that is multiplied by a ratio may still be a temperature.
        may_be_reading = any(operand.offset_count for operand in (left, right) if operand.powers == powers)
        return _Quantity(step, powers, math.nan if may_be_reading else 0.0)

    def _power(self, operation: str, base: _Quantity, exponent: _Quantity | None = None) -> _Quantity:
        """Compile a power or, if there is no exponent, a square root."""
        _refuse_offset_temperatures(base)
        if exponent is None:
            return _Quantity(self._add_step(operation, base), _product({}, base.powers, 0.5), math.nan)
        exponent = self._convert(exponent, {})
        exponent_value = self._bare_value(exponent)
        if exponent_value is None:  # the exponent varies, so the base must be a pure number
            base = self._convert(base, {})
        powers = _product({}, base.powers, exponent_value or 0)
        return _Quantity(self._add_step(operation, base, exponent), powers, math.nan)

    def _function(self, name: str, argument: _Quantity) -> _Quantity:
        """Compile a function of one argument."""
        if name == "negative":
            return _Quantity(self._add_step(name, argument), argument.powers, -argument.offset_count)
        if name == "abs":
            count = math.nan if argument.offset_count else 0.0
            return _Quantity(self._add_step(name, argument), argument.powers, count)
        if name in ("sin", "cos", "tan"):
            with contextlib.suppress(ValueError):  # if it is not an angle, it may be a ratio
                angle = self._convert(argument, _RADIAN if argument.powers else {})
                return _Quantity(self._add_step(name, angle), {})
        try:
            argument = self._convert(argument, {})
        except ValueError as error:
            raise ValueError(f"{error}; divide it by a constant in its unit, as in p / 1 [bar]") from None
        powers = _RADIAN if name in ("asin", "acos", "atan") else {}
        return _Quantity(self._add_step(name, argument), powers)
