"""One budget of any channel, from the plant file alone.

`at` has the readings of sampled channels; one that is left out is at the middle of its range. `known` has
the conditions whose exact values are given.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from ..metrology.arrays import Floats
from ..metrology.propagation.expression import as_array
from ..metrology.propagation.formula import Builder
from ..metrology.propagation.law import THOROUGH, Law, Sources
from ..metrology.uncertainty.combination import Budget
from ..plant.derived import Derived
from ..plant.schema import Channel, Plant
from .derived import Propagation
from .model import Model


class Simulated(NamedTuple):
    mean: float
    sd: float
    lower: float
    upper: float
    trials: int


def budget_of(
    plant: Plant, channel: Channel, at: Mapping[str, float], time: float, known: Mapping[str, float]
) -> Budget:
    if not isinstance(channel, Derived):
        return Model([channel], plant.conditions, plant.site).budget(0, _reading(channel, at), time, known)
    law, values, sources = _prepared(plant, channel, at, time, known)
    return law.budget(values, sources)


def monte_carlo(
    plant: Plant, channel: Channel, at: Mapping[str, float], time: float, known: Mapping[str, float]
) -> Simulated:
    """The error by trials alone, as a check on the budget. It is the same on every run."""
    if not isinstance(channel, Derived):
        steps = Builder()
        itself = steps.finish(steps.name(channel.name))
        channel = Derived(
            name=channel.name,
            device="",
            chain=(),
            unit=channel.unit,
            range=channel.range,
            text="",
            formula=itself,
        )
    law, values, sources = _prepared(plant, channel, at, time, known)
    mean, sd, lower, upper = law.monte_carlo(values, sources, THOROUGH)[:, 0].tolist()
    return Simulated(mean, sd, lower, upper, THOROUGH)


def _reading(channel: Channel, at: Mapping[str, float]) -> float:
    return at.get(channel.name, sum(channel.range) / 2)


def _prepared(
    plant: Plant, channel: Derived, at: Mapping[str, float], time: float, known: Mapping[str, float]
) -> tuple[Law, Floats, Sources]:
    inputs = [plant.channels[name] for name in channel.inputs]
    values = np.array([[_reading(each, at)] for each in inputs], float)
    if math.isnan(channel.value(values)[0]):
        where = ", ".join(f"{each.name} = {_reading(each, at):g}" for each in inputs)
        raise BadInput(f"{channel.name} has no value at {where}; choose other readings")
    terms = [budget_of(plant, each, at, time, known).terms for each in inputs]
    propagation = Propagation(channel, plant, terms)
    return propagation.law, values, propagation.sources(values, [as_array(each) for each in terms])
