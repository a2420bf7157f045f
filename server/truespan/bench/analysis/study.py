"""Everything that is measured on a record."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ... import metrology
from ...metrology import Deviation, NoiseCoefficients, NoiseType
from ...metrology.arrays import Flags, Floats
from ...metrology.statistics.features import Feature, find_features, without
from ...metrology.statistics.repeated_readings import Result, autocorrelation, measurement_result
from ...metrology.statistics.screening import Abbe, Normality, Rule, abbe, gross_errors, normality
from .record import Record

ESTIMATORS = ("oadev", "adev", "mdev", "hdev", "ohdev", "tdev", "totdev", "structure_function")
GROUPS = 10  # for Abbe's criterion on group means


@dataclass(frozen=True, kw_only=True)
class Method:
    """What the user chooses. `remove` holds kinds of feature, and "outliers"."""

    phase: bool = False
    taus: Sequence[float] | None = None
    confidence: float = 0.95
    systematic: Sequence[float] = ()
    outliers: Rule | None = "grubbs"
    remove: Collection[str] = ()


@dataclass(frozen=True, kw_only=True)
class Study:
    """`curves` are of the record as asked for. The findings rest on `octaves`, which omits outliers."""

    record: Record
    method: Method
    autocorrelation: float
    curves: dict[str, list[Deviation]]
    octaves: list[Deviation]
    noise_types: list[NoiseType]
    coefficients: NoiseCoefficients
    features: list[Feature]
    outliers: Flags
    normality: Normality | None
    abbe: Abbe | None
    abbe_of_groups: Abbe | None
    result: Result

    @property
    def noise(self) -> float | None:
        """The sd of one reading's noise, if the record tells it from the process."""
        if self.method.phase or len(self.octaves) < 2:
            return None
        if self.octaves[1].high < 0.75 * self.octaves[0].low:  # it averages out: no process is in it
            return self.octaves[0].deviation
        white = self.coefficients.white
        return white and white * math.sqrt(self.record.grid.rate)

    @property
    def best(self) -> Deviation | None:
        """The averaging time whose deviation is surest to be low: the last points dip by chance."""
        return min(self.octaves, key=lambda point: point.high, default=None)


def study(record: Record, method: Method) -> Study:
    """Of a record with at least two good samples."""
    rate = record.grid.rate
    features = find_features(record.values, rate=rate)
    outliers = _outliers(without(record.values, features, rate=rate), method.outliers)
    values = without(record.values, [each for each in features if each.kind in method.remove], rate=rate)
    screened = np.where(outliers, np.nan, values)
    kept = screened[np.isfinite(screened)]
    part = slice(None)
    if method.phase:  # differences of phase reach across a gap, so they need its true length
        stretches = itertools.pairwise((0, *record.grid.seams, len(values)))
        part = slice(*max(stretches, key=lambda ends: ends[1] - ends[0]))
    series = (screened if "outliers" in method.remove else values)[part]
    common: dict[str, Any] = {"rate": rate, "phase": method.phase}
    taus = method.taus and [tau for tau in method.taus if 0.5 < tau * rate <= len(series)]
    curves = {name: getattr(metrology, name)(series, taus=taus, **common) for name in ESTIMATORS}
    octaves = metrology.oadev(screened[part], **common)
    return Study(
        record=record,
        method=method,
        autocorrelation=autocorrelation(record.values),
        curves=curves,
        octaves=octaves,
        noise_types=metrology.noise_types(series, taus=taus, **common),
        coefficients=metrology.noise_coefficients(octaves),
        features=features,
        outliers=outliers,
        normality=normality(kept),
        abbe=abbe(kept),
        abbe_of_groups=abbe(kept, groups=GROUPS) if len(kept) >= 3 * GROUPS else None,
        result=measurement_result(kept, confidence=method.confidence, systematic=method.systematic),
    )


def _outliers(residual: Floats, rule: Rule | None) -> Flags:
    if rule is None:
        return np.zeros(len(residual), bool)
    found, good = gross_errors(residual, rule), np.isfinite(residual)
    if found.any() and autocorrelation(residual) > 0.5:
        # Where its neighbours went with it, a far reading is an excursion of the process and no error.
        centred = residual[good] - residual[good].mean()
        neighbours = ndimage.median_filter(centred, 7, mode="mirror")
        found[good] &= np.abs(centred - neighbours) > np.abs(neighbours)
    return found
