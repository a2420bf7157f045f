"""Evaluates a static calibration, in which each reading was taken while the reference was held steady.

For every specimen it finds the errors, the verdict and the correction. It also compares the specimens.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from .correction import Correction, find_correction
from .errors import Errors, find_errors
from .pairs import Pairs
from .spread import Spread, find_spread
from .verdict import Verdict, check_accuracy_class


class Terms(NamedTuple):
    """The user's settings for a calibration."""

    range: tuple[float, float]  # of the instrument
    accuracy_class: float | None = None  # that it must meet, in per cent of the span
    degree: int | None = None  # of the correction; None lets the data decide
    reference_accuracy: float | None = None  # the limit of the reference's own error


class Specimen(NamedTuple):
    """The data and the results of one calibrated instrument."""

    name: str  # empty if the log names none
    pairs: Pairs
    errors: Errors
    verdict: Verdict
    correction: Correction | None  # None if the readings do not follow the reference


class Calibration(NamedTuple):
    """The results of a static calibration of one or more specimens."""

    terms: Terms
    unit: str
    specimens: list[Specimen]
    spread: Spread | None  # None if there is only one specimen

    @property
    def fit(self) -> bool | None:
        """Whether every specimen meets the accuracy class; None if no class was required."""
        if self.terms.accuracy_class is None:
            return None
        return all(specimen.verdict.fit for specimen in self.specimens)


def calibrate(specimens: Mapping[str, Pairs], terms: Terms, unit: str = "") -> Calibration:
    """Evaluate the pairs of each named specimen."""
    results = [_evaluate_specimen(name, pairs, terms) for name, pairs in specimens.items()]
    spread = find_spread([specimen.errors for specimen in results]) if len(results) > 1 else None
    return Calibration(terms, unit, results, spread)


def _evaluate_specimen(name: str, pairs: Pairs, terms: Terms) -> Specimen:
    _check_enough_readings(name, pairs, degree=max(terms.degree or 1, 1))
    low, high = terms.range
    errors = find_errors(pairs, low)
    reference_accuracy = terms.reference_accuracy or 0
    verdict = check_accuracy_class(pairs, errors, high - low, terms.accuracy_class, reference_accuracy)
    return Specimen(name, pairs, errors, verdict, find_correction(pairs, terms.range, terms.degree))


def _check_enough_readings(name: str, pairs: Pairs, degree: int) -> None:
    point_count = len(np.unique(pairs.point))
    needed = degree + 2  # one for each coefficient, and one for the scatter
    if len(pairs.two_sided_points):
        needed += 1  # for the hysteresis
    if point_count <= degree or len(pairs) < needed:
        subject = f"specimen {name!r}" if name else "it"
        raise BadInput(
            f"{subject} has {len(pairs)} readings at {point_count} set points; "
            f"a curve of degree {degree} takes at least {needed} at {degree + 1}"
        )
