"""Writing a build without harming anything that is not part of one."""

import json
import os
from pathlib import Path

from truespan_edge.errors import BadInput, Failure

_SETTINGS = "settings.json"


def write(folder: Path, files: dict[str, bytes]) -> None:
    """What the firmware or the user has added to an earlier build stays."""
    try:
        for stale in _earlier_build(folder):
            stale.unlink(missing_ok=True)
        # The settings mark the folder as a build, so with them first an interrupted one can be repeated.
        for name in sorted(files, key=lambda name: name != _SETTINGS):
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # a file that exists would keep its permissions
            mode = 0o600 if name == _SETTINGS else 0o666
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                file.write(files[name])
    except OSError as error:
        raise Failure(f"{error.filename or folder}: {error.strerror}; give another --out") from None


def _earlier_build(folder: Path) -> list[Path]:
    """Those of its files that the next build may not have."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return []
    try:
        settings = json.loads((folder / _SETTINGS).read_bytes())
        if {"board", "device", "built"} <= settings.keys():
            own = [Path(f"{each['module']}.mpy").name for each in settings["inputs"] if "module" in each]
            return [*(folder / name for name in (*own, "ca.der")), *folder.glob("truespan_device/*.mpy")]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise BadInput(f"--out {folder}: it exists, and is not an earlier build; give a new or empty folder")
