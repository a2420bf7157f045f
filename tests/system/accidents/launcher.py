"""Runs `truespan` with a clock that a test can set, and with the faults that it names.

python launcher.py FOLDER ARGUMENTS...

FOLDER/clock holds the offset of this process's clock. A fault is in force while its file is in FOLDER.
"""

import json
import mmap
import runpy
import struct
import sys
import time
from pathlib import Path
from types import SimpleNamespace


def move_clock(folder):
    """Only the time of day moves. The monotonic clock stays, as when a real clock is set."""
    with (folder / "clock").open("r+b") as file:
        offset = mmap.mmap(file.fileno(), 8)
    real_time_ns = time.time_ns
    time.time_ns = lambda: real_time_ns() + struct.unpack("q", offset)[0]
    time.time = lambda: time.time_ns() / 1e9


def break_while(fault, owner, name):
    sound = getattr(owner, name)

    def broken(*arguments):
        if fault.exists():
            raise ZeroDivisionError("a programming error")
        return sound(*arguments)

    setattr(owner, name, broken)


def report_health_as_the_first_release():
    from truespan_edge import gateway

    old_keys = {"boot", "config", "refused", "backlog", "given_up"}
    gateway.json = SimpleNamespace(dumps=lambda report: json.dumps({key: report[key] for key in old_keys}))


def main():
    folder = Path(sys.argv.pop(1))
    move_clock(folder)
    if (folder / "may_break").exists():
        from truespan.alarms.detectors.noise import NoiseDetector
        from truespan.ingest import budgeting

        break_while(folder / "broken_detector", NoiseDetector, "detect")
        break_while(folder / "broken_budget", budgeting, "to_columns")
    if (folder / "first_release").exists():
        report_health_as_the_first_release()
    runpy.run_module("truespan", run_name="__main__")


if __name__ == "__main__":
    main()
