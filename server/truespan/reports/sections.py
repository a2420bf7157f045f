"""A part of a calibration's report, which reads the same on the terminal and on the page."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..metrology._estimates import Estimate
from ..metrology._rounding import decimal_places, rounded, to_places
from .page import Table, write_page
from .plots import HEIGHT, WIDTH, Plot


class Section(NamedTuple):
    """`findings` are by topic, and `lines`, for the plant file, by where they go."""

    title: str
    tables: list[Table]
    findings: dict[str, str]
    warnings: list[str]
    lines: dict[str, list[str]]
    plots: list[Plot]
    unfit: bool = False


def plus_minus(estimate: Estimate | None, unit: str = "", scale: float = 1) -> str:
    if estimate is None:
        return ""
    return f"{rounded(estimate.value * scale, (estimate.high - estimate.value) * scale)} {unit}".rstrip()


def between(estimate: Estimate, unit: str = "", scale: float = 1) -> str:
    """For an interval that is not the same on both sides."""
    places = decimal_places(estimate.sd * scale)
    value, _, low, high = (to_places(each * scale, places) for each in estimate)
    return f"{value} {unit}".rstrip() + f" ({low} to {high})"


def headed(name: str, unit: str) -> str:
    return f"{name}, {unit}" if unit else name


def write_sections(path: Path, title: str, origin: str, sections: Sequence[Section]) -> None:
    write_page(path, "calibration.html", title=title, origin=origin, sections=sections, size=(WIDTH, HEIGHT))
