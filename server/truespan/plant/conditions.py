"""[conditions.*]: what surrounds the instruments."""

import functools
from typing import Any

from . import units
from .schema import Channel, Condition
from .table import Table, interval, one_of


def read_condition(
    name: str, table: Table, own_units: tuple[str, ...], channels: dict[str, Any]
) -> Condition:
    unit = table.need("unit", functools.partial(units.unit, own=own_units), '"degC"') or ""
    span = table.need("range", interval(functools.partial(units.value_in, unit)), "[5, 45]")
    condition = Condition(name, unit, span or (0, 1), table.get("channel", one_of(channels, "channel")))
    table.finish()
    return condition


def check_condition_units(
    tables: Table, conditions: dict[str, Condition], channels: dict[str, Channel]
) -> None:
    for name, condition in conditions.items():
        if condition.channel and condition.unit and channels[condition.channel].unit:
            try:
                units.conversion(channels[condition.channel].unit, condition.unit)
            except ValueError as error:
                tables.table(name).complain("channel", f"it measures something else: {error}")
