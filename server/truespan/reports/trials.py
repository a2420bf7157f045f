"""What the reports on a plant's qualification and on a function's share."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from ..metrology.arrays import Floats
from ..metrology.statistics.trials import Errors
from ..metrology.uncertainty.rounding import decimal_places, to_places
from .page import Table, write_page


def shown(errors: Errors, *values: float) -> str:
    """To the third digit of the RMS error."""
    places = decimal_places(errors.rms) + 1
    return " to ".join(to_places(each, places) if places < 9 else f"{each:.3g}" for each in values)


def figures(errors: Errors) -> Table:
    rows = [
        ["bias", shown(errors, errors.bias), shown(errors, *errors.bias_bounds)],
        ["sd", shown(errors, errors.sd), f"under {shown(errors, errors.sd_bound)}"],
        ["RMS error", shown(errors, errors.rms), f"under {shown(errors, errors.rms_bound)}"],
        ["error interval", "", shown(errors, *errors.interval)],
    ]
    return Table(["figure", "found", "bounds"], rows)


def staircase(edges: Floats, shares: Floats) -> tuple[Floats, Floats]:
    return edges.repeat(2), np.pad(100 * shares.repeat(2), 1)


def write_trial(path: Path, template: str, source: Path, **content: Any) -> None:
    digest = hashlib.sha256(source.read_bytes()).hexdigest() if source.is_file() else "unknown"
    write_page(path, template, origin=source.name, digest=digest, figures=figures, **content)
