"""Measures a record for `truespan analyze`: its stability, noise, drift, outliers and measurement result."""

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
GROUPS = 10  # the number of groups, for Abbe's criterion on group means
_FLOOR_PER_BIAS_INSTABILITY = math.sqrt(2 * math.log(2) / math.pi)


@dataclass(frozen=True, kw_only=True)
class Method:
    """The user's settings for an analysis."""

    phase: bool = False  # whether the values are phase (time error) data, and not frequency-like data
    taus: Sequence[float] | None = None  # the averaging times in seconds; None for the default ones
    confidence: float = 0.95
    systematic: Sequence[float] = ()  # the limits of known systematic errors, for the measurement result
    outliers: Rule | None = "grubbs"  # the rule that finds outliers; None to look for none
    remove: Collection[str] = ()  # what to take out first: kinds of `Feature`, and "outliers"


@dataclass(frozen=True, kw_only=True)
class Study:
    """The results of analysing one record."""

    record: Record
    method: Method
    autocorrelation: float  # of consecutive samples
    curves: dict[str, list[Deviation]]  # by estimator, without only what the method says to remove
    octaves: list[Deviation]  # the overlapping Allan deviation without outliers, on which the findings rest
    noise_types: list[NoiseType]
    coefficients: NoiseCoefficients
    features: list[Feature]  # the parts of the signal that are not random, such as a drift
    outliers: Flags  # one flag for each sample
    normality: Normality | None
    abbe: Abbe | None  # Abbe's test for a trend
    abbe_of_groups: Abbe | None  # the same test on the means of `GROUPS` groups
    result: Result  # the mean of the readings, with its uncertainty

    @property
    def noise(self) -> float | None:
        """The sd of one reading's noise, or None if the record cannot separate it from the process."""
        if self.method.phase or len(self.octaves) < 2:
            return None
        # If averaging two samples lowers the deviation as it lowers white noise, the process adds nothing.
        averages_out = self.octaves[1].high < 0.75 * self.octaves[0].low
        if averages_out:
            return self.octaves[0].deviation
        white = self.coefficients.white
        return None if white is None else white * math.sqrt(self.record.grid.rate)

    @property
    def flicker(self) -> float | None:
        """The floor of the Allan deviation, or None if the curve does not clearly have one."""
        instability = self.coefficients.bias_instability
        return _FLOOR_PER_BIAS_INSTABILITY * instability if instability and not self.method.phase else None

    @property
    def best(self) -> Deviation | None:
        """The best averaging time. It is chosen by the upper limit, since the last points dip by chance."""
        return min(self.octaves, key=lambda point: point.high, default=None)


def study(record: Record, method: Method) -> Study:
    """Analyse a record, which must have at least two good samples."""
    rate = record.grid.rate
    features = find_features(record.values, rate=rate)
    outliers = _find_outliers(without(record.values, features, rate=rate), method.outliers)
    removed_features = [feature for feature in features if feature.kind in method.remove]
    values = without(record.values, removed_features, rate=rate)
    screened = np.where(outliers, np.nan, values) if outliers.any() else values

    # Differences of phase reach across a gap, so they need its true length, which a seam does not have.
    usable = _longest_part_without_seam(record) if method.phase else slice(None)
    series = screened[usable] if "outliers" in method.remove else values[usable]
    options: dict[str, Any] = {"rate": rate, "phase": method.phase}
    taus = method.taus
    if taus:
        taus = [tau for tau in taus if 0.5 < tau * rate <= len(series)]
    curves = {name: getattr(metrology, name)(series, taus=taus, **options) for name in ESTIMATORS}
    octaves = metrology.oadev(screened[usable], **options)
    kept = screened[np.isfinite(screened)]
    return Study(
        record=record,
        method=method,
        autocorrelation=autocorrelation(record.values),
        curves=curves,
        octaves=octaves,
        noise_types=metrology.noise_types(series, taus=taus, **options),
        coefficients=metrology.noise_coefficients(octaves),
        features=features,
        outliers=outliers,
        normality=normality(kept),
        abbe=abbe(kept),
        abbe_of_groups=abbe(kept, groups=GROUPS) if len(kept) >= 3 * GROUPS else None,
        result=measurement_result(
            kept, confidence=method.confidence, systematic=[*method.systematic, *record.systematic]
        ),
    )


def _longest_part_without_seam(record: Record) -> slice:
    edges = (0, *record.grid.seams, len(record.values))
    parts = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
    return max(parts, key=lambda part: part.stop - part.start)


def _find_outliers(residuals: Floats, rule: Rule | None) -> Flags:
    if rule is None:
        return np.zeros(len(residuals), bool)
    outliers = gross_errors(residuals, rule)
    if outliers.any() and autocorrelation(residuals) > 0.5:
        # If its neighbours moved with it, a far reading is an excursion of the process and not an error.
        good = np.isfinite(residuals)
        centred = residuals[good] - residuals[good].mean()
        local_median = ndimage.median_filter(centred, 7, mode="mirror")
        outliers[good] &= np.abs(centred - local_median) > np.abs(local_median)
    return outliers
