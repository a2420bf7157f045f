"""Whether a channel is fit for its task: its error against its tolerance, where that is tightest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from ..metrology import Bounds, Budget
from ..plant import Channel, Plant
from ..plant.derived import Derived
from .design_time import budget_of
from .terms import conditions_of, remarks

ROUNDING = 1e-12  # a sum of limits that equals the tolerance on paper may pass it in the last bit


@dataclass(frozen=True)
class Case:
    """When a budget is wanted, and the sampled channels' readings and the conditions that are given."""

    date: datetime
    readings: Mapping[str, float] = field(default_factory=dict)
    known: Mapping[str, float] = field(default_factory=dict)


class Sheet(NamedTuple):
    """A channel's budget at one reading. Its `case` has the reading of every input."""

    plant: Plant
    channel: Channel
    case: Case
    reading: float
    budget: Budget

    @property
    def carried(self) -> Bounds:
        """The bounds by the site's method."""
        bounds: Bounds = getattr(self.budget, self.plant.site.method)
        return bounds

    @property
    def widest(self) -> float:
        return max(-self.carried.lower, self.carried.upper)

    @property
    def tolerance(self) -> float | None:
        return self.channel.tolerance.at(self.reading) if self.channel.tolerance else None

    @property
    def verdict(self) -> str | None:
        if self.tolerance is None:
            return None
        return "fit" if self.widest <= self.tolerance * (1 + ROUNDING) else "unfit"

    @property
    def strain(self) -> tuple[float, float]:
        """Orders sheets: by the share of the tolerance that is used, and then by the error."""
        if self.tolerance is None or not self.widest:
            return 0, self.widest
        return self.widest / self.tolerance if self.tolerance else math.inf, self.widest

    @property
    def inputs(self) -> list[Channel]:
        return inputs_of(self.plant, self.channel)

    def share(self, sd: float) -> float:
        return (sd / self.budget.sd) ** 2 if self.budget.sd else 0.0

    def conditions(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.inputs for name in conditions_of(each)))

    def notes(self) -> list[str]:
        notes = []
        for each in self.inputs:
            own = remarks(each)
            if not each.range[0] <= self.case.readings[each.name] <= each.range[1]:
                own.append(
                    "The reading is outside the channel's range, where the datasheets promise nothing."
                )
            notes += own if each is self.channel else [f"{each.name}: {note}" for note in own]
        return notes


def inputs_of(plant: Plant, channel: Channel) -> list[Channel]:
    """The sampled channels on which a channel rests. A sampled one rests on itself."""
    return [plant.channels[name] for name in channel.inputs] if isinstance(channel, Derived) else [channel]


def worst_sheet(plant: Plant, channel: Channel, case: Case) -> Sheet:
    """The budget at the given readings, with the others wherever it is most strained.

    Each input in turn is tried at the ends and the middle of its range, and at zero, until none moves.
    """
    inputs = inputs_of(plant, channel)
    choices = [[case.readings[i.name]] if i.name in case.readings else readings_to_try(i) for i in inputs]
    sheets: dict[tuple[float, ...], Sheet | None] = {}

    def strain(point: tuple[float, ...]) -> tuple[float, float]:
        if point not in sheets:
            readings = {each.name: reading for each, reading in zip(inputs, point, strict=True)}
            sheets[point] = _sheet(plant, channel, Case(case.date, readings, case.known))
        sheet = sheets[point]
        return sheet.strain if sheet else (-1, 0)

    point, before = tuple(readings[0] for readings in choices), None
    while point != before:
        before = point
        for place, readings in enumerate(choices):
            point = max([point, *((*point[:place], r, *point[place + 1 :]) for r in readings)], key=strain)
    if worst := sheets[point]:
        return worst
    where = ", ".join(f"{each.name} = {reading:g}" for each, reading in zip(inputs, point, strict=True))
    raise BadInput(
        f"{channel.name}: its formula is undefined at {where}; choose readings with --at NAME=READING"
    )


def readings_to_try(channel: Channel) -> list[float]:
    low, high = channel.range
    return [high, low, (low + high) / 2, *[0.0] * (low < 0 < high)]


def _sheet(plant: Plant, channel: Channel, case: Case) -> Sheet | None:
    """None where the formula is undefined."""
    if isinstance(channel, Derived):
        reading = float(channel.value(np.array([[case.readings[name]] for name in channel.inputs]))[0])
    else:
        reading = case.readings[channel.name]
    if not math.isfinite(reading):
        return None
    budget = budget_of(plant, channel, case.readings, case.date.timestamp(), case.known)
    return Sheet(plant, channel, case, reading, budget)
