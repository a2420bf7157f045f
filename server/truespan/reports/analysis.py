"""The tables, plots and page of `truespan analyze`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from truespan_edge.times import longest_unit

from ..bench.analysis.study import Study
from ..metrology.statistics.features import without
from . import findings
from .figures import headed
from .page import Table, write_page
from .plots import Plot, envelope, line_plot, strokes

_COLUMNS = ("mdev", "ohdev", "totdev")
_MOST_MARKS = 500


def deviations(study: Study) -> Table:
    others = [{point.tau: f"{point.deviation:.5g}" for point in study.curves[name]} for name in _COLUMNS]
    types = {each.tau: each.name for each in study.noise_types}
    rows = [
        [
            f"{point.tau:g}",
            f"{point.deviation:.5g}",
            f"{point.low:.3g} to {point.high:.3g}",
            *(curve.get(point.tau, "") for curve in others),
            f"{point.terms:,}",
            types.get(point.tau, ""),
        ]
        for point in study.curves["oadev"]
    ]
    return Table(["tau, s", "oadev", "68 % limits", *_COLUMNS, "terms", "noise type"], rows, left=0)


def plots(study: Study) -> Iterator[Plot]:
    record = study.record
    seconds = np.arange(len(record.values)) / record.grid.rate
    length, unit = longest_unit(seconds[-1])
    times, title = seconds / length, headed("Readings", record.unit)
    lines = {"readings": envelope(times, record.values)}
    if study.features:
        course = record.values - without(record.values, study.features, rate=record.grid.rate)
        lines["fitted"] = envelope(times, course + record.good.mean())
        title += "; the dark line is the drift, steps and periods found"
    if len(marked := np.flatnonzero(study.outliers)[:_MOST_MARKS]):
        lines["outliers"] = strokes(times[marked], [record.values[marked]])
        title += "; dots are outliers"
    start = findings.moment(record, 0)
    yield line_plot(title, f"time from {start}, {unit}", lines)
    if points := [point for point in study.octaves if 0 < point.low <= point.high < np.inf]:
        tau, deviation, low, high, _ = np.array(points).T
        lines = {"limits": strokes(tau, [low, high]), "fitted": (tau, deviation)}
        title = "Overlapping Allan deviation, with 68 % limits" + ", less outliers" * bool(len(marked))
        yield line_plot(title, "averaging time, s", lines, log=True)


def write_analysis(path: Path, origin: str, studies: Sequence[Study]) -> None:
    write_page(
        path,
        "analysis.html",
        title="Noise, stability and result",
        origin=origin,
        studies=studies,
        words=findings,
        deviations=deviations,
        plots=plots,
    )
