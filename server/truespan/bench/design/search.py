"""Searches a channel's design options for the Pareto set, and ranks that set by the user's weights."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...metrology.arrays import Floats
from ...plant.schema import Channel, Choices, Plant
from .candidates import Design, axes_of, evaluate_designs
from .pareto import Point, explore, non_dominated, weighted_scores

PROBES = 4096  # designs in the first, even sample of the options
MOST_TRIED = 1 << 17  # designs in a whole search
_DESIGNS_PER_BATCH = 1024


class Outcome(NamedTuple):
    """The result of a design search for one channel."""

    plant: Plant
    channel: Channel  # as the plant file has it today
    date: datetime  # for which drift was budgeted
    tried: list[Design]
    front: list[Design]  # the Pareto set within the constraints, the best by the weights first; may be empty

    @property
    def choices(self) -> Choices:
        return self.plant.designs[self.channel.name]


def size_of(choices: Choices) -> int:
    """Return the number of possible designs."""
    return math.prod(axis.options for axis in axes_of(choices))


def affordable(design: Design, choices: Choices) -> bool:
    """Return whether a design is within the limits on cost and data rate."""
    return design.cost <= choices.max_cost and design.data_rate <= choices.max_data_rate


def search(
    plant: Plant,
    name: str,
    date: datetime,
    *,
    probes: int = PROBES,
    advance: Callable[[int], None] = lambda _: None,
) -> Outcome:
    """Search the designs of the named channel. `advance` is called with the size of each finished batch."""
    choices = plant.designs[name]
    designs: dict[Point, Design] = {}

    def score(points: list[Point]) -> Floats:
        for first in range(0, len(points), _DESIGNS_PER_BATCH):
            batch = points[first : first + _DESIGNS_PER_BATCH]
            evaluated = evaluate_designs(batch, plant, choices, date.timestamp())
            designs.update(zip(batch, evaluated, strict=True))
            advance(len(batch))
        return np.array([_search_score(designs[point]) for point in points])

    explore(axes_of(choices), score, probes, MOST_TRIED)
    tried = [designs[point] for point in sorted(designs)]
    return Outcome(plant, plant.channels[name], date, tried, _ranked_front(tried, choices))


def _search_score(design: Design) -> tuple[float, ...]:
    """Return the design's goals, and a fourth number that is above 1 if it breaks the tolerance.

    Designs that break the constraints take part in the search, since the way to a narrow allowed region leads
    through them. But such a design must not beat one that meets the tolerance. On the goals alone it could,
    because the error and the tolerance may be measured differently.
    """
    return (*design.goals, 1 if design.fit else design.strain)


def _ranked_front(designs: list[Design], choices: Choices) -> list[Design]:
    allowed = [design for design in designs if design.fit and affordable(design, choices)]
    if not allowed:
        return []
    goals = np.array([design.goals for design in allowed])
    front_rows = non_dominated(goals)
    ranking = np.argsort(weighted_scores(goals[front_rows], choices.weights), kind="stable")
    return [allowed[row] for row in front_rows[ranking]]
