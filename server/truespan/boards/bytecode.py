"""Compiling for a board, which has too little memory to compile the package itself."""

import subprocess
import tempfile
from collections.abc import Collection
from pathlib import Path

import mpy_cross

import truespan_device

from .ports import Port

PACKAGE = Path(truespan_device.__file__).parent


def compiled(name: str, source: str, port: Port) -> bytes:
    """The .mpy file. A ValueError has the compiler's complaint."""
    with tempfile.TemporaryDirectory() as folder:
        path, target = Path(folder, name), Path(folder, "module.mpy")
        path.write_text(source, "utf-8")
        arch = [f"-march={port.arch}"] if port.arch else []
        arguments = [*arch, "-s", name, "-o", target, path]
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise ValueError(": ".join(line.strip() for line in complaint.splitlines()[-2:]))
        return target.read_bytes()


def package(port: Port, kinds: Collection[str]) -> dict[str, bytes]:
    """The modules that this port can use with these kinds of input, by their paths in the built folder."""
    wanted = {
        "kernel_viper": port.arch is not None,
        "wifi": port.hardware,
        "ads1115": "ads1115" in kinds,
        "simulated": "simulated" in kinds,
    }
    return {
        f"{PACKAGE.name}/{source.stem}.mpy": compiled(source.name, source.read_text("utf-8"), port)
        for source in sorted(PACKAGE.glob("*.py"))
        if wanted.get(source.stem, True)
    }
