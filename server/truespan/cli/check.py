"""`truespan check`."""

from pathlib import Path

from ..plant import load_plant
from .terminal import count, print_json


def check(path: Path, as_json: bool) -> None:
    plant = load_plant(path)
    if as_json:
        print_json(
            {"site": plant.site.name, "devices": list(plant.devices), "channels": list(plant.channels)}
        )
    else:
        print(
            f"{path}: no mistakes; {count(len(plant.channels), 'channel')} on {count(len(plant.devices), 'device')}"
        )
