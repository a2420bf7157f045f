"""Reading [instruments]: the datasheets.

A figure such as "0.1 % span" has a size only in a particular channel. So a datasheet is read once
for each scale (unit, range and converter) on which it is used, and each signal that it is fed with.
"""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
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
    text,
    within,
)

from ..metrology.instruments.dynamics import Response
from . import units
from .amounts import UNKNOWN_SCALE, Scale
from .datasheet import HIGHEST_POWER, Amount, Influence, Instrument
from .figures.accuracy import read_accuracy
from .figures.own_scale import OwnScale, SignalRange, parse_output
from .figures.reader import FigureReader
from .schema import Condition, Interval

_MAX_TRANSFER_ORDER = 8
_GROWTH_KEYS = ("limit", "noise", "hysteresis")  # the figures that a condition can make larger


class Datasheets:
    """The instruments of a plant file, each of which can be converted to any channel's scale."""

    def __init__(self, section: Table, conditions: dict[str, Condition], own_units: tuple[str, ...]) -> None:
        self._tables = dict(section.tables())
        self._conditions = conditions
        self._own_units = own_units
        self._parse_unit = functools.partial(units.unit, own=own_units)
        self._outputs = {name: table.get("output", parse_output) for name, table in self._tables.items()}
        self._cache: dict[tuple[str, Scale, SignalRange | None], Instrument] = {}
        # This finds the mistakes that do not depend on a channel, also in unused instruments.
        for name, table in self._tables.items():
            self._read(name, table, UNKNOWN_SCALE, None)

    @property
    def names(self) -> Collection[str]:
        return self._tables.keys()

    def chain(self, names: Sequence[str], scale: Scale, channel: Table) -> tuple[Instrument, ...]:
        """Return the instruments of a chain on a channel's scale."""
        return tuple(only for (only,) in self.options([(name,) for name in names], scale, channel))

    def options(
        self, positions: Sequence[Sequence[str]], scale: Scale, channel: Table
    ) -> Iterator[tuple[Instrument, ...]]:
        """Yield the instruments that may stand at each position of a chain, on a channel's scale."""
        incoming = None
        for names in positions:
            yield tuple(self._on_scale(name, scale, incoming, channel.path) for name in names)
            if len({self._outputs[name] for name in names}) > 1:
                channel.complain("chain", f"{' and '.join(names[:3])} must all have the same `output`")
            incoming = self._outputs[names[0]] or incoming

    def _on_scale(
        self, name: str, scale: Scale, incoming: SignalRange | None, channel_path: str
    ) -> Instrument:
        """Return an instrument on a channel's scale. A new mistake is recorded with `channel_path`."""
        if (name, scale, incoming) not in self._cache:
            table = self._tables[name]
            copy = Table(table.data, table.path, problems={})
            self._cache[name, scale, incoming] = self._read(name, copy, scale, incoming)
            for found, recorded in (copy.problems, table.problems), (copy.warnings, table.warnings):
                for place, message in found.items():
                    recorded.setdefault(place, f"{message} (in the chain of {channel_path})")
        return self._cache[name, scale, incoming]

    def _read(
        self, name: str, table: Table, channel_scale: Scale, incoming: SignalRange | None
    ) -> Instrument:
        outgoing = table.get("output", parse_output)
        scale = replace(channel_scale.own_scale(), incoming=incoming, outgoing=outgoing, is_instrument=True)
        if not scale.is_known:
            scale = replace(scale, site_units=self._own_units)
        figures = FigureReader(_with_own_range(scale, table, self._parse_unit))
        resolution = figures.resolution(table)
        accuracy = read_accuracy(table, figures.scale)
        if accuracy:
            figures.workings["accuracy"] = accuracy.working
        instrument = Instrument(
            name=name,
            maker=table.get("maker", text, ""),
            model=table.get("model", text, ""),
            accuracy=accuracy and accuracy.amount,
            coverage=_read_coverage(table, accuracy.coverage if accuracy else None),
            longest_age=accuracy.longest_age if accuracy else None,
            bias=_read_bias(table.table("bias"), figures) if "bias" in table else None,
            noise=figures.get(table, "noise", "noise"),
            flicker=figures.get(table, "flicker", "flicker"),
            hysteresis=figures.get(table, "hysteresis", "hysteresis"),
            resolution=resolution,
            drift=_read_drift(table, figures) if "drift" in table else None,
            response=_read_response(table),
            influences=_read_influences(table.table("influence"), figures, self._conditions),
            noise_bandwidth=table.get("noise_bandwidth", positive(_parse_bandwidth)),
            price=table.get("price", not_negative),
            workings=figures.workings,
        )
        table.finish()
        return instrument


def _with_own_range(scale: OwnScale, table: Table, parse_unit: Callable[[Any], str]) -> OwnScale:
    """Read an instrument's `unit` and `range`. Without a unit, it has that of its range or of its input."""

    def parse_own_unit(value: Any) -> OwnScale:
        return scale.with_unit(parse_unit(value) if scale.is_known else text(value))

    def parse_unit_of_range(value: Any) -> OwnScale:
        ends = value if isinstance(value, list) else []
        unit = next(filter(None, (units.split(end, '"20 mA"')[1] for end in ends[::-1])), None)
        unit = unit or (scale.incoming.unit if scale.incoming else None)
        return scale.with_unit(unit) if unit else scale

    if "unit" in table:
        own = table.get("unit", parse_own_unit)
    else:
        own = table.get("range", parse_unit_of_range) if "range" in table else parse_unit_of_range(None)
    if own is None:
        return replace(scale, is_known=False)
    own_range = table.get("range", interval(own.value))
    if own_range and own.is_known:
        low, high = own.span_on(own.main_axis)
        margin = 0.01 * (high - low)
        if low < own_range[0] - margin or high > own_range[1] + margin:
            needed = f"{low:.6g} to {high:.6g} {own.main_axis.unit}"
            table.warn("range", f"the channel needs {needed}, which goes beyond it; check it and its unit")
    return replace(own, range=own_range, is_known=own.is_known and (bool(own_range) or "range" not in table))


def _read_coverage(table: Table, of_line: float | None) -> float | None:
    stated = table.get("coverage", within(1, 10))
    if stated and of_line and abs(stated - of_line) > 0.1:
        table.complain("coverage", f"its line states {of_line:.3g}; remove one of the two")
    return stated or of_line


def _parse_bandwidth(value: Any) -> float:
    try:
        return units.frequency(value)
    except ValueError:
        raise ValueError(f'{shown(value)} is not a frequency; write it as "50 Hz" or "1.5 kHz"') from None


def _read_bias(table: Table, figures: FigureReader) -> tuple[Amount, Amount, float | None]:
    mean = figures.get(table, "mean", "bias", is_signed=True) or Amount()
    sd = figures.get(table, "sd", "bias") or Amount()
    limit_in_sds = table.get("t", positive(number))
    table.finish()
    return mean, sd, limit_in_sds


def _read_drift(instrument: Table, figures: FigureReader) -> tuple[Amount, float] | None:
    """Read `drift`, which is a line with its time, or a table of `limit` and `per`."""
    parse_per = positive(units.duration)
    if isinstance(instrument.data["drift"], dict):
        table = instrument.table("drift")
        if "limit" not in table:
            table.need("limit", text, '"0.1 % span"')
        limit, per = figures.get_per(table, "limit", "drift", parse_per, table.get("per", parse_per))
        if per is None and (limit is None or figures.scale.is_known or "/" not in str(table.data["limit"])):
            table.need("per", parse_per, '"1 year"')
        table.finish()
    else:
        limit, per = figures.get_per(instrument, "drift", "drift", parse_per, None)
        if limit and per is None and figures.scale.is_known:
            instrument.complain("drift", 'in how long? Write it like "0.1 % span per year"')
    return (limit, per) if limit and per else None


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


def _parse_reference_interval(unit: str, value: Any) -> Interval:
    """Parse an interval, or a single value, which becomes an interval of no width."""
    parse_point = functools.partial(units.value_in, unit)
    if isinstance(value, list):
        return interval(parse_point)(value)
    point = parse_point(value)
    return point, point


def _read_influences(
    section: Table, figures: FigureReader, conditions: dict[str, Condition]
) -> tuple[Influence, ...]:
    influences = []
    for name, table in section.tables():
        if name not in conditions:
            table.complain(None, f"there is no such condition; {suggest(name, conditions)}")
        elif influence := _read_influence(table, figures, conditions[name]):
            influences.append(influence)
    return tuple(influences)


def _read_influence(table: Table, figures: FigureReader, condition: Condition) -> Influence | None:
    reference = table.need("reference", functools.partial(_parse_reference_interval, condition.unit), "20")
    parse_per = positive(functools.partial(units.difference_in, condition.unit))
    stated_per = table.get("per", parse_per)
    growth = {}
    pers = set()
    for key in _GROWTH_KEYS:
        term = f"influence of {condition.name}" if key == "limit" else key
        amount, per = figures.get_per(table, key, term, parse_per, stated_per)
        if amount:
            growth[key] = amount
            pers.add(per)
    coefficients, coefficient_per = _read_coefficients(
        table, figures, f"response to {condition.name}", parse_per, stated_per
    )
    table.finish()

    has_both_forms = "coefficient" in table and "limit" in table
    has_no_effect = not any(key in table for key in ("coefficient", *_GROWTH_KEYS))
    if has_both_forms or has_no_effect:
        table.complain(None, "give either `limit` or `coefficient`; `noise` and `hysteresis` go with any")
        return None
    if len(pers) > 1:
        table.complain(None, "its figures are stated for different changes; state them all for one")
    if reference is None:
        return None
    if coefficients and reference[0] != reference[1]:
        table.complain("reference", "a coefficient needs one reference value, not an interval")
        return None
    return Influence(condition.name, reference, pers.pop() if pers else coefficient_per, growth, coefficients)


def _read_coefficients(
    table: Table, figures: FigureReader, term: str, parse_per: Callable[[str], float], per: float | None
) -> tuple[tuple[Amount, ...], float | None]:
    """Return the coefficients for steps of one unit, and the `per` for which they were stated."""
    if not isinstance(table.data.get("coefficient"), list):
        amount, per = figures.get_per(table, "coefficient", term, parse_per, per, is_signed=True)
        return (amount.times(1 / (per or 1)),) if amount else (), per

    def parse(value: Any) -> tuple[Amount, ...]:
        given = list_of(figures.signed)(value)
        if not 1 <= len(given) <= HIGHEST_POWER:
            raise ValueError(
                f"give 1 to {HIGHEST_POWER} coefficients: those of the first power, the second, ..."
            )
        if len(given) > 1 and not 1e-7 < (per or 1) < 1e7:
            raise ValueError("with several, `per` must be from 1e-7 to 1e7; give the condition another unit")
        return tuple(coefficient.times((per or 1) ** -power) for power, coefficient in enumerate(given, 1))

    return table.get("coefficient", parse) or (), per
