"""Compiles the firmware to MicroPython's .mpy files. A board has too little memory to compile it itself."""

import subprocess
import tempfile
from collections.abc import Collection
from pathlib import Path

import mpy_cross

import truespan_device

from .ports import Port

_PACKAGE = Path(truespan_device.__file__).parent


def compile_module(name: str, source: str, port: Port) -> bytes:
    """Return the .mpy file of the module whose file name is `name`. It has no docstrings or comments.

    Raises ValueError with the compiler's message if the source is wrong.
    """
    with tempfile.TemporaryDirectory() as folder:
        source_path = Path(folder, name)
        target_path = Path(folder, "module.mpy")
        source_path.write_text(source, "utf-8")
        arch = [f"-march={port.arch}"] if port.arch else []
        arguments = [*arch, "-s", name, "-o", target_path, source_path]
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        output = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise ValueError(": ".join(line.strip() for line in output.splitlines()[-2:]))
        return target_path.read_bytes()


def compile_firmware(port: Port, input_kinds: Collection[str]) -> dict[str, bytes]:
    """Return the firmware's .mpy files by their paths in the built folder.

    Modules that this port cannot run, or that these kinds of input do not need, are left out.
    """
    is_needed = {
        "kernel_viper.py": port.arch is not None,
        "board/wifi.py": port.hardware,
        "board/drivers/ads1115.py": "ads1115" in input_kinds,
        "board/drivers/simulated.py": "simulated" in input_kinds,
    }
    files = {}
    for path in sorted(_PACKAGE.rglob("*.py")):
        module = path.relative_to(_PACKAGE)
        if is_needed.get(module.as_posix(), True):
            target = f"{_PACKAGE.name}/{module.with_suffix('.mpy').as_posix()}"
            files[target] = compile_module(path.name, path.read_text("utf-8"), port)
    return files
