"""A study in plain words, and as lines for the plant file."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from truespan_edge.times import longest_unit

from ..bench.analysis.record import Record
from ..bench.analysis.study import GROUPS, Study
from ..metrology import rounded
from ..metrology.statistics.features import FEWEST_READINGS, MOST_FEATURES, Feature
from ..metrology.uncertainty.rounding import to_digits
from .figures import duration, figure

_FEW = 10  # independent readings, under which a wandering record may stray further than it shows
_RULES = {"grubbs": "Grubbs's test", "3-sigma": "the 3-sigma rule"}


def moment(record: Record, seconds: float) -> str:
    if not record.dated:
        return f"{seconds:.10g} s"
    stamp = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=record.grid.time_at(seconds) // 1000)
    if stamp.year == 1970:  # times that count from the start of a run
        return f"{stamp.timestamp():.10g} s"
    return stamp.isoformat(timespec="milliseconds" if record.grid.rate > 1 else "seconds")[:-6] + "Z"


def summary(record: Record) -> str:
    rate, gaps = record.grid.rate, record.gaps
    pace = f"at {figure(rate, 4)} Hz" if rate >= 1 else f"{duration(1 / rate)} apart"
    return f"{len(record.good):,} good samples {pace}, {gaps or 'no'} gap{'s' * (gaps != 1)}"


def findings(study: Study) -> dict[str, str]:
    """By topic, ending in the result."""
    return {
        "noise": _noise(study),
        "averaging": _averaging(study),
        "drift": _features(study, "trend"),
        "steps": _features(study, "step"),
        "periods": _features(study, "period"),
        "outliers": _outliers(study),
        "readings": _readings(study),
        "result": _result(study),
    }


def _unit(study: Study, *, of_deviation: bool = False) -> str:
    unit = study.record.unit
    if of_deviation and study.method.phase:
        unit = "" if unit in ("", "s") else f"{unit}/s"
    return f" {unit}" * bool(unit)


def _noise(study: Study) -> str:
    if not study.octaves:
        return "unknown: no two good samples are neighbours"
    first, unit = study.octaves[0], _unit(study, of_deviation=True)
    if first.deviation == 0:
        return "none shows: it is below the last digit, or the value is held"
    allan = f"the Allan deviation is {figure(first.deviation)}{unit} at {duration(first.tau)}"
    white = "" if study.method.phase else "not told apart from the process; "
    parts = [f"sd {figure(study.noise)}{unit} a reading" if study.noise else white + allan]
    if study.noise and abs(study.noise / first.deviation - 1) > 0.1:
        parts.append(allan)
    found = study.coefficients
    if found.quantisation and study.method.phase:
        parts.append(f"white phase noise {figure(found.quantisation)}{_unit(study)}")
    if found.bias_instability:
        parts.append(f"bias instability {figure(found.bias_instability, 2)}{unit}")
    if found.random_walk:
        parts.append(f"random walk {figure(found.random_walk, 2)}{unit}/√s")
    return "; ".join(parts)


def _averaging(study: Study) -> str:
    best = study.best
    if best is None or len(study.octaves) < 3:
        return "the record is too short to tell"
    if best == study.octaves[0]:
        return "does not help: single readings are the steadiest"
    reached = f"{duration(best.tau)}, where the deviation is {figure(best.deviation, 2)}"
    reached += _unit(study, of_deviation=True)
    if any(point.tau > best.tau and point.low > best.high for point in study.octaves):
        return f"best over {reached}; longer is worse"
    return f"helps up to {reached}; the record cannot tell beyond that"


def _features(study: Study, kind: str) -> str:
    if len(study.record.good) < FEWEST_READINGS:
        return f"not looked for in under {FEWEST_READINGS} readings"
    found = [_feature(study, each) for each in study.features if each.kind == kind]
    if found:
        return "; ".join(found) + " (removed)" * (kind in study.method.remove)
    wanders = kind == "trend" and study.result.correlated
    return "none that can be told from the record's wander" if wanders else "none found"


def _feature(study: Study, feature: Feature) -> str:
    """A size is given with two of its standard deviations."""
    length, per = (1.0, "")
    if feature.kind == "trend":
        length, per = longest_unit(len(study.record.values) / study.record.grid.rate)
    size = _with_error(feature.size * length, 2 * feature.sd * length) + _unit(study)
    if feature.period:
        return f"{duration(feature.period, 4)}, amplitude {size}"
    return f"{size} per {per}" if per else f"{size} at {moment(study.record, feature.at)}"


def _with_error(value: float, error: float) -> str:
    """Tiny numbers share a power of ten, to spare the reader counting zeros."""
    if not 0 < max(abs(value), error) < 1e-4:
        return rounded(value, error)
    power = int(np.floor(np.log10(max(abs(value), error))))
    return f"({rounded(value / 10**power, error / 10**power)})e{power}"


def _outliers(study: Study) -> str:
    if (rule := study.method.outliers) is None:
        return "not looked for"
    name, places = _RULES.get(rule, f"{rule.title()}'s criterion"), np.flatnonzero(study.outliers)
    if not len(places):
        return f"none by {name}"
    first = f"{study.record.values[places[0]]:.12g}{_unit(study)}"
    when = moment(study.record, places[0] / study.record.grid.rate)
    return f"{len(places):,} by {name}, left out of these findings; the first is {first} at {when}"


def _readings(study: Study) -> str:
    law, parts = study.normality, []
    if law:
        test = "Pearson's test" if law.criterion == "pearson" else "the two-part criterion"
        parts.append(f"{'normal' if law.normal else 'not normal'} by {test}")
    for abbe, of in ((study.abbe, ""), (study.abbe_of_groups, f" in {GROUPS} groups")):
        if abbe:
            verdict = "steady" if abbe.steady else "not steady"
            parts.append(f"{verdict}{of} (Abbe {abbe.ratio:.3f}, limit {abbe.critical:.3f})")
    return "; ".join(parts) or "too few, or too alike, to test"


def _result(study: Study) -> str:
    result = study.result
    if not result.total:
        return f"{result.value:.15g}{_unit(study)} every time; give its resolution with --systematic"
    parts = "random error only"
    if result.systematic:
        parts = f"random {figure(result.random, 2)}, systematic {figure(result.systematic, 2)}"
    return f"{_with_error(result.value, result.total)}{_unit(study)} at P = {result.confidence:g} ({parts})"


def warnings(study: Study) -> Iterator[str]:
    result, record = study.result, study.record
    yield from record.notes
    if record.grid.seams:
        yield "Time is closed up at a clock jump or a huge gap: a drift or period across it is not to scale."
        if study.method.phase:
            yield "The deviations are of the longest stretch that has neither."
    if result.correlated:
        worth = to_digits(result.effective_readings, 2)
        yield f"Readings are correlated: the result takes {result.readings:,} as {worth:,.0f} independent."
        if result.effective_readings < _FEW:
            yield "The record does not settle: the result is its mean, and a later mean may lie outside it."
    if len(study.features) == MOST_FEATURES:
        yield f"The search ends at {MOST_FEATURES} steps and periods, and there may be more."
    if study.method.outliers not in (None, "grubbs") and study.outliers.any():
        yield "This rule also rejects good readings, which narrows the result; Grubbs's test seldom does."


def plant_lines(study: Study) -> list[str]:
    """Keys for an instrument's table, as bare numbers in the record's unit."""
    lines = []
    if study.noise:
        lines.append(f"noise = {figure(study.noise)}")
    for trend in (each for each in study.features if each.kind == "trend" and not study.method.phase):
        seconds = len(study.record.values) / study.record.grid.rate
        limit = figure((abs(trend.size) + 2 * trend.sd) * seconds, 2)
        drift = f'drift = {{ limit = {limit}, per = "{duration(seconds)}" }}'
        lines.append(f"# {drift}  # only if the input was constant")
    return lines
