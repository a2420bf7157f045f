"""A channel as it would be if its plant file said something else."""

import tomllib
from pathlib import Path

from truespan_edge.text import open_text

from .load import read_plant
from .schema import Channel
from .table import Table


def with_bits(path: Path, name: str, bits: int) -> Channel:
    """A channel of a valid plant file with another converter, and so with other amounts in `counts`."""
    with open_text(path) as file:
        document = tomllib.loads(file.read())
    document["channels"][name]["adc"]["bits"] = bits
    # That its source or its alarm limits do not suit this converter is no concern of its budget.
    plant = read_plant(Table(document, "", {}))
    assert plant
    return plant.channels[name]
