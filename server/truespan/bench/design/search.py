"""From a channel's choices to its Pareto set, and the design that the weights pick."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Floats
from ...plant.schema import Channel, Choices, Plant
from .candidates import Design, axes_of, designs_at
from .pareto import Point, explore, unbeaten, weighed

PROBES = 4096
MOST_TRIED = 1 << 17
_AT_ONCE = 1024


class Outcome(NamedTuple):
    plant: Plant
    channel: Channel  # as it is today
    date: datetime
    tried: list[Design]
    front: list[Design]  # within the constraints, the best by the weights first; empty if none is

    @property
    def choices(self) -> Choices:
        return self.plant.designs[self.channel.name]


def size_of(choices: Choices) -> int:
    return math.prod(axis.options for axis in axes_of(choices))


def affordable(design: Design, choices: Choices) -> bool:
    return design.cost <= choices.max_cost and design.data_rate <= choices.max_data_rate


def search(
    plant: Plant,
    name: str,
    date: datetime,
    *,
    probes: int = PROBES,
    advance: Callable[[int], None] = lambda _: None,
) -> Outcome:
    """`advance` is told how many more designs have been tried."""
    choices = plant.designs[name]
    designs: dict[Point, Design] = {}

    def score(points: list[Point]) -> Floats:
        for first in range(0, len(points), _AT_ONCE):
            some = points[first : first + _AT_ONCE]
            designs.update(zip(some, designs_at(some, plant, choices, date.timestamp()), strict=True))
            advance(len(some))
        # Designs beyond the constraints take part, since the way to a narrow region leads through them.
        # An unfit one must not beat a fit one, as it could where the tolerance is not the error's measure.
        found = (designs[point] for point in points)
        return np.array([(*each.goals, 1 if each.fit else each.strain) for each in found])

    explore(axes_of(choices), score, probes, MOST_TRIED)
    tried = [designs[point] for point in sorted(designs)]
    front = [each for each in tried if each.fit and affordable(each, choices)]
    if front:
        front = [front[row] for row in unbeaten(np.array([each.goals for each in front]))]
        marks = weighed(np.array([each.goals for each in front]), choices.weights)
        front = [front[row] for row in np.argsort(marks, kind="stable")]
    return Outcome(plant, plant.channels[name], date, tried, front)
