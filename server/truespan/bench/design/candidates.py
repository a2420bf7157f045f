"""One design for each point of a channel's choices, judged by the channel's own budget."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...budget.fitness import ROUNDING, readings_to_try
from ...budget.model import MEAN, SD, Model
from ...metrology.arrays import Floats
from ...metrology.instruments.dynamics import Response
from ...metrology.uncertainty.rounding import to_digits
from ...plant.schema import Channel, Choices, Instrument, Plant
from .pareto import Axis, Point

_FLOAT_BITS = 64  # of a sample that no converter made
_ON_PAPER = 12  # digits, so that what is equal on paper compares as equal
_NODES, _WEIGHTS = leggauss(16)


class Design(NamedTuple):
    channel: Channel
    rate: float  # Hz
    filter: float  # seconds; 0 is none
    error: float  # by the measure that the choices name
    cost: float
    data_rate: float  # bit/s
    bound: float  # the widest in the range
    reading: float  # where that is
    strain: float  # the largest share of the tolerance that is used; 0 without one

    @property
    def goals(self) -> tuple[float, float, float]:
        """A gain in the sixth digit of the error is worth no price, and may be the budget's own rounding."""
        return to_digits(self.error, 5), self.cost, self.data_rate

    @property
    def fit(self) -> bool:
        return self.strain <= 1 + ROUNDING


def axes_of(choices: Choices) -> list[Axis]:
    """The converter, the rate, the filter, and then each place of the chain."""
    ordered = (choices.hardware, choices.rates, choices.filters)
    places = choices.hardware[0].places
    return [*(Axis(len(each) or 1, True) for each in ordered), *(Axis(len(each), False) for each in places)]


def designs_at(points: Sequence[Point], plant: Plant, choices: Choices, time: float) -> list[Design]:
    built = [_built(point, choices) for point in points]
    model = Model([channel for channel, *_ in built], plant.conditions, plant.site)
    readings = readings_to_try(model.channels[0])
    bounds = _bounds(model, readings, time)
    errors = _rms(model, time) if choices.error == "rms" else bounds.max(axis=1)
    designs = []
    for (channel, rate, lag, cost), error, own in zip(built, errors.tolist(), bounds.tolist(), strict=True):
        data_rate = to_digits(rate * (channel.adc.bits if channel.adc else _FLOAT_BITS), _ON_PAPER)
        strain = max(_strain(channel, *each) for each in zip(readings, own, strict=True))
        bound = max(own)
        reading = readings[own.index(bound)]
        designs.append(Design(channel, rate, lag, error, cost, data_rate, bound, reading, strain))
    return designs


def _built(point: Point, choices: Choices) -> tuple[Channel, float, float, float]:
    """The channel, and its rate, filter and cost."""
    channel, price, places = choices.hardware[point[0]]
    chain = [place[option] for place, option in zip(places, point[3:], strict=True)]
    cost = to_digits(price + sum(each.price or 0 for each in chain), _ON_PAPER)
    if lag := choices.filters[point[2]] if choices.filters else 0.0:
        chain.append(Instrument(choices.filter_name, response=Response((lag,))))
    rate = choices.rates[point[1]] if choices.rates else 1 / (channel.period or 1)
    period = 1 / rate if choices.rates else channel.period
    return replace(channel, chain=tuple(chain), period=period), rate, lag, cost


def _terms(model: Model, readings: Sequence[float], time: float) -> Floats:
    """Of each channel in turn, at every reading."""
    channel = np.arange(len(model.channels)).repeat(len(readings))
    reading = np.tile(readings, len(model.channels))
    return model.terms(model.points(channel, reading, np.full(len(channel), time)))


def _bounds(model: Model, readings: Sequence[float], time: float) -> Floats:
    channel = np.arange(len(model.channels)).repeat(len(readings))
    lower, upper = model.bounds(channel, _terms(model, readings, time))
    return np.maximum(-lower, upper).reshape(-1, len(readings))


def _rms(model: Model, time: float) -> Floats:
    """The root of the mean square error, with every reading in the range as likely as any other."""
    low, high = model.channels[0].range
    terms = _terms(model, (low + (high - low) * (_NODES + 1) / 2).tolist(), time)
    squares = terms[MEAN].sum(axis=1) ** 2 + (terms[SD] ** 2).sum(axis=1)
    return np.asarray(np.sqrt(squares.reshape(-1, len(_NODES)) @ _WEIGHTS / 2))


def _strain(channel: Channel, reading: float, bound: float) -> float:
    if channel.tolerance is None or not bound:
        return 0.0
    tolerance = channel.tolerance.at(reading)
    return bound / tolerance if tolerance else math.inf
