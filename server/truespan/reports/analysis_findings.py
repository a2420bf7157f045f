"""Puts the results of `truespan analyze` into sentences, and into lines to paste into a plant file."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from truespan_edge.times import longest_unit

from ..bench.analysis.record import Record
from ..bench.analysis.study import GROUPS, Study
from ..metrology import rounded
from ..metrology.statistics.features import FEWEST_READINGS, MOST_FEATURES, Feature
from ..metrology.uncertainty.rounding import to_digits
from .formatting import format_duration, format_number

_OUTLIER_RULE_NAMES = {"grubbs": "Grubbs's test", "3-sigma": "the 3-sigma rule"}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(record: Record, seconds: float) -> str:
    """Return a time in the record as a UTC date and time, or in seconds if the record has no dates."""
    if not record.dated:
        return f"{seconds:.10g} s"
    time = _EPOCH + timedelta(microseconds=record.grid.time_at(seconds) // 1000)
    if time.year == _EPOCH.year:  # the log's times count from the start of a run
        return f"{time.timestamp():.10g} s"
    resolution = "milliseconds" if record.grid.rate > 1 else "seconds"
    return time.isoformat(timespec=resolution).removesuffix("+00:00") + "Z"


def summary(record: Record) -> str:
    """Return the record's size, rate and number of gaps in one line."""
    rate = record.grid.rate
    spacing = f"at {format_number(rate, 4)} Hz" if rate >= 1 else f"{format_duration(1 / rate)} apart"
    gaps = "1 gap" if record.gaps == 1 else f"{record.gaps or 'no'} gaps"
    return f"{len(record.good):,} good samples {spacing}, {gaps}"


def findings(study: Study) -> dict[str, str]:
    """Return a finding for each topic. The last one is the result of the measurement."""
    return {
        "noise": _describe_noise(study),
        "averaging": _describe_averaging(study),
        "drift": _describe_features(study, "trend"),
        "steps": _describe_features(study, "step"),
        "periods": _describe_features(study, "period"),
        "outliers": _describe_outliers(study),
        "readings": _describe_statistical_tests(study),
        "result": _describe_result(study),
    }


def warnings(study: Study) -> Iterator[str]:
    """Yield what the reader must know before trusting the findings."""
    result = study.result
    yield from study.record.notes
    if study.record.grid.seams:
        yield "Time is closed up at a clock jump or a huge gap: a drift or period across it is not to scale."
        if study.method.phase:
            yield "The deviations are of the longest stretch that has neither."
    if result.correlated:
        effective = f"{to_digits(result.effective_readings, 2):,.0f}"
        taken = f"{result.readings:,} as {effective} independent ones"
        yield f"Readings are correlated: the result takes {taken}."
        if result.too_short:
            yield (
                "The record does not settle, and is too short to tell the error of its mean: "
                "a later mean may lie outside the result."
            )
    if len(study.features) == MOST_FEATURES:
        yield f"The search ends at {MOST_FEATURES} steps and periods, and there may be more."
    if study.method.outliers not in (None, "grubbs") and study.outliers.any():
        yield "This rule also rejects good readings, which narrows the result; Grubbs's test seldom does."


def plant_file_lines(study: Study) -> list[str]:
    """Return TOML lines for an instrument's table. The numbers are bare, and in the record's unit."""
    lines = []
    if study.noise:
        lines.append(f"noise = {format_number(study.noise)}")
    if study.flicker:
        lines.append(f"flicker = {format_number(study.flicker, 2)}  # only if the input was constant")
    for feature in study.features:
        if feature.kind == "trend" and not study.method.phase:
            seconds = _length_in_seconds(study.record)
            limit = format_number((abs(feature.size) + 2 * feature.sd) * seconds, 2)
            drift = f'drift = {{ limit = {limit}, per = "{format_duration(seconds)}" }}'
            lines.append(f"# {drift}  # only if the input was constant")
    return lines


def _length_in_seconds(record: Record) -> float:
    return len(record.values) / record.grid.rate


def _unit_suffix(study: Study) -> str:
    """Return the readings' unit after a space, or "" if they have none."""
    unit = study.record.unit
    return f" {unit}" if unit else ""


def _deviation_unit_suffix(study: Study) -> str:
    """Return the Allan deviation's unit in the same way. For phase data, that is their unit per second."""
    if not study.method.phase:
        return _unit_suffix(study)
    unit = study.record.unit
    return "" if unit in ("", "s") else f" {unit}/s"


def _describe_noise(study: Study) -> str:
    if not study.octaves:
        return "unknown: no two good samples are neighbours"
    first = study.octaves[0]
    if first.deviation == 0:
        return "none shows: it is below the last digit, or the value is held"
    unit = _deviation_unit_suffix(study)
    allan = f"the Allan deviation is {format_number(first.deviation)}{unit} at {format_duration(first.tau)}"
    if study.noise:
        parts = [f"sd {format_number(study.noise)}{unit} a reading"]
        differs_from_allan = abs(study.noise / first.deviation - 1) > 0.1
        if differs_from_allan:
            parts.append(allan)
    elif study.method.phase:
        parts = [allan]
    else:
        parts = ["not told apart from the process", allan]

    coefficients = study.coefficients
    if coefficients.quantisation and study.method.phase:
        parts.append(f"white phase noise {format_number(coefficients.quantisation)}{_unit_suffix(study)}")
    if coefficients.bias_instability:
        parts.append(f"bias instability {format_number(coefficients.bias_instability, 2)}{unit}")
    if coefficients.random_walk:
        parts.append(f"random walk {format_number(coefficients.random_walk, 2)}{unit}/√s")
    return "; ".join(parts)


def _describe_averaging(study: Study) -> str:
    best = study.best
    if best is None or len(study.octaves) < 3:
        return "the record is too short to tell"
    if best == study.octaves[0]:
        return "does not help: single readings are the steadiest"
    deviation = format_number(best.deviation, 2) + _deviation_unit_suffix(study)
    optimum = f"{format_duration(best.tau)}, where the deviation is {deviation}"
    longer_is_worse = any(point.tau > best.tau and point.low > best.high for point in study.octaves)
    if longer_is_worse:
        return f"best over {optimum}; longer is worse"
    return f"helps up to {optimum}; the record cannot tell beyond that"


def _describe_features(study: Study, kind: str) -> str:
    """Describe all features of one kind: "trend", "step" or "period"."""
    if len(study.record.good) < FEWEST_READINGS:
        return f"not looked for in under {FEWEST_READINGS} readings"
    text = "; ".join(_describe_feature(study, feature) for feature in study.features if feature.kind == kind)
    if text:
        return f"{text} (removed)" if kind in study.method.remove else text
    if kind == "trend" and study.result.correlated:
        return "none that can be told from the record's wander"
    return "none found"


def _describe_feature(study: Study, feature: Feature) -> str:
    """Describe a trend, step or period by its size, ± two standard deviations."""
    unit = _unit_suffix(study)
    if feature.kind == "trend":
        unit_seconds, time_unit = longest_unit(_length_in_seconds(study.record))
        slope = _format_with_error(feature.size * unit_seconds, 2 * feature.sd * unit_seconds)
        return f"{slope}{unit} per {time_unit}"
    size = _format_with_error(feature.size, 2 * feature.sd) + unit
    if feature.period:
        return f"{format_duration(feature.period, 4)}, amplitude {size}"
    return f"{size} at {format_time(study.record, feature.at)}"


def _format_with_error(value: float, error: float) -> str:
    """Return "value ± error". Tiny numbers share a power of ten, so that nobody has to count zeros."""
    magnitude = max(abs(value), error)
    if not 0 < magnitude < 1e-4:
        return rounded(value, error)
    power = int(np.floor(np.log10(magnitude)))
    return f"({rounded(value / 10**power, error / 10**power)})e{power}"


def _describe_outliers(study: Study) -> str:
    rule = study.method.outliers
    if rule is None:
        return "not looked for"
    rule_name = _OUTLIER_RULE_NAMES.get(rule, f"{rule.title()}'s criterion")
    indices = np.flatnonzero(study.outliers)
    if not len(indices):
        return f"none by {rule_name}"
    value = f"{study.record.values[indices[0]]:.12g}{_unit_suffix(study)}"
    time = format_time(study.record, indices[0] / study.record.grid.rate)
    return f"{len(indices):,} by {rule_name}, left out of these findings; the first is {value} at {time}"


def _describe_statistical_tests(study: Study) -> str:
    """Say whether the readings are normally distributed, and whether they are steady by Abbe's test."""
    parts = []
    if normality := study.normality:
        test = "Pearson's test" if normality.criterion == "pearson" else "the two-part criterion"
        verdict = "normal" if normality.normal else "not normal"
        parts.append(f"{verdict} by {test}")
    for abbe, grouping in ((study.abbe, ""), (study.abbe_of_groups, f" in {GROUPS} groups")):
        if abbe:
            verdict = "steady" if abbe.steady else "not steady"
            parts.append(f"{verdict}{grouping} (Abbe {abbe.ratio:.3f}, limit {abbe.critical:.3f})")
    return "; ".join(parts) or "too few, or too alike, to test"


def _describe_result(study: Study) -> str:
    result = study.result
    unit = _unit_suffix(study)
    if not result.total:
        return f"{result.value:.15g}{unit} every time; give its resolution with --systematic"
    parts = "random error only"
    if result.systematic:
        parts = f"random {format_number(result.random, 2)}, systematic {format_number(result.systematic, 2)}"
    if study.record.systematic:
        parts += ", with the stored budget"
    if result.too_short:
        parts += "; too short to tell"
    return f"{_format_with_error(result.value, result.total)}{unit} at P = {result.confidence:g} ({parts})"
