"""The words, tables, plots and HTML page of `truespan qualify --function`.

That command runs a user's function on signals whose true value is known. A "compensation" is a formula
fitted to the function's bias, which the user can subtract from its result.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..bench.qualification.function import QualifiedFunction
from ..metrology.arrays import Floats
from .line_plots import LinePlot, dots, line_plot
from .qualification_parts import histogram_outline, write_qualification_page
from .table import Table


def summary(result: QualifiedFunction) -> str:
    """Return how often the function was run, and over which ranges of the signal's parameters."""
    runs = f"{result.runs:,} runs at each" if result.runs > 1 else "nothing is random, so one run at each"
    ranges = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in result.box.items())
    return f"{runs} of {len(result.points)} points, over {ranges}"


def compensation_table(result: QualifiedFunction) -> Table:
    """Return the error that is left with no compensation, and with each family of formulas."""
    rows = [["none", f"{result.bias:.3g}", f"{result.rms:.3g}", ""]]
    for family, compensation in result.compensations.items():
        remark = ""
        if compensation is result.best:
            remark = "chosen"
        elif compensation.helps:
            remark = "helps"
        rows.append([family.replace("_", " "), f"{compensation.bias:.3g}", f"{compensation.rms:.3g}", remark])
    return Table(["compensation, at points not fitted", "bias left", "RMS error left", ""], rows)


def conclusions(result: QualifiedFunction, tolerance: float | None) -> Iterator[str]:
    """Yield the advice on compensation, and the verdict if there is a tolerance."""
    yield f"Error = result - true value. Bounds are at {100 * result.confidence:g} %."
    if result.best:
        yield f"Subtract from the result: {result.best.formula}"
    else:
        yield "No compensation is advised: the bias is small, or no family takes it out."
    if tolerance is None:
        return
    if result.within(tolerance):
        yield f"Verdict: pass: the error interval, uncompensated, is within ±{tolerance:g}."
    else:
        yield f"Verdict: fail: the error interval, uncompensated, is not within ±{tolerance:g}."


def histogram(result: QualifiedFunction) -> tuple[Floats, Floats]:
    """Return the edges of the bins, and the share of all observed errors in each bin."""
    low = result.observed.min()
    high = result.observed.max()
    margin = 1e-9 * max(abs(low), abs(high))  # bins need some width, also if all errors are equal
    bins = 40 if result.runs > 1 else 16
    counts, edges = np.histogram(result.observed, bins, (low - margin, high + margin))
    return edges, counts / counts.sum()


def write_report(
    path: Path, tested_file: Path, name: str, result: QualifiedFunction, tolerance: float | None, seed: int
) -> None:
    """Write the HTML page on the function called `name` in `tested_file`."""
    write_qualification_page(
        path,
        "function_qualification.html",
        tested_file,
        title=f"Qualification: {name}",
        errors=result.errors,
        seed=seed,
        summary=summary(result),
        compensation_table=compensation_table(result),
        conclusions=conclusions(result, tolerance),
        plots=_plots(result),
    )


def _plots(result: QualifiedFunction) -> Iterator[LinePlot]:
    outline = histogram_outline(*histogram(result))
    yield line_plot("Distribution of the error, % of runs", "error", {"fitted": outline})
    biases = result.observed.mean(axis=1)
    for parameter, values in zip(result.box, result.points.T, strict=True):
        yield line_plot("Bias at each point", parameter, {"limits": dots(values, biases)})
