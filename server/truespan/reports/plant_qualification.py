"""The words, tables, plot and HTML page of `truespan qualify PLANT`.

That command measures known signals with simulated specimens of each channel. "Coverage" is the share of
the time for which a reading's interval held the true value.
"""

import math
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from ..bench.qualification.channels import RISK, Coverage, QualifiedChannel
from ..bench.qualification.means import Outcome, QualifiedMeans
from ..budget.fitness import inputs_of
from ..plant import Plant
from ..plant.derived import Derived
from .line_plots import LinePlot, line_plot, vertical_bars
from .qualification_parts import format_error, histogram_outline, write_qualification_page
from .table import Table

# A channel gets a note if it had no finite interval for more than this share of the time.
_NOTABLE_UNBOUNDED_SHARE = 0.05
_COVERAGE_HEADER = ("specimens", "coverage, %", "95 % bounds")
MEANS_CAPTION = (
    "How often the interval of a period's mean or total held the truth, in per cent. "
    "In brackets is its width, over the width that the trials call for."
)


def claim(plant: Plant) -> str:
    """Return the promise that was tested."""
    method = plant.site.method
    share = f"{100 * plant.site.confidence:g} %"
    return f"Error = reading - true value. The {method} interval must hold the truth {share} of the time."


def overview_table(results: Mapping[str, QualifiedChannel]) -> Table:
    """Return a row for each channel, with its errors, its coverage and its verdict."""
    rows = []
    for name, result in results.items():
        error_cells = ["", "", ""]
        if errors := result.errors:
            error_cells = [format_error(size, errors.rms) for size in (errors.bias, errors.sd, errors.rms)]
        rows.append(
            [name, result.channel.unit, *error_cells, *_coverage_cells(result.coverage), result.verdict]
        )
    header = ["channel", "unit", "bias", "sd", "RMS", *_COVERAGE_HEADER, "verdict"]
    return Table(header, rows, text_columns=2)


def means_table(means: Mapping[str, Mapping[str, QualifiedMeans]]) -> Table:
    """Return a row for each channel and each length of period."""

    def cell(outcome: Outcome | None) -> str:
        if outcome is None:
            return ""
        return _format_percent(outcome.coverage) + (f" ({outcome.width:.2f})" if outcome.width else "")

    rows = [
        [name, length, *map(cell, each)]
        for name, by_length in means.items()
        for length, each in by_length.items()
    ]
    return Table(["channel", "period", "mean", "total", "total with a gap"], rows, text_columns=2)


def notes(plant: Plant, result: QualifiedChannel) -> list[str]:
    """Return the ways in which the test covered less than the channel meets in service."""
    channel = result.channel
    lines = []
    measured = [name for name, condition in plant.conditions.items() if condition.channel == channel.name]
    if measured:
        lines.append(f"it was tried over the range of the condition {measured[-1]}, which it measures")
    inputs = {source.name for source in inputs_of(plant, channel)}
    if isinstance(channel, Derived) and any(set(pair) <= inputs for pair, _ in channel.correlations):
        lines.append("it was tried and budgeted without its inputs' stated correlations")
    if result.errors and result.unstated > _NOTABLE_UNBOUNDED_SHARE:
        share = _format_percent(result.unstated)
        lines.append(f"{share} % of the moments had no finite interval, and are not in bias, sd and RMS")
    return lines


def write_report(
    path: Path,
    plant_file: Path,
    plant: Plant,
    results: Mapping[str, QualifiedChannel],
    means: Mapping[str, Mapping[str, QualifiedMeans]],
    date: datetime,
    seed: int,
) -> None:
    """Write the HTML page: the verdict and the method, and then a section for each channel."""
    write_qualification_page(
        path,
        "plant_qualification.html",
        plant_file,
        title=f"Qualification: {plant.site.name}",
        plant=plant,
        results=results,
        date=date,
        seed=seed,
        trials_per_false_failure=round(1 / RISK),
        overview_table=overview_table(results),
        means_caption=MEANS_CAPTION,
        means_table=means_table(means),
        coverage_table=_coverage_table,
        notes=notes,
        distribution_plot=_distribution_plot,
    )


def _format_percent(share: float) -> str:
    return "" if math.isnan(share) else f"{100 * share:.1f}"


def _coverage_cells(coverage: Coverage) -> list[str]:
    specimens = coverage.share.draws
    bounds = " to ".join(map(_format_percent, coverage.bounds)) if specimens > 1 else ""
    return [f"{specimens:,}", _format_percent(coverage.share.value), bounds]


def _coverage_table(result: QualifiedChannel) -> Table:
    """Return the coverage in each part of the channel's range, and lastly in the whole range."""
    rows = [
        [f"{coverage.low:.4g} to {coverage.high:.4g}", *_coverage_cells(coverage)]
        for coverage in (*result.parts, result.coverage)
    ]
    return Table(["true value", *_COVERAGE_HEADER], rows)


def _distribution_plot(result: QualifiedChannel) -> LinePlot:
    edges, shares = result.distribution
    stated_bounds = vertical_bars(np.array([-1.0, 1.0]), np.zeros(2), np.full(2, 100 * shares.max()))
    lines = {"limits": stated_bounds, "fitted": histogram_outline(edges, shares)}
    title = "Distribution of the error, % of moments. The end bins also hold all that is beyond them"
    return line_plot(title, "error, scaled so that each reading's stated bounds are at -1 and 1", lines)
