"""`truespan device build`."""

import shlex
from pathlib import Path

from ..boards.contents import contents
from ..boards.folder import write
from ..boards.ports import PORTS
from ..service.plant_file import load_plant
from .terminal import count, pick, print_json


def build(path: Path, name: str, board: str, folder: Path, as_json: bool) -> None:
    plant = load_plant(path)
    device, port = pick(name, plant.devices, "device"), PORTS[board]
    files = contents(plant, path, device, port)
    write(folder, files)
    notes = []
    if port.hardware:
        entries = [(folder / entry).as_posix() for entry in sorted({file.split("/")[0] for file in files})]
        command = shlex.join(["mpremote", "cp", "-r", *entries, ":", "+", "reset"])
        if device.wifi is None:
            notes.append(f"devices.{name} has no `wifi`, so your own boot.py must bring the network up.")
    else:
        command = shlex.join(["micropython", (folder / "main.py").as_posix()])
    size = sum(map(len, files.values()))
    if as_json:
        built = {"device": name, "board": board, "folder": str(folder), "files": sorted(files), "bytes": size}
        print_json(built | {"command": command, "notes": notes})
        return
    print(f"{folder}: {name} for {board}, {count(len(device.channels), 'channel')}, {size / 1024:.0f} KiB")
    print(*notes, f"{'Install' if port.hardware else 'Run'} it with:", f"  {command}", sep="\n")
