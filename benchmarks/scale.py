"""Measures the server's processor time and memory with many slow channels in real time."""

import time

from .measuring import cpu_seconds, report, resident_megabytes
from .simulated_plant import running_server

PER_DEVICE = 20  # channels
SETTLING = 10  # seconds at the start that are not measured


def _measure(channels, seconds):
    """Return the server's share of a core, and its MB in the middle, at the end and at the peak."""
    with running_server(channels // PER_DEVICE, PER_DEVICE, 1, SETTLING + seconds) as run:
        marks = []
        run.devices.send_in_real_time(
            SETTLING + seconds,
            lambda _: marks.append((time.monotonic(), cpu_seconds(run.pid), resident_megabytes(run.pid))),
        )
        began, cpu_at_start, _ = marks[SETTLING]
        ended, cpu_at_end, memory = marks[-1]
        _, _, middle = marks[len(marks) // 2]
        peak = resident_megabytes(run.pid, "VmHWM")
        return (cpu_at_end - cpu_at_start) / (ended - began), middle, memory, peak


def scale(seconds=600):
    """Run 10,000 channels for this many seconds, and then 1,000 channels for comparison."""
    cores, middle, end, peak = _measure(10_000, seconds)
    report(f"10,000 channels at 1 Hz on 500 devices, for {seconds} s", cores, at_most=0.5, unit="core")
    report("  memory at the peak", peak, at_most=500, unit="MB")
    report(
        "  memory at the end, beside the middle",
        end / middle,
        at_most=1.1,
        detail=f"{end:.0f} MB, {middle:.0f} MB",
    )
    small_cores, *_, peak = _measure(1000, min(seconds, 120))
    detail = f"1,000 take {small_cores:.2f} of a core and {peak:.0f} MB"
    report(
        "  cost of a channel, beside that among 1,000", cores / 10 / small_cores, at_most=1.5, detail=detail
    )
