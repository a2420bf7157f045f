"""What a channel is compared with for drift, and so which channels one server must see together."""

from collections.abc import Mapping
from typing import NamedTuple

from truespan_edge.settings.table import Table, shown, suggest, text

from . import units
from .amounts import Scale
from .schema import Channel, Reference


class Tie(NamedTuple):
    """The channels that have one and the same `reference`."""

    reference: Reference
    judged: tuple[str, ...]

    @property
    def channels(self) -> tuple[str, ...]:
        return self.judged if self.reference.channel is None else (*self.judged, self.reference.channel)


def ties(channels: Mapping[str, Channel]) -> list[Tie]:
    """Every comparison in a plant. A channel that is compared with a value needs no other."""
    found: dict[tuple[Reference, str], list[str]] = {}
    for name, channel in channels.items():
        if reference := channel.reference:
            found.setdefault((reference, "" if reference.value is None else name), []).append(name)
    return [Tie(reference, tuple(names)) for (reference, _), names in found.items()]


def read_reference(channel: Table, scale: Scale) -> Reference | None:
    if "reference" not in channel:
        return None
    given = channel.data["reference"]
    if not isinstance(given, dict) or len(given) != 1:
        forms = '{ value = 0 }, { channel = "standard" } or { group = "drum_level" }'
        channel.complain("reference", f"write it as one of {forms}")
        return None
    table = channel.table("reference")
    found = Reference(table.get("value", scale.point), table.get("channel", text), table.get("group", text))
    table.finish()
    return None if found == Reference() else found


def check_references(section: Table, channels: Mapping[str, Channel]) -> None:
    for tie in ties(channels):
        _, standard, group = tie.reference
        model = channels.get(tie.judged[0] if standard is None else standard)
        for name in tie.judged:
            unit, problem = channels[name].unit, None
            if standard is not None and standard not in section.data:
                problem = f"there is no channel {shown(standard)}; {suggest(standard, section.data)}"
            elif standard == name:
                problem = "a channel cannot be its own reference; name another"
            elif group is not None and len(tie.judged) == 1:
                problem = f"no other channel is in the group {shown(group)}; give another the same reference"
            elif model and model.unit and unit and units.spelling(unit) != units.spelling(model.unit):
                problem = f"{model.name} is in {model.unit} and this is in {unit}; give them one unit"
            if problem:
                section.table(name).complain("reference", problem)
