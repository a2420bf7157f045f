"""Measures time and memory, and prints a figure beside its target."""

import os
import subprocess
import time
import timeit
import tracemalloc
from pathlib import Path


def report(work, figure, *, at_least=None, at_most=None, unit="×", detail=""):
    """Print one line: what was measured, the figure, its target, and whether the target is met."""
    met = (at_least is None or figure >= at_least) and (at_most is None or figure <= at_most)
    if at_least is None:
        target = f"≤ {at_most:g}"
    else:
        target = f"≥ {at_least:g}" if at_most is None else f"{at_least:g}-{at_most:g}"
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
    print(f"{work:<56}{shown:>7} {unit:<5}{target:<8}{'met' if met else 'MISSED':<8}{detail}", flush=True)


def best_times(*works, rounds=3):
    """Return the shortest time of each function, in seconds.

    The functions take turns, so that a busy moment of the machine affects all of them.
    """
    taken = [[timeit.timeit(work, number=1) for work in works] for _ in range(rounds)]
    return [min(each) for each in zip(*taken, strict=True)]


def peak_allocation(work):
    """Return the most memory that a function has allocated at one time, in MB."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def run_measured(command, **options):
    """Run a command, and return its duration in seconds, its peak memory in MB, and its output.

    The memory is polled, because the peak that the kernel reports at exit includes the parent's.
    """
    began = time.monotonic()
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        while True:
            peak = max(peak, resident_megabytes(process.pid, "VmHWM"))
            try:
                output, _ = process.communicate(timeout=0.02)
                break
            except subprocess.TimeoutExpired:
                pass
    assert process.returncode == 0, command
    return time.monotonic() - began, peak, output


def cpu_seconds(pid):
    """Return the processor time that a process has used, in user and in system mode."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def cpu_ticks():
    """Return the clock ticks that this machine has used, and those that its host has withheld."""
    user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system, stolen


def resident_megabytes(pid, field="VmRSS"):
    """Return the resident memory of a process, or with "VmHWM" its peak. It is 0 after the exit."""
    kilobytes = Path(f"/proc/{pid}/status").read_text().partition(f"{field}:")[2].split()
    return int(kilobytes[0]) * 1024 / 1e6 if kilobytes else 0
