"""`truespan acl`: prints an access control list for a Mosquitto broker, made from the plant file."""

import sys
from pathlib import Path

from .arguments.options import PlantArgument

EXAMPLE = "truespan acl examples/plant.toml"

_MAX_LISTED_DEVICES = 10


def command(plant_file: PlantArgument) -> None:
    """Print an access control list for a Mosquitto broker.

    With this list, a device can publish only under its own name.
    """
    acl(plant_file)


def acl(plant_file: Path) -> None:
    """Print the list, and warn on standard error of devices that it cannot tell apart."""
    from ..plant.access import accounts
    from ..service.plant_file import load_plant

    plant = load_plant(plant_file)
    print("# Made by `truespan acl`. Each user needs a line in Mosquitto's password_file.")
    # Nothing needs quotes. Mosquitto reads a user's name to the end of its line, and a topic too if the
    # kind of access is written before it.
    for name, account in accounts(plant).items():
        print(f"\nuser {name}")
        for topic in account.reads:
            print(f"topic read {topic}")
        for topic in account.writes:
            print(f"topic write {topic}")

    without_password = [name for name, device in plant.devices.items() if not device.password]
    if without_password:
        names = ", ".join(without_password[:_MAX_LISTED_DEVICES])
        if len(without_password) > _MAX_LISTED_DEVICES:
            names += ", ..."
        print(
            f"These devices use the server's login, and so can publish as any other: {names}. "
            "Give each a `password`.",
            file=sys.stderr,
        )
