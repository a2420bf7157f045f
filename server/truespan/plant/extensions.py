"""The parts of a plant file that other packages define.

Detectors and outputs read their own settings. The plant-file reader knows them only through the protocols
below, and stores what they return in `Channel.detector_settings` and `Plant.output_settings`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from truespan_edge.settings.table import Table

from .amounts import Scale


class Sections:
    """The top-level tables of a plant file.

    Everyone who asks for a section gets the same `Table`. So an output can read a key of a section that
    belongs to somebody else, such as `[mqtt]`, and the owner will not report that key as unknown.
    """

    def __init__(self, root: Table) -> None:
        self._root = root
        self._tables: dict[str, Table] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._root

    def __getitem__(self, name: str) -> Table:
        """Return the section with this name, which is empty if the file does not have it."""
        if name not in self._tables:
            self._tables[name] = self._root.table(name)
        return self._tables[name]


class OutputExtension(Protocol):
    """A kind of output, as the plant-file reader sees it."""

    @property
    def name(self) -> str: ...

    def read_settings(self, sections: Sections, /) -> object | None:
        """Return the output's settings, or None if the plant does not use this output."""


class DetectorExtension(Protocol):
    """A detector of a channel's alarm, as the plant-file reader sees it."""

    @property
    def name(self) -> str:
        """The name of the alarm, which is also its key in a channel's `priority` table."""

    @property
    def watches_derived_channels(self) -> bool: ...

    def read_settings(self, channel: Table, scale: Scale, /) -> object | None:
        """Return the detector's settings from a channel's table, or None if it has none."""


class Extensions(NamedTuple):
    """Every detector and every kind of output that a plant file may use."""

    detectors: Sequence[DetectorExtension]
    outputs: Sequence[OutputExtension]


def read_detector_settings(
    detectors: Sequence[DetectorExtension], channel: Table, scale: Scale
) -> dict[str, object]:
    """Return the settings that a channel's table gives to each detector, by the detector's name."""
    settings = {detector.name: detector.read_settings(channel, scale) for detector in detectors}
    return {name: value for name, value in settings.items() if value is not None}


def read_output_settings(outputs: Sequence[OutputExtension], sections: Sections) -> dict[str, object]:
    """Return the settings of each output that the plant uses, by the output's name."""
    settings = {output.name: output.read_settings(sections) for output in outputs}
    return {name: value for name, value in settings.items() if value is not None}
