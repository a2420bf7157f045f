"""Loads a plant file, including the settings of every registered detector and output."""

import dataclasses
import logging
from pathlib import Path

from truespan_edge.settings.table import Table

from ..alarms.detectors.registry import DETECTORS
from ..outputs.registry import OUTPUTS
from ..plant import Plant, load
from ..plant.extensions import Extensions
from ..plant.text_files import read_text

_MAX_WARNINGS_SHOWN = 20


def _extensions() -> Extensions:
    channel_detectors = [kind for kind in DETECTORS if not kind.is_device_alarm]
    return Extensions(channel_detectors, OUTPUTS)


def load_plant(path: Path, *, logs_warnings: bool = True) -> Plant:
    """Return the plant that a file describes. Raises BadInput with all of the file's mistakes."""
    plant = load.parse_text(read_text(path), str(path), _extensions(), path.parent)
    for line in warnings_of(plant) if logs_warnings else ():
        logging.getLogger("truespan").warning("%s", line)
    return dataclasses.replace(plant, file=path.absolute())


def warnings_of(plant: Plant) -> list[str]:
    """Return a line for each of the first warnings."""
    lines = [f"warning: {place}: {doubt}" for place, doubt in plant.warnings.items()]
    if len(lines) > _MAX_WARNINGS_SHOWN:
        lines[_MAX_WARNINGS_SHOWN:] = [
            f"There are {len(lines):,} warnings. `truespan check --json` lists them all."
        ]
    return lines


def parse_plant(text: str, origin: str = "the plant file") -> Plant:
    """Return the plant that a TOML text describes. `origin` names the text in error messages."""
    return load.parse_text(text, origin, _extensions(), Path())


def read_plant(root: Table) -> Plant | None:
    """Return the plant in a parsed document, and note its mistakes in `root`. None if there are too many."""
    return load.read_document(root, _extensions(), Path())
