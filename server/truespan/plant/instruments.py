"""Reading [instruments]: the datasheets.

A figure such as "0.1 % span" has a size only in a particular channel. So a datasheet is read once
for each scale (unit, range and converter) on which it is used.
"""

import functools
from collections.abc import Collection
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
from .amounts import UNKNOWN_SCALE, Scale
from .schema import HIGHEST_POWER, Amount, Condition, Influence, Instrument, Interval

_MAX_TRANSFER_ORDER = 8
_GROWTH_KEYS = ("limit", "noise", "hysteresis")  # the figures that a condition can make larger


class Datasheets:
    """The instruments of a plant file, each of which can be converted to any channel's scale."""

    def __init__(self, section: Table, conditions: dict[str, Condition]) -> None:
        self._tables = dict(section.tables())
        self._conditions = conditions
        self._cache: dict[tuple[str, Scale], Instrument] = {}
        # This finds the mistakes that do not depend on a channel, also in unused instruments.
        for name, table in self._tables.items():
            _read_instrument(name, table, UNKNOWN_SCALE, conditions)

    @property
    def names(self) -> Collection[str]:
        return self._tables.keys()

    def on_scale(self, name: str, scale: Scale, channel_path: str) -> Instrument:
        """Return an instrument on a channel's scale. A new mistake is recorded with `channel_path`."""
        if (name, scale) not in self._cache:
            table = self._tables[name]
            copy = Table(table.data, table.path, problems={})
            self._cache[name, scale] = _read_instrument(name, copy, scale, self._conditions)
            for place, problem in copy.problems.items():
                table.problems.setdefault(place, f"{problem} (in the chain of {channel_path})")
        return self._cache[name, scale]


def _read_instrument(name: str, table: Table, scale: Scale, conditions: dict[str, Condition]) -> Instrument:
    instrument = Instrument(
        name=name,
        accuracy=table.get("accuracy", scale.amount),
        bias=_read_bias(table.table("bias"), scale) if "bias" in table else None,
        noise=table.get("noise", scale.amount),
        hysteresis=table.get("hysteresis", scale.amount),
        resolution=table.get("resolution", scale.amount),
        drift=_read_drift(table.table("drift"), scale) if "drift" in table else None,
        response=_read_response(table),
        influences=_read_influences(table.table("influence"), scale, conditions),
        noise_bandwidth=table.get("noise_bandwidth", positive(_parse_bandwidth)),
        price=table.get("price", not_negative),
    )
    table.finish()
    return instrument


def _parse_bandwidth(value: Any) -> float:
    try:
        return units.frequency(value)
    except ValueError:
        raise ValueError(f'{shown(value)} is not a frequency; write it as "50 Hz" or "1.5 kHz"') from None


def _read_bias(table: Table, scale: Scale) -> tuple[Amount, Amount, float | None]:
    mean = table.get("mean", scale.signed, Amount())
    sd = table.get("sd", scale.amount, Amount())
    limit_in_sds = table.get("t", positive(number))
    table.finish()
    return mean, sd, limit_in_sds


def _read_drift(table: Table, scale: Scale) -> tuple[Amount, float] | None:
    limit = table.need("limit", scale.amount, '"0.1 % span"')
    per = table.need("per", positive(units.duration), '"1 year"')
    table.finish()
    if limit is None or per is None:
        return None
    return limit, per


def _parse_transfer_polynomial(value: Any) -> tuple[float, ...]:
    coefficients = list_of(number)(value)
    if not 1 <= len(coefficients) <= _MAX_TRANSFER_ORDER + 1:
        raise ValueError(f"give 1 to {_MAX_TRANSFER_ORDER + 1} coefficients: those of 1, s, s², ...")
    return coefficients


def _read_response(instrument: Table) -> Response:
    """Return the response of an instrument's `time_constant` and `transfer`, in series."""
    time_constant = instrument.get("time_constant", units.duration)
    lag = Response((time_constant,) if time_constant else ())
    if "transfer" not in instrument:
        return lag
    table = instrument.table("transfer")
    numerator = table.get("numerator", _parse_transfer_polynomial) or (1.0,)
    denominator = table.need("denominator", _parse_transfer_polynomial, "[1, 0.5, 0.04]")
    table.finish()
    if denominator is None:
        return lag
    try:
        return lag.then(Response.of(numerator, denominator))
    except ValueError as error:
        table.complain(None, str(error))
        return lag


def _parse_influence_coefficients(scale: Scale, per: float, value: Any) -> tuple[Amount, ...]:
    """Parse one coefficient or a list, and convert from steps of `per` to steps of one unit."""
    given = list_of(scale.signed)(value) if isinstance(value, list) else (scale.signed(value),)
    if not 1 <= len(given) <= HIGHEST_POWER:
        raise ValueError(f"give 1 to {HIGHEST_POWER} coefficients: those of the first power, the second, ...")
    if len(given) > 1 and not 1e-7 < per < 1e7:
        raise ValueError("with several, `per` must be from 1e-7 to 1e7; give the condition another unit")
    return tuple(coefficient.times(per**-power) for power, coefficient in enumerate(given, 1))


def _parse_reference_interval(unit: str, value: Any) -> Interval:
    """Parse an interval, or a single value, which becomes an interval of no width."""
    parse_point = functools.partial(units.value_in, unit)
    if isinstance(value, list):
        return interval(parse_point)(value)
    point = parse_point(value)
    return point, point


def _read_influences(section: Table, scale: Scale, conditions: dict[str, Condition]) -> tuple[Influence, ...]:
    influences = []
    for name, table in section.tables():
        if name not in conditions:
            table.complain(None, f"there is no such condition; {suggest(name, conditions)}")
        elif influence := _read_influence(table, scale, conditions[name]):
            influences.append(influence)
    return tuple(influences)


def _read_influence(table: Table, scale: Scale, condition: Condition) -> Influence | None:
    reference = table.need("reference", functools.partial(_parse_reference_interval, condition.unit), "20")
    per = table.get("per", positive(functools.partial(units.difference_in, condition.unit)))
    growth = {key: table.get(key, scale.amount, Amount()) for key in _GROWTH_KEYS if key in table}
    parse_coefficients = functools.partial(_parse_influence_coefficients, scale, per or 1)
    coefficients = table.get("coefficient", parse_coefficients) or ()
    table.finish()

    has_both_forms = "coefficient" in table and "limit" in table
    has_no_effect = "coefficient" not in table and not growth
    if has_both_forms or has_no_effect:
        table.complain(None, "give either `limit` or `coefficient`; `noise` and `hysteresis` go with any")
        return None
    if reference is None:
        return None
    if coefficients and reference[0] != reference[1]:
        table.complain("reference", "a coefficient needs one reference value, not an interval")
        return None
    return Influence(condition.name, reference, per, growth, coefficients)
