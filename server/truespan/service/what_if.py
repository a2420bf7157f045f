"""Reads a plant file again with one setting changed, to learn what that change would do to a channel."""

import tomllib
from pathlib import Path
from typing import Any

from truespan_edge.settings.table import Table
from truespan_edge.text import open_text

from ..plant.load import mistakes
from ..plant.schema import Channel
from .plant_file import read_plant


def _document(path: Path) -> dict[str, Any]:
    with open_text(path) as file:
        return tomllib.loads(file.read())


def check_rate(path: Path, channel: Channel, rate: float) -> None:
    """Refuse a rate that does not suit a channel's device, or any channel on it, in a valid plant file."""
    document = _document(path)
    device = document.setdefault("devices", {}).setdefault(channel.device, {})
    device.pop("period", None)
    device["rate"] = rate
    problems: dict[str, str] = {}
    read_plant(Table(document, "", problems))
    if problems:
        raise mistakes(f"{path}, if design.{channel.name}.rate chose {rate:g} Hz", problems)


def with_bits(path: Path, name: str, bits: int) -> Channel:
    """Return a channel as it would be with a converter of so many bits, which changes amounts in `counts`."""
    document = _document(path)
    document["channels"][name]["adc"]["bits"] = bits
    # A source or an alarm limit may not suit this converter. That does not affect the budget.
    plant = read_plant(Table(document, "", {}))
    assert plant
    return plant.channels[name]
