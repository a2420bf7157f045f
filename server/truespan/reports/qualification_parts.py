"""The parts that both reports of `truespan qualify` use: the one on a plant, and the one on a function."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from ..metrology.arrays import Floats
from ..metrology.statistics.trials import Errors
from ..metrology.uncertainty.rounding import decimal_places, to_places
from .line_plots import Line
from .page import write_page
from .table import Table

_MAX_DECIMAL_PLACES = 8


def format_error(value: float, rms: float) -> str:
    """Return the value, rounded at the third digit of the RMS error."""
    places = decimal_places(rms) + 1
    return to_places(value, places) if places <= _MAX_DECIMAL_PLACES else f"{value:.3g}"


def error_table(errors: Errors) -> Table:
    """Return the observed bias, sd and RMS error, with their confidence bounds."""

    def cell(*values: float) -> str:
        return " to ".join(format_error(value, errors.rms) for value in values)

    rows = [
        ["bias", cell(errors.bias), cell(*errors.bias_bounds)],
        ["sd", cell(errors.sd), f"under {cell(errors.sd_bound)}"],
        ["RMS error", cell(errors.rms), f"under {cell(errors.rms_bound)}"],
        ["error interval", "", cell(*errors.interval)],
    ]
    return Table(["figure", "found", "bounds"], rows)


def histogram_outline(edges: Floats, shares: Floats) -> Line:
    """Return the outline of a histogram, in percent. It starts and ends at zero."""
    return Line(edges.repeat(2), np.pad(100 * shares.repeat(2), 1))


def write_qualification_page(path: Path, template: str, tested_file: Path, **content: Any) -> None:
    """Write an HTML page that identifies the tested file by its SHA-256, so that the test can be repeated."""
    digest = hashlib.sha256(tested_file.read_bytes()).hexdigest() if tested_file.is_file() else "unknown"
    write_page(
        path, template, source_name=tested_file.name, digest=digest, error_table=error_table, **content
    )
