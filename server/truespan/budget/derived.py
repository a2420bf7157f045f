"""Propagates the budget terms of a derived channel's inputs through its formula.

The law of propagation itself is in `truespan.metrology`. This module adds what only the plant file knows:
which inputs respond to the same condition, and in which direction.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..metrology.arrays import Floats
from ..metrology.propagation.law import Label, Law, Sources
from ..plant.derived import Derived
from ..plant.schema import Plant
from .model import MEAN, SD, Model
from .terms import RESPONSE_PREFIX

_MAX_ARRAY_ELEMENTS = 1 << 19  # limits the memory that one batch of readings takes
_TEST_LEVELS = 4  # values of a condition at which a response is tested for linearity
_LINEARITY_TOLERANCE = 1e-6  # relative


class InputTerm(NamedTuple):
    """The position of one term of one input. Both numbers start at 0."""

    input: int
    term: int


class Propagation:
    """Computes the terms and error bounds of one derived channel, for many readings at once.

    `terms_by_input` lists each input's terms, as any objects with a `name`, a `source` and a `shape`.

    Attributes:
        names: the label of each term of the derived channel.
        input_terms: for each of `names`, the input's term that it comes from. A response that several
            inputs share refers to the first of them. It is None for the terms that propagation adds:
            the combined error of correlated inputs, and the curvature of the formula.
    """

    def __init__(self, derived: Derived, plant: Plant, terms_by_input: Sequence[Sequence[Any]]) -> None:
        site = plant.site
        self._derived = derived
        self._method = site.method
        self._trials = 1024 if site.confidence <= 0.98 else 8192  # a far tail needs more trials
        self._labels = [
            [Label(term.name, term.source, term.shape) for term in terms] for terms in terms_by_input
        ]
        self._shared = _shared_responses(self._labels)
        self._model = Model([plant.channels[name] for name in derived.inputs], plant.conditions, site)
        correlations = dict(derived.correlations)
        self.law = Law(
            derived.formula, self._labels, self._shared, correlations, site.confidence, site.coverage
        )
        self.names = self.law.labels
        self.input_terms = self._trace_terms()

    def _trace_terms(self) -> list[InputTerm | None]:
        """Return `input_terms`. `Law` keeps the inputs' terms in their order, and puts its own last."""
        inputs = self._derived.inputs
        correlated = {
            name
            for pair, coefficient in dict(self._derived.correlations).items()
            if coefficient and set(pair) <= set(inputs)
            for name in pair
        }
        traced: list[InputTerm | None] = []
        for input_number, labels in enumerate(self._labels):
            for term_number, label in enumerate(labels):
                position = InputTerm(input_number, term_number)
                if label.name in self._shared:
                    is_output_term = position == self._shared[label.name][0]
                else:
                    is_output_term = inputs[input_number] not in correlated
                if is_output_term:
                    traced.append(position)
        return traced + [None] * (len(self.names) - len(traced))

    def errors(self, values: Floats, terms: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        """Return the derived channel's terms, and the lower and upper error bounds by the site's method.

        `values` has a row of readings for each input, and `terms` an array for each input. Arrays of terms
        are indexed by MEAN, SD or LIMIT, then by point, then by term. A bound is infinite where the
        formula has a pole within the inputs' errors.
        """
        point_count = values.shape[1]
        output_terms = np.zeros((3, point_count, len(self.names)))
        bounds = np.zeros((2, point_count))
        batch_size = max(1, _MAX_ARRAY_ELEMENTS // self.law.size)
        for first in range(0, point_count, batch_size):
            rows = slice(first, first + batch_size)
            sources = self.sources(values[:, rows], [array[:, rows] for array in terms])
            outcome = self.law.errors(values[:, rows], sources, self._method, self._trials)
            output_terms[:, rows] = outcome.terms
            bounds[:, rows] = outcome.bounds
        return output_terms, bounds[0], bounds[1]

    def sources(self, values: Floats, terms: Sequence[Floats]) -> Sources:
        """Return the inputs' terms as independent sources of error.

        One condition, such as the ambient temperature, moves several inputs at once. Each response gets
        the sign of its direction, so that equal responses cancel in a difference and add in a sum.
        """
        signed = [array.copy() for array in terms]
        for name, positions in self._shared.items():
            inputs = [position.input for position in positions]
            signs = np.array([self._response_sign(number, name, values[number]) for number in inputs])
            nonlinear = (signs == 0).any(axis=0)
            if nonlinear.any():
                # Nonlinear responses need not move together, so they must not cancel. Each one gets the
                # sign that raises the result.
                slopes = self._derived.formula.gradient(values)[inputs]
                signs[:, nonlinear] = np.where(slopes[:, nonlinear] < 0, -1, 1)
            for position, sign in zip(positions, signs, strict=True):
                signed[position.input][SD:, :, position.term] *= sign
        return self.law.sources(signed)

    def _response_sign(self, channel: int, term_name: str, values: Floats) -> Floats:
        """Return 1 where an input's error rises with a condition, -1 where it falls, 0 where nonlinear."""
        model = self._model
        conditions = model.conditions[channel]
        column = [condition.name for condition in conditions].index(term_name.removeprefix(RESPONSE_PREFIX))
        term = [recipe.name for recipe in model.recipes[channel]].index(term_name)

        readings, inverse = np.unique(np.nan_to_num(values), return_inverse=True)
        low, high = conditions[column].range
        levels = np.repeat(np.linspace(low, high, _TEST_LEVELS), len(readings))
        channels = np.full(len(levels), channel)
        points = model.points(channels, np.tile(readings, _TEST_LEVELS), np.zeros(len(levels)))
        points.know(slice(None), column, levels, levels)

        steps = np.diff(model.terms(points)[MEAN, :, term].reshape(_TEST_LEVELS, -1), axis=0)
        is_linear = np.ptp(steps, axis=0) <= _LINEARITY_TOLERANCE * np.abs(steps[0])
        return np.asarray(np.where(steps[0] < 0, -1.0, 1.0) * is_linear)[inverse]


def _shared_responses(labels_by_input: Sequence[Sequence[Label]]) -> dict[str, list[InputTerm]]:
    """Return the responses to conditions that act on more than one input, by the name of the term."""
    responses: dict[str, list[InputTerm]] = {}
    for input_number, labels in enumerate(labels_by_input):
        for term_number, label in enumerate(labels):
            if label.name.startswith(RESPONSE_PREFIX):
                responses.setdefault(label.name, []).append(InputTerm(input_number, term_number))
    return {name: positions for name, positions in responses.items() if len(positions) > 1}
