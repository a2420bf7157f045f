"""A channel's `curve` and `correction`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from truespan_edge.settings.table import Parser, Table, interval, list_of, number, one_of, shown

from ..metrology.instruments.curves import (
    MOST_COEFFICIENTS,
    MOST_POINTS,
    THERMOMETERS,
    Curve,
    Lookup,
    Polynomial,
    SquareRoot,
    Stage,
    Thermometer,
)
from . import units
from .schema import Interval

_LOOP = (4.0, 20.0)  # mA
_LIVE = (3.6, 21.0)  # NAMUR NE 43
_SLACK = 1e-3  # of the span, by which rounded coefficients may miss the range's ends


class Sensor(NamedTuple):
    unit: str  # of its signal
    stage: Stage
    covers: Interval  # the values for which it is defined
    live: Interval | None = None


def read_sensor(table: Table, unit: str, span: Interval, any_unit: Parser[str]) -> Sensor | None:
    """The `curve` in a channel's table."""
    if isinstance(table.data.get("curve"), dict):
        sensor = _own(table.table("curve"), unit, span, any_unit)
    else:
        sensor = table.get("curve", functools.partial(_named, unit, span))
    slack = _SLACK * (span[1] - span[0])
    if sensor and not sensor.covers[0] - slack <= span[0] < span[1] <= sensor.covers[1] + slack:
        low, high = sensor.covers
        table.complain("curve", f"it covers only {low:g} to {high:g} {unit}; narrow the channel's range")
    elif sensor and len(set(Curve(sensor.unit, (sensor.stage,)).signal(span).tolist())) < 2:
        table.complain("curve", "its signal is the same at both ends of the range; check its units")
    return sensor


def _named(unit: str, span: Interval, value: Any) -> Sensor:
    name = one_of(("4-20 mA", "square root", *THERMOMETERS), "curve")(value)
    if name == "4-20 mA":
        return Sensor("mA", Lookup(tuple(zip(_LOOP, span, strict=True))), span, _LIVE)
    if name == "square root":
        return Sensor("mA", SquareRoot(_LOOP, span), span, _LIVE)
    try:
        scale, offset = units.conversion("degC", unit)
    except ValueError:
        raise ValueError(f'{name} gives a temperature, not {unit}; set unit = "degC"') from None
    signal, _, (low, high) = THERMOMETERS[name]
    return Sensor(signal, Thermometer(name, scale, offset), (low * scale + offset, high * scale + offset))


def _own(table: Table, unit: str, span: Interval, any_unit: Parser[str]) -> Sensor | None:
    signal_unit = table.need("unit", any_unit, '"V"') or ""
    signal = functools.partial(units.value_in, signal_unit)

    def lookup(value: Any) -> Sensor:
        stage = Lookup(_points(value, signal, functools.partial(units.value_in, unit)))
        return _between(signal_unit, stage, (stage.points[0][0], stage.points[-1][0]))

    def polynomial(value: Any) -> Sensor | None:
        ends = table.need("range", interval(signal), "[0, 5]")
        return ends and _between(signal_unit, Polynomial(_coefficients(value), ends), ends)

    def square_root(value: Any) -> Sensor:
        return Sensor(signal_unit, SquareRoot(interval(signal)(value), span), span)

    sensor: Sensor | None = _one_form(table, table=lookup, polynomial=polynomial, square_root=square_root)
    table.finish()
    return sensor


def _between(unit: str, stage: Stage, signals: Interval) -> Sensor:
    low, high = sorted(Curve(unit, (stage,)).value(signals).tolist())
    return Sensor(unit, stage, (low, high))


def read_correction(table: Table, unit: str, span: Interval) -> Stage | None:
    """What is added to a reading, as the stage from the reading to the corrected one."""

    def lookup(value: Any) -> Stage:
        reading, added = (functools.partial(parse, unit) for parse in (units.value_in, units.difference_in))
        points = sorted(_points(value, reading, added))
        # Past the table's ends its last corrections are held.
        (first, before), (last, after), width = points[0], points[-1], span[1] - span[0]
        points = [(first - width, before), *points, (last + width, after)]
        return Lookup(tuple((x, x + correction) for x, correction in points))

    def polynomial(value: Any) -> Stage:
        constant, linear, *rest = _coefficients(value)
        stage = Polynomial((constant, linear + 1, *rest), span)
        if Curve(unit, (stage,)).falling:
            raise ValueError("corrected readings would run backwards; give only what is added to a reading")
        return stage

    stage: Stage | None = _one_form(table, table=lookup, polynomial=polynomial)
    return stage


def _one_form(of: Table, /, **forms: Callable[[Any], Any]) -> Any:
    given = [of.get(key, parse) for key, parse in forms.items() if key in of]
    if len(given) != 1:
        of.complain(None, "give exactly one of " + ", ".join(f"`{key}`" for key in forms))
    return given[0] if given else None


def _points(value: Any, first: Parser[float], second: Parser[float]) -> tuple[Interval, ...]:
    def pair(row: Any) -> Interval:
        if not isinstance(row, list) or len(row) != 2:
            raise ValueError(f"{shown(row)} is not a pair; write the table as [[0, 0.1], [5, 0.3]]")
        return first(row[0]), second(row[1])

    if isinstance(value, list) and not 2 <= len(value) <= MOST_POINTS:
        raise ValueError(f"a table has 2 to {MOST_POINTS} pairs")
    return list_of(pair)(value)


def _coefficients(value: Any) -> tuple[float, ...]:
    coefficients = list_of(number)(value)
    if not 1 <= len(coefficients) <= MOST_COEFFICIENTS:
        raise ValueError(f"a polynomial has 1 to {MOST_COEFFICIENTS} coefficients, the constant first")
    return coefficients if len(coefficients) > 1 else (*coefficients, 0.0)
