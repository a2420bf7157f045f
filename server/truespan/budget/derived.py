"""The errors of a derived channel, from its inputs' terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..metrology.arrays import Floats
from ..metrology.propagation.law import Label, Law, Sources
from ..plant.derived import Derived
from ..plant.schema import Plant
from .model import MEAN, SD, Model

_AT_ONCE = 1 << 19  # numbers in an array
_RESPONSE = "response to "


class Propagation:
    """`names` has each input's terms, as anything with a name, a source and a shape."""

    def __init__(self, derived: Derived, plant: Plant, names: Sequence[Sequence[Any]]) -> None:
        self._derived, self._method = derived, plant.site.method
        self._labels = [[Label(term.name, term.source, term.shape) for term in each] for each in names]
        responses: dict[str, list[tuple[int, int]]] = {}
        for i, labels in enumerate(self._labels):
            for j, label in enumerate(labels):
                if label.name.startswith(_RESPONSE):
                    responses.setdefault(label.name, []).append((i, j))
        self._shared = {name: places for name, places in responses.items() if len(places) > 1}
        self._model = Model([plant.channels[name] for name in derived.inputs], plant.conditions, plant.site)
        confidence, coverage = plant.site.confidence, plant.site.coverage
        correlations = dict(derived.correlations)
        self.law = Law(derived.formula, self._labels, self._shared, correlations, confidence, coverage)
        self.names = self.law.labels
        self._trials = 1024 if confidence <= 0.98 else 8192

    def errors(self, values: Floats, terms: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        """Its terms (MEAN, SD or LIMIT; point; term), and the error's bounds by the site's method.

        A bound is infinite where the formula has a pole within the inputs' errors.
        """
        count = values.shape[1]
        found, bounds = np.zeros((3, count, len(self.names))), np.zeros((2, count))
        size = max(1, _AT_ONCE // self.law.size)
        for first in range(0, count, size):
            rows = slice(first, first + size)
            sources = self.sources(values[:, rows], [each[:, rows] for each in terms])
            outcome = self.law.errors(values[:, rows], sources, self._method, self._trials)
            found[:, rows], bounds[:, rows] = outcome.terms, outcome.bounds
        return found, bounds[0], bounds[1]

    def sources(self, values: Floats, terms: Sequence[Floats]) -> Sources:
        signed = [each.copy() for each in terms]
        for places in self._shared.values():
            signs = np.array([self._sign(i, self._labels[i][j].name, values[i]) for i, j in places])
            if (bent := (signs == 0).any(axis=0)).any():
                # Bent responses need not move in step, so they may not cancel: each pushes the result up.
                slopes = self._derived.formula.gradient(values)[[i for i, _ in places]]
                signs[:, bent] = np.where(slopes[:, bent] < 0, -1, 1)
            for (i, j), sign in zip(places, signs, strict=True):
                signed[i][SD:, :, j] *= sign
        return self.law.sources(signed)

    def _sign(self, channel: int, term: str, values: Floats) -> Floats:
        """Which way an input's error moves as a condition rises, at each reading; 0 if not in a line."""
        model = self._model
        readings, back = np.unique(np.nan_to_num(values), return_inverse=True)
        column = [each.name for each in model.conditions[channel]].index(term.removeprefix(_RESPONSE))
        levels = np.repeat(np.linspace(*model.conditions[channel][column].range, 4), len(readings))
        at = model.points(np.full(len(levels), channel), np.tile(readings, 4), np.zeros(len(levels)))
        at.know(slice(None), column, levels, levels)
        place = [recipe.name for recipe in model.recipes[channel]].index(term)
        rises = np.diff(model.terms(at)[MEAN, :, place].reshape(4, -1), axis=0)
        straight = np.ptp(rises, axis=0) <= 1e-6 * np.abs(rises[0])
        return np.asarray(np.where(rises[0] < 0, -1.0, 1.0) * straight)[back]
