"""`truespan check`."""

from pathlib import Path

from ..service.plant_file import load_plant
from .terminal import count, print_json


def check(path: Path, as_json: bool) -> None:
    plant = load_plant(path)
    if as_json:
        print_json(
            {"site": plant.site.name, "devices": list(plant.devices), "channels": list(plant.channels)}
        )
    else:
        channels, devices = count(len(plant.channels), "channel"), count(len(plant.devices), "device")
        print(f"{path}: no mistakes; {channels} on {devices}")
