"""The sections of which a report of `truespan calibrate` consists, and the HTML page that shows them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .line_plots import LinePlot
from .page import write_page
from .table import Table


class Section(NamedTuple):
    """The results for one specimen, for all specimens together, or for one step response.

    The terminal and the HTML page show the same sections, but only the page has the plots.
    """

    title: str
    tables: list[Table]
    findings: dict[str, str]  # by topic
    warnings: list[str]
    plant_file_lines: dict[str, list[str]]  # TOML lines, under a sentence that says where to paste them
    plots: list[LinePlot]
    unfit: bool = False  # if so, the page highlights the verdict


def write_report(path: Path, title: str, source_name: str, sections: Sequence[Section]) -> None:
    """Write the sections as an HTML page."""
    write_page(path, "calibration.html", title=title, source_name=source_name, sections=sections)
