"""`truespan check`: reads a plant file and reports every mistake in it."""

from .arguments.options import JsonOption, PlantArgument
from .terminal.output import counted, print_json

EXAMPLE = "truespan check examples/plant.toml"


def command(plant_file: PlantArgument, as_json: JsonOption = False) -> None:
    """Check a plant file, and report every mistake in it."""
    from ..service.plant_file import load_plant

    plant = load_plant(plant_file)  # if there are mistakes, this raises BadInput that lists them all
    if as_json:
        print_json(
            {"site": plant.site.name, "devices": list(plant.devices), "channels": list(plant.channels)}
        )
        return
    channels = counted(len(plant.channels), "channel")
    devices = counted(len(plant.devices), "device")
    print(f"{plant_file}: no mistakes; {channels} on {devices}")
