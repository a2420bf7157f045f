"""Compares the time of `truespan --help` with the time of importing numpy."""

import functools
import subprocess
import sys

from tests.servers import program

from .measuring import best_times, report, run_measured


def startup():
    commands = [program("truespan"), "--help"], [sys.executable, "-c", "import numpy"]
    runs = (functools.partial(subprocess.run, each, check=True, capture_output=True) for each in commands)
    ours, theirs = best_times(*runs, rounds=15)
    _, peak, _ = run_measured(commands[0])
    detail = f"{ours * 1000:.0f} ms in {peak:.0f} MB; numpy {theirs * 1000:.0f} ms"
    report("truespan --help, beside importing numpy", ours / theirs, at_most=2, detail=detail)
