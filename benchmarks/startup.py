"""`truespan --help` beside importing numpy."""

import functools
import subprocess
import sys

from tests.servers import program

from .figures import finished, quickest, report


def startup():
    commands = [program("truespan"), "--help"], [sys.executable, "-c", "import numpy"]
    runs = (functools.partial(subprocess.run, each, check=True, capture_output=True) for each in commands)
    ours, theirs = quickest(*runs, rounds=15)
    detail = f"{ours * 1000:.0f} ms in {finished(commands[0])[1]:.0f} MB; numpy {theirs * 1000:.0f} ms"
    report("truespan --help, beside importing numpy", ours / theirs, at_most=2, detail=detail)
