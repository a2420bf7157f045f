"""The options that say where and when a budget is wanted: --at, --condition and --on."""

import functools
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from truespan_edge.errors import BadInput

from ..budget.fitness import Case, inputs_of
from ..plant import Channel, Plant, units
from ..plant.channels import moment
from ..plant.derived import Derived
from ..plant.schema import Condition
from .terminal import parsed, pick


def read_case(
    plant: Plant, channels: Sequence[Channel], at: list[str], conditions: list[str], on: str | None
) -> Case:
    read_date = functools.partial(moment, timezone=plant.site.timezone)
    date = datetime.now(UTC) if on is None else parsed("--on", read_date, on)
    known = _named("--condition", conditions, plant.conditions, "condition")
    return Case(date, _readings(plant, channels, at), known)


def _readings(plant: Plant, channels: Sequence[Channel], at: list[str]) -> dict[str, float]:
    """A reading with no name is that of every sampled channel that is not named."""
    inputs = {each.name: each for channel in channels for each in inputs_of(plant, channel)}
    readings = _named("--at", [each for each in at if "=" in each], inputs, "sampled input")
    bare = [each for each in at if "=" not in each]
    if len(bare) > 1:
        raise BadInput("--at: two readings have no name; write each as NAME=READING")
    if bare and all(isinstance(channel, Derived) for channel in channels):
        mend = " ".join(f"--at {name}=READING" for name in inputs)
        raise BadInput(f"--at {bare[0]}: {channels[0].name} is derived; give its inputs' readings: {mend}")
    for name in [name for name in inputs if bare and name not in readings]:
        read = functools.partial(units.value_in, inputs[name].unit)
        readings[name] = parsed(f"--at, for {name}", read, bare[0])
    return readings


def _named(
    flag: str, given: list[str], known: Mapping[str, Channel | Condition], what: str
) -> dict[str, float]:
    values: dict[str, float] = {}
    for each in given:
        name, equals, value = (part.strip() for part in each.rpartition("="))
        if not equals:
            raise BadInput(f"{flag} {each}: write it as NAME=VALUE")
        if name in values:
            raise BadInput(f"{flag} {name}: it is given twice; keep one")
        unit = pick(name, known, what).unit
        values[name] = parsed(f"{flag} {name}", functools.partial(units.value_in, unit), value)
    return values
