"""The list of all detectors."""

from typing import NamedTuple


class _Kind(NamedTuple):
    name: str
    watches_derived_channels: bool

    def read_settings(self, channel: object, scale: object) -> object | None:
        return None


DETECTORS = [_Kind("accuracy", True), _Kind("noise", False), _Kind("drift", True)]
