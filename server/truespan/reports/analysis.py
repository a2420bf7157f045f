"""The table, plots and HTML page of `truespan analyze`. Its sentences are in `analysis_findings`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from truespan_edge.times import longest_unit

from ..bench.analysis.study import Study
from ..metrology.statistics.features import without
from . import analysis_findings
from .formatting import heading
from .line_plots import Line, LinePlot, dots, envelope, line_plot, vertical_bars
from .page import write_page
from .table import Table

_OTHER_DEVIATIONS = ("mdev", "ohdev", "totdev")
_MAX_PLOTTED_OUTLIERS = 500


def deviation_table(study: Study) -> Table:
    """Return the overlapping Allan deviation and three related deviations, a row for each averaging time."""
    other_columns = [
        {point.tau: f"{point.deviation:.5g}" for point in study.curves[name]} for name in _OTHER_DEVIATIONS
    ]
    noise_type_by_tau = {noise_type.tau: noise_type.name for noise_type in study.noise_types}
    rows = [
        [
            f"{point.tau:g}",
            f"{point.deviation:.5g}",
            f"{point.low:.3g} to {point.high:.3g}",
            *(column.get(point.tau, "") for column in other_columns),
            f"{point.terms:,}",
            noise_type_by_tau.get(point.tau, ""),
        ]
        for point in study.curves["oadev"]
    ]
    header = ["tau, s", "oadev", "68 % limits", *_OTHER_DEVIATIONS, "terms", "noise type"]
    return Table(header, rows, text_columns=0)


def write_report(path: Path, source_name: str, studies: Sequence[Study]) -> None:
    """Write the HTML page, with a section for each record."""
    write_page(
        path,
        "analysis.html",
        title="Noise, stability and result",
        source_name=source_name,
        studies=studies,
        words=analysis_findings,
        deviation_table=deviation_table,
        plots=_plots,
    )


def _plots(study: Study) -> Iterator[LinePlot]:
    yield _readings_plot(study)
    if allan_plot := _allan_plot(study):
        yield allan_plot


def _readings_plot(study: Study) -> LinePlot:
    record = study.record
    seconds = np.arange(len(record.values)) / record.grid.rate
    unit_seconds, time_unit = longest_unit(seconds[-1])
    times = seconds / unit_seconds
    title = heading("Readings", record.unit)
    lines = {"readings": envelope(times, record.values)}
    if study.features:
        features_only = record.values - without(record.values, study.features, rate=record.grid.rate)
        lines["fitted"] = envelope(times, features_only + record.good.mean())
        title += "; the dark line is the drift, steps and periods found"
    outliers = np.flatnonzero(study.outliers)[:_MAX_PLOTTED_OUTLIERS]
    if len(outliers):
        lines["outliers"] = dots(times[outliers], record.values[outliers])
        title += "; dots are outliers"
    start = analysis_findings.format_time(record, 0)
    return line_plot(title, f"time from {start}, {time_unit}", lines)


def _allan_plot(study: Study) -> LinePlot | None:
    # A logarithmic axis can show neither zero nor infinity.
    points = [point for point in study.octaves if 0 < point.low <= point.high < np.inf]
    if not points:
        return None
    tau, deviation, low, high, _ = np.array(points).T
    lines = {"limits": vertical_bars(tau, low, high), "fitted": Line(tau, deviation)}
    title = "Overlapping Allan deviation, with 68 % limits"
    if study.outliers.any():
        title += ", less outliers"
    return line_plot(title, "averaging time, s", lines, log=True)
