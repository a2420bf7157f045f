"""[design.*]: the free choices of a channel."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from truespan_device.config import MAX_BITS
from truespan_edge.settings.table import (
    Parser,
    Table,
    list_of,
    not_negative,
    one_of,
    positive,
    suggest,
    whole,
)

from . import units
from .amounts import Scale
from .channels import MAX_CHAIN_LENGTH, ChannelReader
from .instruments import Datasheets
from .schema import Channel, Choices, Hardware

_MOST_OPTIONS = 256
_PREFERRED = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)  # R10 of ISO 3
_FREE = ("chain", "adc", "rate", "filter")

Places = tuple[tuple[str, ...], ...]


def read_designs(
    root: Table, sampled: dict[str, Channel], reader: ChannelReader, datasheets: Datasheets
) -> dict[str, Choices]:
    designs = {}
    # What rests on a channel is left until that is sound, since stand-ins would give false complaints.
    sound = not root.problems
    for name, table in root.table("design").tables():
        if name not in sampled:
            table.complain(None, f"there is no such sampled channel; {suggest(name, sampled)}")
            continue
        channel, instruments = sampled[name], root.table("instruments")
        filter_name = f"{name}_filter"
        places = _places(table, channel, instruments.data)
        if "filter" in table:  # one that an earlier design put there is chosen anew
            places = tuple(place for place in places if place != (filter_name,))
        converters = _converters(table)
        written = root.table("channels").table(name)
        hardware = []
        for bits, price in (sorted(converters.items()) or [(0, 0.0)]) if sound else ():
            own = _with_bits(written, name, bits, reader, table)
            scale = Scale.of(own.unit, own.range, own.adc.step if own.adc else None, own.curve)
            options = tuple(
                tuple(datasheets.on_scale(each, scale, table.path) for each in place) for place in places
            )
            hardware.append(Hardware(own, price, options))
        designs[name] = Choices(
            hardware=tuple(hardware),
            adc_range=tuple(written.table("adc").data.get("range", ())) if sound and converters else None,
            rates=_series(table, "rate", positive(units.frequency), '"10 Hz"'),
            filters=_series(table, "filter", units.duration, '"2 s"'),
            filter_name=filter_name,
            error=table.get("error", one_of(("worst", "rms"), "measure of error"), "worst"),
            max_cost=table.get("max_cost", not_negative, math.inf),
            max_data_rate=table.get("max_data_rate", positive(not_negative), math.inf),
            weights=_weights(table.table("weights")),
        )
        table.finish()
        if not root.problems:
            _check(designs[name], channel, table, instruments)
    return designs


def _counted(options: Sequence[Any]) -> None:
    if not 1 <= len(options) <= _MOST_OPTIONS:
        raise ValueError(f"it has {len(options)} options; give 1 to {_MOST_OPTIONS}")


def _places(table: Table, channel: Channel, instruments: Collection[str]) -> Places:
    def place(value: Any) -> tuple[str, ...]:
        _counted(names := value if isinstance(value, list) else [value])
        return tuple(dict.fromkeys(list_of(one_of(instruments, "instrument"))(names)))

    places: Places = table.get("chain", list_of(place), tuple((each.name,) for each in channel.chain))
    if len(places) + ("filter" in table) > MAX_CHAIN_LENGTH:
        table.complain("chain", f"a chain has at most {MAX_CHAIN_LENGTH} instruments, with its filter")
    return places[:MAX_CHAIN_LENGTH]


def _converters(table: Table) -> dict[int, float]:
    """Their prices, by their bits."""
    converters: dict[int, float] = {}
    rows = table.rows("adc")
    if table.data.get("adc") == []:
        table.complain("adc", "it is empty; list converters, as in [{ bits = 12 }, { bits = 16 }]")
    priced = any("price" in row for row in rows)
    for row in rows:
        bits = row.need("bits", whole(1, MAX_BITS), "12")
        price = row.need("price", not_negative, "40") if priced else None
        row.finish()
        if bits in converters:
            row.complain("bits", f"{bits} is listed twice; keep the cheaper")
        elif bits:
            converters[bits] = price or 0.0
    return converters


def _with_bits(written: Table, name: str, bits: int, reader: ChannelReader, design: Table) -> Channel:
    """A sound channel read anew with another converter, or with its own if `bits` is 0."""
    change = {"adc": written.data.get("adc", {}) | {"bits": bits}} if bits else {}
    table = Table(written.data | change, written.path, {})
    channel = reader.read(name, table)
    for place, problem in table.problems.items():
        design.complain("adc", f"{bits} bits do not suit {place}: {problem}")
    return channel


def _series(table: Table, key: str, parse: Parser[float], example: str) -> tuple[float, ...]:
    def listed(value: Any) -> tuple[float, ...]:
        _counted(options := list_of(parse)(value))
        return tuple(sorted(set(options)))

    if not isinstance(table.data.get(key), dict):
        return table.get(key, listed) or ()
    ends = table.table(key)
    low, high = (ends.need(end, positive(parse), example) for end in ("from", "to"))
    ends.finish()
    if not (low and high):
        return ()
    if low > high:
        ends.complain(None, "it does not ascend; exchange `from` and `to`")
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    steps = (float(f"{each}e{decade}") for decade in decades for each in _PREFERRED)
    return tuple(sorted({low, high, *(step for step in steps if low < step < high)}))


def _weights(table: Table) -> tuple[float, ...]:
    weights = tuple(table.get(key, not_negative, 1.0) for key in ("error", "cost", "data_rate"))
    table.finish()
    if not any(weights):
        table.complain(None, "they are all 0; give one a weight")
    return weights


def _check(choices: Choices, channel: Channel, table: Table, instruments: Table) -> None:
    """Refuses what would make a search give an answer that means nothing."""
    places = choices.hardware[0].places
    if not any(key in table for key in _FREE):
        table.complain(None, f"nothing is free; give any of {', '.join(_FREE)}")
    for place in places:
        priced = [each.name for each in place if each.price is not None]
        for each in place:
            if priced and each.price is None:
                problem = f"missing; {table.path} compares it with {priced[0]}, which has one"
                instruments.table(each.name).complain("price", problem)
    for key in ("rate", "filter"):
        if key in table and channel.signal is None:
            example = 'signal = { sd = 1, correlation_time = "60 s" }'
            table.complain(key, f"its error depends on how the process moves; give the channel {example}")
    if choices.filters and not any(each.noise_bandwidth for place in places for each in place):
        table.complain("filter", "it could only add lag; give the noisy instruments a `noise_bandwidth`")
    if choices.filters and set(instruments.data.get(choices.filter_name, ())) - {"time_constant"}:
        table.complain("filter", f"it would replace the instrument {choices.filter_name}; rename that")
