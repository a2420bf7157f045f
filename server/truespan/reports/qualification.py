"""The words, tables, plots and page of `truespan qualify`, for a plant."""

import math
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from ..bench.qualification.channels import RISK, Coverage, QualifiedChannel
from ..budget.fitness import inputs_of
from ..plant import Plant
from ..plant.derived import Derived
from .page import Table
from .plots import Plot, line_plot, strokes
from .trials import shown, staircase, write_trial

_NOTABLE = 0.05  # of the moments, with no finite interval


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{100 * share:.1f}"


def _coverage(coverage: Coverage) -> list[str]:
    bounds = " to ".join(map(_percent, coverage.bounds)) if coverage.share.draws > 1 else ""
    return [f"{coverage.share.draws:,}", _percent(coverage.share.value), bounds]


def claim(plant: Plant) -> str:
    method, share = plant.site.method, 100 * plant.site.confidence
    return f"Error = reading - true value. The {method} interval must hold the truth {share:g} % of the time."


def overview(found: Mapping[str, QualifiedChannel]) -> Table:
    rows = []
    for name, each in found.items():
        e = each.errors
        sizes = [shown(e, size) for size in (e.bias, e.sd, e.rms)] if e else [""] * 3
        rows.append([name, each.channel.unit, *sizes, *_coverage(each.coverage), each.verdict])
    header = ["channel", "unit", "bias", "sd", "RMS", "specimens", "coverage, %", "95 % bounds", "verdict"]
    return Table(header, rows, left=2)


def parts(found: QualifiedChannel) -> Table:
    rows = [[f"{e.low:.4g} to {e.high:.4g}", *_coverage(e)] for e in (*found.parts, found.coverage)]
    return Table(["true value", "specimens", "coverage, %", "95 % bounds"], rows)


def notes(plant: Plant, found: QualifiedChannel) -> list[str]:
    """Where the trial was narrower than the channel's service."""
    channel, lines = found.channel, []
    if measured := [name for name, each in plant.conditions.items() if each.channel == channel.name]:
        lines.append(f"it was tried over the range of the condition {measured[-1]}, which it measures")
    inputs = {each.name for each in inputs_of(plant, channel)}
    if isinstance(channel, Derived) and any(set(pair) <= inputs for pair, _ in channel.correlations):
        lines.append("it was tried and budgeted without its inputs' stated correlations")
    if found.errors and found.unstated > _NOTABLE:
        share = _percent(found.unstated)
        lines.append(f"{share} % of the moments had no finite interval, and are not in bias, sd and RMS")
    return lines


def distribution(found: QualifiedChannel) -> Plot:
    edges, shares = found.distribution
    bounds = strokes(np.array([-1.0, 1.0]), [np.zeros(2), np.full(2, 100 * shares.max())])
    lines = {"limits": bounds, "fitted": staircase(edges, shares)}
    title = "Distribution of the error, % of moments. The end bins also hold all that is beyond them"
    return line_plot(title, "error, scaled so that each reading's stated bounds are at -1 and 1", lines)


def write_channels(
    path: Path, source: Path, plant: Plant, found: Mapping[str, QualifiedChannel], date: datetime, seed: int
) -> None:
    write_trial(
        path,
        "qualification.html",
        source,
        title=f"Qualification: {plant.site.name}",
        plant=plant,
        found=found,
        date=date,
        seed=seed,
        odds=round(1 / RISK),
        overview=overview(found),
        parts=parts,
        notes=notes,
        distribution=distribution,
    )
