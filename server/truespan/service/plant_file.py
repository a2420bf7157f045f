"""Loads a plant file, including the settings of every registered detector and output."""

from pathlib import Path

from truespan_edge.settings.table import Table

from ..alarms.detectors.registry import DETECTORS
from ..outputs.registry import OUTPUTS
from ..plant import Plant, load
from ..plant.extensions import Extensions


def _extensions() -> Extensions:
    channel_detectors = [kind for kind in DETECTORS if not kind.is_device_alarm]
    return Extensions(channel_detectors, OUTPUTS)


def load_plant(path: Path) -> Plant:
    """Return the plant that a file describes. Raises BadInput with all of the file's mistakes."""
    return parse_plant(load.read_text(path), str(path))


def parse_plant(text: str, origin: str = "the plant file") -> Plant:
    """Return the plant that a TOML text describes. `origin` names the text in error messages."""
    return load.parse_text(text, origin, _extensions())


def read_plant(root: Table) -> Plant | None:
    """Return the plant in a parsed document, and note its mistakes in `root`. None if there are too many."""
    return load.read_document(root, _extensions())
