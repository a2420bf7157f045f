"""Evaluates the uncertainty budgets of many channels together, as array operations.

Each term of a budget is a sum of parts (see `parts`), and channels differ in which parts they have. To avoid
a loop over channels, parts of the same kind are stacked into layers, with a row for each distinct budget
and zeros where a budget has no such part. One evaluation of each layer then serves any mix of channels.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..metrology import Budget, Term, combine
from ..metrology.arrays import Flags, Floats, Integers
from ..metrology.uncertainty.combination import METHODS, half_widths
from ..plant.schema import Channel, Condition, Site
from .curves import SensorCurves
from .parts import Part, Points
from .profiles import PLAIN_COLUMNS, Profiles
from .terms import MEASURED, Recipe, budget_key, conditions_of, recipes

# The first index of an array of terms.
MEAN, SD, LIMIT = range(3)
# The first columns of `Points.weights`, in the order of the fields of an `Amount`.
_FIXED, _RELATIVE, _SIGNAL = range(PLAIN_COLUMNS)


class _Layer(NamedTuple):
    """At most one part of one kind from each budget, as arrays with a row for each budget."""

    kind: type[Part]
    fields: list[Any]  # an array for each field of `kind`
    term: Integers  # which of the budget's terms the part adds to

    @classmethod
    def stack(
        cls, kind: type[Part], members: dict[int, tuple[int, list[Any]]], budget_count: int
    ) -> "_Layer":
        """Build a layer from the term number and the part's fields of each budget that has one."""

        def pad_to_all_budgets(values: Sequence[Any]) -> Any:
            dense = np.array(values)
            padded = np.zeros((budget_count, *dense.shape[1:]), dense.dtype)
            padded[list(members)] = dense
            return padded

        terms, parts = zip(*members.values(), strict=True)
        fields = [pad_to_all_budgets(field) for field in zip(*parts, strict=True)]
        return cls(kind, fields, pad_to_all_budgets(terms))


def _build_layers(budgets: Sequence[Sequence[Recipe]], profiles: Profiles) -> list[_Layer]:
    """Put every budget's first part of a kind in one layer, its second in another, and so on."""
    layers: dict[tuple[type[Part], int], dict[int, tuple[int, list[Any]]]] = {}
    for budget, budget_recipes in enumerate(budgets):
        count_by_kind: Counter[type[Part]] = Counter()
        for term, recipe in enumerate(budget_recipes):
            for part in recipe.parts:
                kind = type(part)
                count_by_kind[kind] += 1
                members = layers.setdefault((kind, count_by_kind[kind]), {})
                members[budget] = (term, [profiles.as_numbers(budget, field) for field in part])
    return [_Layer.stack(kind, members, len(budgets)) for (kind, _), members in layers.items()]


def _distinct_budgets(channels: Sequence[Channel]) -> tuple[list[Channel], Integers]:
    """Return a channel for each distinct budget, and for each channel the number of its budget."""
    numbers: dict[Hashable, int] = {}
    budget_of = np.array([numbers.setdefault(budget_key(channel), len(numbers)) for channel in channels])
    _, first_channels = np.unique(budget_of, return_index=True)
    return [channels[number] for number in first_channels], budget_of


def _calibration_times(channels: Sequence[Channel]) -> Floats:
    """Return a row for each channel with its calibrations, oldest first. The latest fills the rest."""
    times = np.zeros((len(channels), 1 + max(len(each.calibrated_before) for each in channels)))
    for row, channel in zip(times, channels, strict=True):
        if channel.calibrated:
            row[:] = channel.calibrated.timestamp()
            row[: len(channel.calibrated_before)] = [each.timestamp() for each in channel.calibrated_before]
    return times


class Model:
    """The budgets of a list of sampled channels, ready to be evaluated at any readings.

    A channel's number is its index in `channels`. A `live` model also has the measured terms.

    Attributes, each indexed by channel number:
        recipes: the channel's terms. Arrays of terms follow this order, and are padded with zeros.
        conditions: the conditions that act on it, in the order of their columns in `Points`.
        uniform: for each term, whether its distribution is uniform rather than normal.
        budget_of: the index in `distinct` of a channel with the same budget. A large plant has many alike,
            and each distinct budget is prepared only once.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        conditions: Mapping[str, Condition],
        site: Site,
        *,
        live: bool = False,
    ) -> None:
        self.channels = channels
        self.site = site
        self.curves = SensorCurves([channel.curve for channel in channels])

        self.distinct, self.budget_of = _distinct_budgets(channels)
        self._recipes = [recipes(channel, conditions, live=live) for channel in self.distinct]
        self._profiles = Profiles(self.distinct, self._recipes)
        self._layers = _build_layers(self._recipes, self._profiles)
        uniform = np.zeros((len(self.distinct), max(1, *map(len, self._recipes))), bool)
        for row, budget_recipes in zip(uniform, self._recipes, strict=True):
            row[: len(budget_recipes)] = [recipe.shape == "uniform" for recipe in budget_recipes]

        acting = [[conditions[name] for name in conditions_of(channel)] for channel in self.distinct]
        shape = len(self.distinct), max(map(len, acting))
        self._condition_ranges = np.zeros((*shape, 2))
        self._condition_normal = np.zeros(shape, bool)
        for number, budget_conditions in enumerate(acting):
            for column, condition in enumerate(budget_conditions):
                self._condition_ranges[number, column] = condition.range
                self._condition_normal[number, column] = condition.normal

        self._calibrations = _calibration_times(self.distinct)
        self.recipes = [self._recipes[number] for number in self.budget_of.tolist()]
        self.conditions = [acting[number] for number in self.budget_of.tolist()]
        self.uniform = uniform[self.budget_of]

    def points(self, channel: Integers, reading: Floats, time: Floats) -> Points:
        """Return points to evaluate, with every condition as it is declared and no measured error."""
        budget = self.budget_of[channel]
        ranges = self._condition_ranges.take(budget, axis=0)
        return Points(
            channel=channel,
            reading=reading,
            time=self._as_if_after_latest_calibration(budget, time),
            condition_low=ranges[:, :, 0],
            condition_high=ranges[:, :, 1],
            condition_normal=self._condition_normal.take(budget, axis=0),
            measured=np.zeros((len(channel), len(MEASURED))),
            weights=np.zeros((len(channel), 0)),
        )

    def _as_if_after_latest_calibration(self, budget: Integers, time: Floats) -> Floats:
        """Terms age from the latest calibration. So an older reading is moved to the age that it had."""
        if self._calibrations.shape[1] == 1:
            return time
        calibrations = self._calibrations[budget]
        before = np.where(calibrations <= time[:, None], calibrations, calibrations[:, :1]).max(axis=1)
        return np.asarray(time + calibrations[:, -1] - before)

    def named(self, *names: str) -> Flags:
        """Return a mask, by channel and term, of the terms that have one of these names."""
        mask = np.zeros((len(self.distinct), self.uniform.shape[1]), bool)
        for row, budget_recipes in zip(mask, self._recipes, strict=True):
            row[: len(budget_recipes)] = [recipe.name in names for recipe in budget_recipes]
        return mask[self.budget_of]

    def has_step_between(self, channel: Integers, least: Floats, greatest: Floats) -> Flags:
        """Tell for each channel whether one of its limits may jump between two readings."""
        return self._profiles.step_between(self.budget_of[channel], least, greatest)

    def terms(self, points: Points) -> Floats:
        """Return the terms at these points, indexed by MEAN, SD or LIMIT, then by point, then by term."""
        weights = np.ones((len(points.channel), PLAIN_COLUMNS + self._profiles.count))
        weights[:, _RELATIVE] = np.abs(points.reading)
        weights[:, _SIGNAL] = self.curves.gain[points.channel]
        rows = np.flatnonzero(self.curves.bent[points.channel])
        if len(rows):
            nonlinear = points.take(rows)
            signal_errors = self._signal_errors(nonlinear)
            weights[rows, _SIGNAL] = self.curves.slopes(nonlinear.channel, nonlinear.reading, signal_errors)
        weights[:, PLAIN_COLUMNS:] = self._profiles.sizes(
            self.budget_of[points.channel], points.reading, points.time, 1, weights[:, _SIGNAL]
        )
        return self._sum_layers(points._replace(weights=weights))

    def _signal_errors(self, points: Points) -> Floats:
        """Return how far off the sensor's signal may be, with a row for each method of combination.

        A slope of the sensor curve that holds over all these distances serves all three methods.
        """
        site = self.site
        signal_only = np.zeros((len(points.channel), PLAIN_COLUMNS + self._profiles.count))
        signal_only[:, _SIGNAL] = 1
        signal_only[:, PLAIN_COLUMNS:] = self._profiles.sizes(
            self.budget_of[points.channel], points.reading, points.time, 0, signal_only[:, _SIGNAL]
        )
        points = points._replace(weights=signal_only, measured=np.zeros_like(points.measured))
        mean, sd, limit = self._sum_layers(points)
        uniform = self.uniform[points.channel]
        widths = [
            half_widths(method, sd, limit, uniform, site.confidence, site.coverage) for method in METHODS
        ]
        return np.asarray(np.abs(mean.sum(axis=1)) + widths)

    def _sum_layers(self, points: Points) -> Floats:
        """Return the terms at points whose weights are filled in."""
        point_count = len(points.channel)
        term_count = self.uniform.shape[1]
        terms = np.zeros((3, point_count * term_count))  # flat, because one index is faster than two
        first_term = np.arange(point_count) * term_count
        budget = self.budget_of[points.channel]
        for layer in self._layers:
            part = layer.kind(*(field.take(budget, axis=0) for field in layer.fields))
            index = first_term + layer.term[budget]
            for total, errors in zip(terms, part.errors(points), strict=True):
                np.add.at(total, index, errors)
        return terms.reshape(3, point_count, term_count)

    def bounds(self, channel: Integers, terms: Floats) -> tuple[Floats, Floats]:
        """Combine terms into the lower and upper bounds of the error, by the site's method."""
        site = self.site
        half_width = half_widths(
            site.method, terms[SD], terms[LIMIT], self.uniform[channel], site.confidence, site.coverage
        )
        mean = terms[MEAN].sum(axis=1)
        return mean - half_width, mean + half_width

    def budget(self, channel: int, reading: float, time: float, known: Mapping[str, float]) -> Budget:
        """Return one channel's budget by all three methods, with the `known` conditions at exact values."""
        point = self.points(np.array([channel]), np.array([reading]), np.array([time]))
        for column, condition in enumerate(self.conditions[channel]):
            if condition.name in known:
                point.know(0, column, known[condition.name], known[condition.name])
        sizes = self.terms(point)[:, 0].T.tolist()
        terms = [
            Term(name=recipe.name, source=recipe.source, shape=recipe.shape, mean=mean, sd=sd, limit=limit)
            for recipe, (mean, sd, limit) in zip(self.recipes[channel], sizes, strict=False)
        ]
        return combine(terms, confidence=self.site.confidence, coverage=self.site.coverage)
