"""`truespan acl`."""

import sys
from pathlib import Path

from ..plant.access import accounts
from ..service.plant_file import load_plant


def acl(path: Path) -> None:
    plant = load_plant(path)
    print("# Made by `truespan acl`. Each user needs a line in Mosquitto's password_file.")
    for name, account in accounts(plant).items():
        # Mosquitto reads a name to the end of its line, and a topic too once the access is spelt out.
        print(f"\nuser {name}")
        for access, topics in ("read", account.reads), ("write", account.writes):
            for topic in topics:
                print(f"topic {access} {topic}")
    if shared := [name for name, device in plant.devices.items() if not device.password]:
        names = ", ".join(shared[:10]) + ", ..." * (len(shared) > 10)
        print(
            f"These devices use the server's login, and so can publish as any other: {names}. "
            "Give each a `password`.",
            file=sys.stderr,
        )
