"""The budgets of many channels, evaluated together."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..metrology import Budget, Term, combine
from ..metrology.arrays import Flags, Floats, Integers
from ..metrology.uncertainty.combination import METHODS, half_widths
from ..plant.schema import Channel, Condition, Site
from .curves import SensorCurves
from .parts import Part, Points
from .terms import MEASURED, conditions_of, measured_recipes, recipes

MEAN, SD, LIMIT = range(3)


class _Layer(NamedTuple):
    """At most one part of one kind from each channel, as arrays with a row for each channel."""

    kind: type[Part]
    fields: list[Any]
    term: Integers  # which of the channel's terms it adds to

    @classmethod
    def stack(cls, kind: type[Part], members: dict[int, tuple[int, Part]], channels: int) -> "_Layer":
        def spread(values: Sequence[Any]) -> Any:
            dense = np.array(values)
            padded = np.zeros((channels, *dense.shape[1:]), dense.dtype)
            padded[list(members)] = dense
            return padded

        terms, parts = zip(*members.values(), strict=True)
        return cls(kind, [spread(field) for field in zip(*parts, strict=True)], spread(terms))


class Model:
    """Channels are numbered as given. Each has its terms in the order of its `recipes`, padded with zeros."""

    def __init__(
        self,
        channels: Sequence[Channel],
        conditions: Mapping[str, Condition],
        site: Site,
        *,
        live: bool = False,
    ) -> None:
        self.channels, self.site = channels, site
        self.recipes = [
            recipes(each, conditions) + (measured_recipes(each) if live else []) for each in channels
        ]
        self.conditions = [[conditions[name] for name in conditions_of(channel)] for channel in channels]
        self.uniform = np.zeros((len(channels), max(1, *map(len, self.recipes))), bool)
        self._declared = np.zeros((len(channels), max(map(len, self.conditions)), 2))
        self._normal = np.zeros(self._declared.shape[:2], bool)
        self.curves = SensorCurves([channel.curve for channel in channels])
        layers: dict[tuple[type[Part], int], dict[int, tuple[int, Part]]] = {}
        for number, terms in enumerate(self.recipes):
            depth: dict[type[Part], int] = {}
            for term, recipe in enumerate(terms):
                self.uniform[number, term] = recipe.shape == "uniform"
                for part in recipe.parts:
                    depth[type(part)] = depth.get(type(part), 0) + 1
                    layers.setdefault((type(part), depth[type(part)]), {})[number] = term, part
            for column, condition in enumerate(self.conditions[number]):
                self._declared[number, column] = condition.range
                self._normal[number, column] = condition.normal
        self._layers = [_Layer.stack(kind, members, len(channels)) for (kind, _), members in layers.items()]

    def points(self, channel: Integers, reading: Floats, time: Floats) -> Points:
        """Points with every condition as it is declared, and nothing measured."""
        low, high = self._declared[channel, :, 0], self._declared[channel, :, 1]
        measured, weights = np.zeros((len(channel), len(MEASURED))), np.zeros((len(channel), 0))
        return Points(channel, reading, time, low, high, self._normal[channel], measured, weights)

    def named(self, *names: str) -> Flags:
        """Which terms of each channel have one of these names."""
        chosen = np.zeros_like(self.uniform)
        for row, terms in zip(chosen, self.recipes, strict=True):
            row[: len(terms)] = [recipe.name in names for recipe in terms]
        return chosen

    def terms(self, at: Points) -> Floats:
        """Indexed by MEAN, SD or LIMIT, then by point, then by term."""
        weights = np.ones((len(at.channel), 3))
        weights[:, 1], weights[:, 2] = np.abs(at.reading), self.curves.gain[at.channel]
        if len(rows := np.flatnonzero(self.curves.bent[at.channel])):
            bent = at.take(rows)
            weights[rows, 2] = self.curves.slopes(bent.channel, bent.reading, self._signal_bounds(bent))
        return self._weighed(at._replace(weights=weights))

    def _signal_bounds(self, at: Points) -> Floats:
        """How far off the signal may be, by each method. A slope that holds over these serves all three."""
        weights, site = np.tile([0.0, 0.0, 1.0], (len(at.channel), 1)), self.site
        mean, sd, limit = self._weighed(at._replace(weights=weights, measured=np.zeros_like(at.measured)))
        uniform = self.uniform[at.channel]
        widths = [half_widths(each, sd, limit, uniform, site.confidence, site.coverage) for each in METHODS]
        return np.asarray(np.abs(mean.sum(axis=1)) + widths)

    def _weighed(self, at: Points) -> Floats:
        terms = np.zeros((3, len(at.channel) * self.uniform.shape[1]))
        first = np.arange(len(at.channel)) * self.uniform.shape[1]
        for layer in self._layers:
            part = layer.kind(*(field.take(at.channel, axis=0) for field in layer.fields))
            place = first + layer.term[at.channel]
            for total, errors in zip(terms, part.errors(at), strict=True):
                total[place] += errors
        return terms.reshape(3, len(at.channel), self.uniform.shape[1])

    def bounds(self, channel: Integers, terms: Floats) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the error, by the site's method."""
        site = self.site
        width = half_widths(
            site.method, terms[SD], terms[LIMIT], self.uniform[channel], site.confidence, site.coverage
        )
        mean = terms[MEAN].sum(axis=1)
        return mean - width, mean + width

    def budget(self, channel: int, reading: float, time: float, known: Mapping[str, float]) -> Budget:
        """One channel's budget by all three methods, with the `known` conditions at exact values."""
        at = self.points(np.array([channel]), np.array([reading]), np.array([time]))
        for column, condition in enumerate(self.conditions[channel]):
            if condition.name in known:
                at.know(0, column, known[condition.name], known[condition.name])
        sizes = self.terms(at)[:, 0].T.tolist()
        terms = [
            Term(name=recipe.name, source=recipe.source, shape=recipe.shape, mean=mean, sd=sd, limit=limit)
            for recipe, (mean, sd, limit) in zip(self.recipes[channel], sizes, strict=False)
        ]
        return combine(terms, confidence=self.site.confidence, coverage=self.site.coverage)
