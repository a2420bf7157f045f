"""[instruments.*]: a datasheet, which has a meaning only on a channel's scale."""

import functools
from typing import Any

from . import units
from .amounts import Scale
from .schema import Amount, Condition, Influence, Instrument, Interval
from .table import Table, interval, number, positive, suggest


def read_instrument(name: str, table: Table, scale: Scale, conditions: dict[str, Condition]) -> Instrument:
    instrument = Instrument(
        name=name,
        accuracy=table.get("accuracy", scale.amount),
        bias=_bias(table.table("bias"), scale) if "bias" in table else None,
        noise=table.get("noise", scale.amount),
        hysteresis=table.get("hysteresis", scale.amount),
        resolution=table.get("resolution", scale.amount),
        drift=_drift(table.table("drift"), scale) if "drift" in table else None,
        time_constant=table.get("time_constant", units.duration),
        influences=tuple(_influences(table.table("influence"), scale, conditions)),
    )
    table.finish()
    return instrument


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
        limit, coefficient = table.get("limit", scale.amount), table.get("coefficient", scale.signed)
        per = table.get("per", positive(functools.partial(units.difference_in, unit)))
        table.finish()
        if ("limit" in table) == ("coefficient" in table):
            table.complain(None, "give either `limit` or `coefficient`")
        elif reference and coefficient is not None and reference[0] != reference[1]:
            table.complain("reference", "a coefficient needs one reference value, not an interval")
        elif reference and coefficient is not None:
            influences.append(Influence(name, reference, coefficient=coefficient.times(1 / (per or 1))))
        elif reference and limit is not None:
            influences.append(Influence(name, reference, limit=limit, per=per))
    return influences
