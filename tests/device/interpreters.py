"""Runs Python source on each interpreter that the device's code supports, and returns the printed words."""

import os
import subprocess
import sys
from pathlib import Path

from tests.servers import missing, program

ROOT = Path(__file__).parents[2]
WASM = ROOT / "tests/device/node_modules/@micropython/micropython-webassembly-pyscript"


def _run(*command):
    environment = os.environ | {"MICROPYPATH": f"{ROOT}:{ROOT / 'device'}:.frozen"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


def micropython(source, *options):
    return _run(program("micropython"), *options, "-c", source)


def webassembly(source, build="micropython-ulab.wasm"):
    if not WASM.exists():
        missing("MicroPython's WebAssembly build is not installed: run scripts/install-servers")
    return _run(program("node"), ROOT / "tests/device/ulab.mjs", WASM / build, source)


def cpython(source):
    return _run(sys.executable, "-c", f"import sys; sys.path.append({str(ROOT)!r})\n{source}")
