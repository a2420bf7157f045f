"""The tables, plots and pages of `truespan qualify`."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..budget.fitness import inputs_of
from ..metrology._arrays import Floats
from ..metrology._rounding import decimal_places, to_places
from ..metrology._trials import Errors
from ..plant import Plant
from ..plant.derived import Derived
from ..qualification.channels import RISK, Coverage, QualifiedChannel
from ..qualification.function import QualifiedFunction
from .page import Table, write_page
from .plots import HEIGHT, WIDTH, Plot, line_plot, strokes

_NOTABLE = 0.05  # of the moments, with no finite interval


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{100 * share:.1f}"


def _shown(errors: Errors, *values: float) -> str:
    """To the third digit of the RMS error."""
    places = decimal_places(errors.rms) + 1
    return " to ".join(to_places(each, places) if places < 9 else f"{each:.3g}" for each in values)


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
        sizes = [_shown(e, size) for size in (e.bias, e.sd, e.rms)] if e else [""] * 3
        rows.append([name, each.channel.unit, *sizes, *_coverage(each.coverage), each.verdict])
    header = ["channel", "unit", "bias", "sd", "RMS", "specimens", "coverage, %", "95 % bounds", "verdict"]
    return Table(header, rows, left=2)


def figures(errors: Errors) -> Table:
    rows = [
        ["bias", _shown(errors, errors.bias), _shown(errors, *errors.bias_bounds)],
        ["sd", _shown(errors, errors.sd), f"under {_shown(errors, errors.sd_bound)}"],
        ["RMS error", _shown(errors, errors.rms), f"under {_shown(errors, errors.rms_bound)}"],
        ["error interval", "", _shown(errors, *errors.interval)],
    ]
    return Table(["figure", "found", "bounds"], rows)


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


def _steps(edges: Floats, shares: Floats) -> tuple[Floats, Floats]:
    return edges.repeat(2), np.pad(100 * shares.repeat(2), 1)


def distribution(found: QualifiedChannel) -> Plot:
    edges, shares = found.distribution
    bounds = strokes(np.array([-1.0, 1.0]), [np.zeros(2), np.full(2, 100 * shares.max())])
    lines = {"limits": bounds, "fitted": _steps(edges, shares)}
    title = "Distribution of the error, % of moments. The end bins also hold all that is beyond them"
    return line_plot(title, "error, scaled so that each reading's stated bounds are at -1 and 1", lines)


def _write(path: Path, template: str, source: Path, **content: Any) -> None:
    digest = hashlib.sha256(source.read_bytes()).hexdigest() if source.is_file() else "unknown"
    write_page(
        path, template, origin=source.name, digest=digest, size=(WIDTH, HEIGHT), figures=figures, **content
    )


def write_channels(
    path: Path, source: Path, plant: Plant, found: Mapping[str, QualifiedChannel], date: datetime, seed: int
) -> None:
    _write(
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


def trial(found: QualifiedFunction) -> str:
    runs = f"{found.runs:,} runs at each" if found.runs > 1 else "nothing is random, so one run at each"
    box = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in found.box.items())
    return f"{runs} of {len(found.points)} points, over {box}"


def families(found: QualifiedFunction) -> Table:
    rows = [["none", f"{found.bias:.3g}", f"{found.rms:.3g}", ""]]
    for family, each in found.compensations.items():
        remark = "chosen" if each is found.best else "helps" * each.helps
        rows.append([family.replace("_", " "), f"{each.bias:.3g}", f"{each.rms:.3g}", remark])
    return Table(["compensation, at points not fitted", "bias left", "RMS error left", ""], rows)


def conclusions(found: QualifiedFunction, tolerance: float | None) -> Iterator[str]:
    yield f"Error = result - true value. Bounds are at {100 * found.confidence:g} %."
    if found.best:
        yield f"Subtract from the result: {found.best.formula}"
    else:
        yield "No compensation is advised: the bias is small, or no family takes it out."
    if tolerance is not None:
        verdict, side = ("pass", "within") if found.within(tolerance) else ("fail", "not within")
        yield f"Verdict: {verdict}: the error interval, uncompensated, is {side} ±{tolerance:g}."


def histogram(found: QualifiedFunction) -> tuple[Floats, Floats]:
    low, high = found.observed.min(), found.observed.max()
    margin = 1e-9 * max(abs(low), abs(high))  # equal errors still need bins of some width
    counts, edges = np.histogram(found.observed, 40 if found.runs > 1 else 16, (low - margin, high + margin))
    return edges, counts / counts.sum()


def _plots(found: QualifiedFunction) -> Iterator[Plot]:
    yield line_plot("Distribution of the error, % of runs", "error", {"fitted": _steps(*histogram(found))})
    for name, values in zip(found.box, found.points.T, strict=True):
        yield line_plot(
            "Bias at each point", name, {"limits": strokes(values, [found.observed.mean(axis=1)])}
        )


def write_function(
    path: Path, source: Path, name: str, found: QualifiedFunction, tolerance: float | None, seed: int
) -> None:
    _write(
        path,
        "qualified_function.html",
        source,
        title=f"Qualification: {name}",
        found=found,
        seed=seed,
        trial=trial(found),
        families=families(found),
        conclusions=conclusions(found, tolerance),
        plots=_plots(found),
    )
