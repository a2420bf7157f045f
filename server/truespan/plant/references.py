"""Reading a channel's `reference`, which says what the channel is compared with to detect drift."""

from collections.abc import Mapping
from typing import NamedTuple

from truespan_edge.settings.table import Table, shown, suggest, text

from . import units
from .amounts import Scale
from .schema import Channel, Reference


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
        if self.reference.channel is None:
            return self.judged
        return (*self.judged, self.reference.channel)


def find_comparisons(channels: Mapping[str, Channel]) -> list[Comparison]:
    """Return every comparison among these channels."""
    members: dict[tuple[Reference, str], list[str]] = {}
    for name, channel in channels.items():
        reference = channel.reference
        if reference is None:
            continue
        # A channel that is compared with a constant needs no other, so it gets a key of its own.
        owner = "" if reference.value is None else name
        members.setdefault((reference, owner), []).append(name)
    return [Comparison(reference, tuple(names)) for (reference, _), names in members.items()]


def read_reference(channel: Table, scale: Scale) -> Reference | None:
    """Return the `reference` in a channel's table, or None if it is absent or has a mistake."""
    if "reference" not in channel:
        return None
    given = channel.data["reference"]
    if not isinstance(given, dict) or len(given) != 1:
        forms = '{ value = 0 }, { channel = "standard" } or { group = "drum_level" }'
        channel.complain("reference", f"write it as one of {forms}")
        return None
    table = channel.table("reference")
    reference = Reference(
        value=table.get("value", scale.point),
        channel=table.get("channel", text),
        group=table.get("group", text),
    )
    table.finish()
    return None if reference == Reference() else reference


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
    if standard is not None and standard not in section.data:
        return f"there is no channel {shown(standard)}; {suggest(standard, section.data)}"
    if standard == name:
        return "a channel cannot be its own reference; name another"
    if group is not None and len(comparison.judged) == 1:
        return f"no other channel is in the group {shown(group)}; give another the same reference"

    # All must have the unit of the reference channel or, in a group, of the first member.
    unit = channels[name].unit
    other = channels.get(comparison.judged[0] if standard is None else standard)
    if other and other.unit and unit and units.spelling(unit) != units.spelling(other.unit):
        return f"{other.name} is in {other.unit} and this is in {unit}; give them one unit"
    return None
