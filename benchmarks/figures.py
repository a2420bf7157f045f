"""Measuring time and memory, and printing a figure beside its target."""

import os
import subprocess
import time
import timeit
import tracemalloc
from pathlib import Path


def report(work, figure, *, at_least=None, at_most=None, unit="×", detail=""):
    met = figure >= at_least if at_most is None else figure <= at_most
    target = f"≥ {at_least:g}" if at_most is None else f"≤ {at_most:g}"
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
    print(f"{work:<56}{shown:>7} {unit:<5}{target:<7}{'met' if met else 'MISSED':<8}{detail}", flush=True)


def quickest(*works, rounds=3):
    """The least seconds of each. They take turns, so that a busy moment of the machine falls on all."""
    taken = [[timeit.timeit(work, number=1) for work in works] for _ in range(rounds)]
    return [min(each) for each in zip(*taken, strict=True)]


def allocated(work):
    """The most megabytes that it holds at once."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def finished(command, **options):
    """(seconds, peak megabytes, output) of a process. The kernel's own peak would count its parent's too."""
    began, peak = time.monotonic(), 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        while True:
            peak = max(peak, megabytes(process.pid, "VmHWM"))
            try:
                output, _ = process.communicate(timeout=0.02)
                break
            except subprocess.TimeoutExpired:
                pass
    assert process.returncode == 0, command
    return time.monotonic() - began, peak, output


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def ticks():
    """(those in which this machine ran, those in which it wanted to and its host ran another)"""
    user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system, stolen


def megabytes(pid, which="VmRSS"):
    """Resident now, or with "VmHWM" at the peak. 0 once the process has ended."""
    kilobytes = Path(f"/proc/{pid}/status").read_text().partition(f"{which}:")[2].split()
    return int(kilobytes[0]) * 1024 / 1e6 if kilobytes else 0
