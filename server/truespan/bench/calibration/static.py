"""A calibration at rest: every specimen's errors, verdict and correction, and the spread between them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from .correction import Correction, find_correction
from .errors import Errors, find_errors
from .pairs import Pairs
from .spread import Spread, find_spread
from .verdict import Verdict, judge


class Terms(NamedTuple):
    """What was asked for. `reference_accuracy` is the limit of the reference's own error."""

    range: tuple[float, float]
    accuracy_class: float | None = None
    degree: int | None = None
    reference_accuracy: float | None = None


class Specimen(NamedTuple):
    name: str
    pairs: Pairs
    errors: Errors
    verdict: Verdict
    correction: Correction | None


class Calibration(NamedTuple):
    terms: Terms
    unit: str
    specimens: list[Specimen]
    spread: Spread | None

    @property
    def fit(self) -> bool | None:
        return None if self.terms.accuracy_class is None else all(s.verdict.fit for s in self.specimens)


def calibrate(specimens: Mapping[str, Pairs], terms: Terms, unit: str = "") -> Calibration:
    found = [_specimen(name, pairs, terms) for name, pairs in specimens.items()]
    spread = find_spread([each.errors for each in found]) if len(found) > 1 else None
    return Calibration(terms, unit, found, spread)


def _specimen(name: str, pairs: Pairs, terms: Terms) -> Specimen:
    degree, (low, high) = max(terms.degree or 1, 1), terms.range
    points, needed = len(np.unique(pairs.point)), degree + 2 + bool(len(pairs.two_sided))
    if points <= degree or len(pairs) < needed:
        raise BadInput(
            f"{f'specimen {name!r}' if name else 'it'} has {len(pairs)} readings at {points} set points; "
            f"a curve of degree {degree} takes at least {needed} at {degree + 1}"
        )
    errors = find_errors(pairs, low)
    verdict = judge(pairs, errors, high - low, terms.accuracy_class, terms.reference_accuracy or 0)
    return Specimen(name, pairs, errors, verdict, find_correction(pairs, terms.range, terms.degree))
