"""Many slow channels in real time: the server's share of a core, and its memory."""

import time

from .figures import cpu_seconds, megabytes, report
from .served import served

PER_DEVICE, SETTLING = 20, 10


def _measure(channels, seconds):
    """(cores, MB in the middle, MB at the end, MB at the peak)"""
    with served(channels // PER_DEVICE, PER_DEVICE, 1, SETTLING + seconds) as run:
        marks = []
        run.devices.in_real_time(
            SETTLING + seconds,
            lambda _: marks.append((time.monotonic(), cpu_seconds(run.pid), megabytes(run.pid))),
        )
        (began, used, _), (ended, total, memory) = marks[SETTLING], marks[-1]
        middle, peak = marks[len(marks) // 2][2], megabytes(run.pid, "VmHWM")
        return (total - used) / (ended - began), middle, memory, peak


def scale(seconds=600):
    cores, middle, end, peak = _measure(10_000, seconds)
    report(f"10,000 channels at 1 Hz on 500 devices, for {seconds} s", cores, at_most=0.5, unit="core")
    report("  memory at the peak", peak, at_most=500, unit="MB")
    report(
        "  memory at the end, beside the middle",
        end / middle,
        at_most=1.1,
        detail=f"{end:.0f} MB, {middle:.0f} MB",
    )
    fewer, *_, peak = _measure(1000, min(seconds, 120))
    detail = f"1,000 take {fewer:.2f} of a core and {peak:.0f} MB"
    report("  cost of a channel, beside that among 1,000", cores / 10 / fewer, at_most=1.5, detail=detail)
