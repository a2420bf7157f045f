"""The words, tables, plots and page of `truespan qualify --function`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..bench.qualification.function import QualifiedFunction
from ..metrology.arrays import Floats
from .page import Table
from .plots import Plot, line_plot, strokes
from .trials import staircase, write_trial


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
    yield line_plot("Distribution of the error, % of runs", "error", {"fitted": staircase(*histogram(found))})
    for name, values in zip(found.box, found.points.T, strict=True):
        yield line_plot(
            "Bias at each point", name, {"limits": strokes(values, [found.observed.mean(axis=1)])}
        )


def write_function(
    path: Path, source: Path, name: str, found: QualifiedFunction, tolerance: float | None, seed: int
) -> None:
    write_trial(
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
