"""A part of a calibration's report, which reads the same on the terminal and on the page."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .page import Table, write_page
from .plots import Plot


class Section(NamedTuple):
    """`findings` are by topic, and `lines`, for the plant file, by where they go."""

    title: str
    tables: list[Table]
    findings: dict[str, str]
    warnings: list[str]
    lines: dict[str, list[str]]
    plots: list[Plot]
    unfit: bool = False


def write_sections(path: Path, title: str, origin: str, sections: Sequence[Section]) -> None:
    write_page(path, "calibration.html", title=title, origin=origin, sections=sections)
