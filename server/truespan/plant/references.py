"""Reading a channel's `reference`, which says what the channel is compared with to detect drift."""

import functools
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from truespan_edge.settings.table import Parser, Table, list_of, shown, suggest, text

from . import units
from .amounts import Scale
from .schema import Channel, Reference

MAX_MODEL_INPUTS = 32
_OPTIONS = {"healthy", "offset", "spread"}


class Comparison(NamedTuple):
    """The channels that are compared with the same reference.

    Attributes:
        reference: What they are compared with.
        judged: The names of the channels that have this `reference`.
    """

    reference: Reference
    judged: tuple[str, ...]

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of all the channels that take part, including a channel that is the reference."""
        standard = self.reference.channel
        return (*self.judged, *([standard] if standard else self.reference.model))


def find_comparisons(channels: Mapping[str, Channel]) -> list[Comparison]:
    """Return every comparison among these channels. An `offset` or a `spread` stays with its channel."""
    members: dict[tuple[Reference, str], list[str]] = {}
    healthy_by_group = {}
    for name, channel in channels.items():
        if channel.reference is None:
            continue
        reference = channel.reference._replace(offset=0.0, spread=0.0)
        if reference.group is not None and reference.healthy:  # One member may state it for all.
            healthy_by_group[reference.group] = reference.healthy
            reference = reference._replace(healthy=None)
        # A channel that is compared with a constant or a model shares that with no other.
        owner = name if reference.kind in ("value", "model") else ""
        members.setdefault((reference, owner), []).append(name)
    return [
        Comparison(
            reference._replace(healthy=healthy_by_group.get(reference.group or "", reference.healthy)),
            tuple(names),
        )
        for (reference, _), names in members.items()
    ]


def twins_of(channels: Mapping[str, Channel], channel: Channel) -> list[str]:
    """Return the names of the channels that measure the same quantity as this one, and that it is held to."""
    reference = channel.reference or Reference()
    if reference.group is None:
        return [reference.channel] if reference.channel else []
    return [
        name
        for name, other in channels.items()
        if other is not channel and other.reference and other.reference.group == reference.group
    ]


def read_reference(channel: Table, scale: Scale, parse_datetime: Parser[datetime]) -> Reference | None:
    """Return the `reference` in a channel's table, or None if it is absent or has a mistake."""
    if "reference" not in channel:
        return None
    given = channel.data["reference"]
    if not isinstance(given, dict) or len(given.keys() - _OPTIONS) != 1:
        forms = '{ value = 0 }, { channel = "standard" }, { group = "drum" } or { model = ["flow", "speed"] }'
        channel.complain("reference", f"write it as one of {forms}")
        return None
    table = channel.table("reference")
    reference = Reference(
        value=table.get("value", scale.point),
        channel=table.get("channel", text),
        group=table.get("group", text),
        model=table.get("model", _parse_model, ()),
    )
    healthy = table.get("healthy", functools.partial(_parse_period, parse_datetime))
    offset = table.get("offset", functools.partial(_parse_offset, scale), 0.0)
    spread = table.get("spread", scale.fixed, 0.0)
    if offset and (healthy or reference.model):
        table.complain("offset", "it is learnt from the healthy period; leave it out")
    table.finish()
    if reference == Reference():
        return None
    return reference._replace(healthy=healthy, offset=offset, spread=spread)


def _parse_model(value: Any) -> tuple[str, ...]:
    names = list_of(text)(value)
    if not 1 <= len(names) <= MAX_MODEL_INPUTS:
        raise ValueError(f"a model has 1 to {MAX_MODEL_INPUTS} channels")
    if len(set(names)) < len(names):
        raise ValueError("a channel is named twice")
    return names


def _parse_period(parse_datetime: Parser[datetime], value: Any) -> tuple[datetime, datetime]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("write its start and its end, as [2026-06-01, 2026-06-08]")
    start, end = map(parse_datetime, value)
    if start >= end:
        raise ValueError("its end must be after its start")
    return start, end


def _parse_offset(scale: Scale, value: Any) -> float:
    amount = scale.signed(value)
    if amount.relative or amount.signal:
        raise ValueError("give a fixed amount in the channel's unit, as -0.5")
    return amount.fixed


def check_references(section: Table, channels: Mapping[str, Channel]) -> None:
    """Record a mistake for each `reference` that cannot be used. `section` is the [channels] table."""
    for comparison in find_comparisons(channels):
        for name in comparison.judged:
            if problem := _reference_problem(name, comparison, section, channels):
                section.table(name).complain("reference", problem)


def _reference_problem(
    name: str, comparison: Comparison, section: Table, channels: Mapping[str, Channel]
) -> str | None:
    """Return the reason why a channel cannot take part in its comparison, or None if it can."""
    standard = comparison.reference.channel
    group = comparison.reference.group
    for other_name in comparison.channels[len(comparison.judged) :]:
        if other_name not in section.data:
            return f"there is no channel {shown(other_name)}; {suggest(other_name, section.data)}"
        if other_name == name:
            return "a channel cannot be its own reference; name another"
    own = channels[name].reference or Reference()
    if own.healthy not in (None, comparison.reference.healthy):
        return "another channel of the group has a different healthy period; state it once"
    if own.offset and comparison.reference.healthy:
        return "its offset is learnt from the group's healthy period; leave it out"
    if group is not None and len(comparison.judged) == 1:
        return f"no other channel is in the group {shown(group)}; give another the same reference"

    # All must have the unit of the reference channel or, in a group, of the first member.
    unit = channels[name].unit
    other = channels.get(comparison.judged[0] if standard is None else standard)
    if other and other.unit and unit and units.spelling(unit) != units.spelling(other.unit):
        return f"{other.name} is in {other.unit} and this is in {unit}; give them one unit"
    return None
