"""Measures the server's processor time and memory with many slow channels in real time."""

import time
from typing import NamedTuple

import numpy as np

from truespan.storage.store import Store

from .latency import CROSSING_CHANNELS, report_delays, watching_alarms
from .measuring import cpu_seconds, report, resident_megabytes
from .simulated_plant import running_server


class _Mark(NamedTuple):
    """The state of the server at one second of a run."""

    time: float
    cpu: float
    megabytes: float
    lag: int  # the seconds of data that the slowest device has not had acknowledged


def _run(run, seconds):
    """Send for so many seconds, and return a mark for each."""
    marks = []

    def mark(second):
        lag = second - min(run.devices.acknowledged.values())
        marks.append(_Mark(time.monotonic(), cpu_seconds(run.pid), resident_megabytes(run.pid), lag))
        if second and second % 600 == 0:
            cores, megabytes = _cores(marks[-600:]), _memory(marks[-600:])
            figures = f"{cores:.3f} of a core, {megabytes:.0f} MB, {lag} s behind"
            print(f"  (to minute {second // 60}: {figures})", flush=True)

    run.devices.send_in_real_time(seconds, mark)
    return marks


def _cores(marks):
    return (marks[-1].cpu - marks[0].cpu) / (marks[-1].time - marks[0].time)


def _memory(marks):
    return max(mark.megabytes for mark in marks)


def _report_last_third(work, run, marks, most_cores):
    """In a run of 30 minutes, the last third has the whole cost of rolling up and sealing."""
    _, middle, last = np.array_split(np.arange(len(marks)), 3)
    before, measured = marks[middle[0] : last[0]], marks[last[0] :]
    minutes = f"minutes {last[0] / 60:.0f} to {len(marks) / 60:.0f}"
    report(f"{work}, {minutes}", _cores(measured), at_most=most_cores, unit="core")
    # A server that does not keep up needs little processor time.
    detail = f"{run.devices.repeated} frames were sent again"
    report("  furthest behind then", max(mark.lag for mark in measured), at_most=10, unit="s", detail=detail)
    detail = f"{_memory(measured):.0f} MB, {_memory(before):.0f} MB"
    report(
        "  memory then, beside the third before",
        _memory(measured) / _memory(before),
        at_most=1.1,
        detail=detail,
    )
    with Store(run.folder) as store:
        print(f"  (the store has {store.used_bytes() / 1e6:,.0f} MB in use)")


def scale(seconds=1800):
    """Run 10,000 channels for this many seconds. Two hours show whether memory stays flat."""
    with running_server(500, 20, 1, seconds) as run:
        _report_last_third("10,000 channels at 1 Hz", run, _run(run, seconds), most_cores=0.25)
        report("  memory at the peak", resident_megabytes(run.pid, "VmHWM"), at_most=500, unit="MB")


def large_scale(seconds=1800):
    """Run 100,000 channels for this many seconds, while a browser waits for the alarms of five more."""
    with (
        running_server(1000, 100, 1, seconds, tail=CROSSING_CHANNELS) as run,
        watching_alarms(run) as delays_since,
    ):
        report("100,000 channels at 1 Hz, start-up", run.start_up, at_most=30, unit="s")
        marks = _run(run, seconds)
        _report_last_third("  processor", run, marks, most_cores=1)
        report_delays("  limit to browser then, 99th percentile", delays_since(time.time() - seconds / 3))
        report("  memory at the peak", resident_megabytes(run.pid, "VmHWM"), at_most=1500, unit="MB")
