"""Computes one budget of a sampled or derived channel from the plant file alone, with no measured data.

The functions share these arguments:
    readings: the readings of sampled channels. A channel that is left out is at the middle of its range.
    time: seconds since 1970, which sets how much drift there is.
    known: the conditions whose exact values are given.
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

_READINGS_PER_BATCH = 1 << 14


class Simulated(NamedTuple):
    """A channel's error as found by Monte Carlo trials. The bounds are at the site's confidence."""

    mean: float
    sd: float
    lower: float
    upper: float
    trials: int


def budget_of(
    plant: Plant, channel: Channel, readings: Mapping[str, float], time: float, known: Mapping[str, float]
) -> Budget:
    """Return the channel's budget. Raises BadInput if its formula has no value at these readings."""
    if isinstance(channel, Derived):
        law, values, sources = _prepare_propagation(plant, channel, readings, time, known)
        return law.budget(values, sources)
    model = Model([channel], plant.conditions, plant.site)
    return model.budget(0, _reading_or_midrange(channel, readings), time, known)


def bounds_of(plant: Plant, channel: Channel, values: Floats, time: float) -> tuple[Floats, Floats, Floats]:
    """Return the channel's value and its lower and upper error bound, for a row of readings of each input."""
    inputs = [plant.channels[name] for name in channel.inputs] if isinstance(channel, Derived) else [channel]
    model = Model(inputs, plant.conditions, plant.site)
    value = channel.value(values) if isinstance(channel, Derived) else values[0]
    value = np.where(np.isfinite(value) & np.isfinite(values).all(axis=0), value, np.nan)
    bounds = np.full((2, len(value)), np.nan)
    good = np.flatnonzero(~np.isnan(value))
    propagation = Propagation(channel, plant, model.recipes) if isinstance(channel, Derived) else None
    for first in range(0, len(good), _READINGS_PER_BATCH):
        rows = good[first : first + _READINGS_PER_BATCH]
        points = [
            model.points(np.full(len(rows), number), own[rows], np.full(len(rows), time))
            for number, own in enumerate(values)
        ]
        terms = [model.terms(each) for each in points]
        if propagation:
            own_terms = [
                each[:, :, : len(recipes)] for each, recipes in zip(terms, model.recipes, strict=True)
            ]
            bounds[:, rows] = propagation.errors(values[:, rows], own_terms)[1:]
        else:
            bounds[:, rows] = model.bounds(points[0].channel, terms[0])
    return value, bounds[0], bounds[1]


def monte_carlo(
    plant: Plant, channel: Channel, readings: Mapping[str, float], time: float, known: Mapping[str, float]
) -> Simulated:
    """Return the channel's error by simulation, as a check on its budget. Every run gives the same result."""
    derived = channel if isinstance(channel, Derived) else _as_derived(channel)
    law, values, sources = _prepare_propagation(plant, derived, readings, time, known)
    mean, sd, lower, upper = law.monte_carlo(values, sources, THOROUGH)[:, 0].tolist()
    return Simulated(mean, sd, lower, upper, THOROUGH)


def _as_derived(channel: Channel) -> Derived:
    """Return a derived channel whose formula is just this sampled channel."""
    builder = Builder()
    identity = builder.finish(builder.name(channel.name))
    return Derived(
        name=channel.name,
        device="",
        chain=(),
        unit=channel.unit,
        range=channel.range,
        text="",
        formula=identity,
    )


def _reading_or_midrange(channel: Channel, readings: Mapping[str, float]) -> float:
    return readings.get(channel.name, sum(channel.range) / 2)


def _prepare_propagation(
    plant: Plant, channel: Derived, readings: Mapping[str, float], time: float, known: Mapping[str, float]
) -> tuple[Law, Floats, Sources]:
    """Return the channel's law of propagation, and the inputs' values and errors to apply it to."""
    inputs = [plant.channels[name] for name in channel.inputs]
    values = np.array([[_reading_or_midrange(sampled, readings)] for sampled in inputs], float)
    if math.isnan(channel.value(values)[0]):
        where = ", ".join(
            f"{name} = {value:g}" for name, value in zip(channel.inputs, values[:, 0], strict=True)
        )
        raise BadInput(f"{channel.name} has no value at {where}; choose other readings")
    terms_by_input = [budget_of(plant, sampled, readings, time, known).terms for sampled in inputs]
    propagation = Propagation(channel, plant, terms_by_input)
    sources = propagation.sources(values, [as_array(terms) for terms in terms_by_input])
    return propagation.law, values, sources
