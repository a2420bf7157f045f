"""[instruments.*]: a datasheet, which has a meaning only on a channel's scale."""

import functools
from typing import Any

from truespan_edge.settings.table import (
    Table,
    interval,
    list_of,
    not_negative,
    number,
    positive,
    shown,
    suggest,
)

from ..metrology.instruments.dynamics import Response
from . import units
from .amounts import Scale
from .schema import HIGHEST_POWER, Amount, Condition, Influence, Instrument, Interval

_HIGHEST_ORDER = 8
_GROWING = ("limit", "noise", "hysteresis")


def read_instrument(name: str, table: Table, scale: Scale, conditions: dict[str, Condition]) -> Instrument:
    instrument = Instrument(
        name=name,
        accuracy=table.get("accuracy", scale.amount),
        bias=_bias(table.table("bias"), scale) if "bias" in table else None,
        noise=table.get("noise", scale.amount),
        hysteresis=table.get("hysteresis", scale.amount),
        resolution=table.get("resolution", scale.amount),
        drift=_drift(table.table("drift"), scale) if "drift" in table else None,
        response=_response(table),
        influences=tuple(_influences(table.table("influence"), scale, conditions)),
        noise_bandwidth=table.get("noise_bandwidth", positive(_bandwidth)),
        price=table.get("price", not_negative),
    )
    table.finish()
    return instrument


def _bandwidth(value: Any) -> float:
    try:
        return units.frequency(value)
    except ValueError:
        raise ValueError(f'{shown(value)} is not a frequency; write it as "50 Hz" or "1.5 kHz"') from None


def _bias(table: Table, scale: Scale) -> tuple[Amount, Amount, float | None]:
    mean, sd = table.get("mean", scale.signed, Amount()), table.get("sd", scale.amount, Amount())
    bias = mean, sd, table.get("t", positive(number))
    table.finish()
    return bias


def _drift(table: Table, scale: Scale) -> tuple[Amount, float] | None:
    limit = table.need("limit", scale.amount, '"0.1 % span"')
    per = table.need("per", positive(units.duration), '"1 year"')
    table.finish()
    return (limit, per) if limit is not None and per else None


def _powers_of_s(value: Any) -> tuple[float, ...]:
    if not 1 <= len(coefficients := list_of(number)(value)) <= _HIGHEST_ORDER + 1:
        raise ValueError(f"give 1 to {_HIGHEST_ORDER + 1} coefficients: those of 1, s, s², ...")
    return coefficients


def _response(instrument: Table) -> Response:
    lag = instrument.get("time_constant", units.duration)
    response = Response((lag,) if lag else ())
    if "transfer" in instrument:
        table = instrument.table("transfer")
        numerator = table.get("numerator", _powers_of_s) or (1.0,)
        denominator = table.need("denominator", _powers_of_s, "[1, 0.5, 0.04]")
        table.finish()
        try:
            return response.then(Response.of(numerator, denominator)) if denominator else response
        except ValueError as error:
            table.complain(None, str(error))
    return response


def _coefficients(scale: Scale, per: float, value: Any) -> tuple[Amount, ...]:
    given = list_of(scale.signed)(value) if isinstance(value, list) else (scale.signed(value),)
    if not 1 <= len(given) <= HIGHEST_POWER:
        raise ValueError(f"give 1 to {HIGHEST_POWER} coefficients: those of the first power, the second, ...")
    if len(given) > 1 and not 1e-7 < per < 1e7:
        raise ValueError("with several, `per` must be from 1e-7 to 1e7; give the condition another unit")
    return tuple(each.times(per**-power) for power, each in enumerate(given, 1))


def _reference(unit: str, value: Any) -> Interval:
    point = functools.partial(units.value_in, unit)
    return interval(point)(value) if isinstance(value, list) else (point(value), point(value))


def _influences(tables: Table, scale: Scale, conditions: dict[str, Condition]) -> list[Influence]:
    influences = []
    for name, table in tables.tables():
        if name not in conditions:
            table.complain(None, f"there is no such condition; {suggest(name, conditions)}")
            continue
        unit = conditions[name].unit
        reference = table.need("reference", functools.partial(_reference, unit), "20")
        per = table.get("per", positive(functools.partial(units.difference_in, unit)))
        growth = {key: table.get(key, scale.amount, Amount()) for key in _GROWING if key in table}
        coefficients = table.get("coefficient", functools.partial(_coefficients, scale, per or 1)) or ()
        table.finish()
        if "limit" in table if "coefficient" in table else not growth:
            table.complain(None, "give either `limit` or `coefficient`; `noise` and `hysteresis` go with any")
        elif reference and coefficients and reference[0] != reference[1]:
            table.complain("reference", "a coefficient needs one reference value, not an interval")
        elif reference:
            influences.append(Influence(name, reference, per, growth, coefficients))
    return influences
