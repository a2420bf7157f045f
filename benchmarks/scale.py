"""Many slow channels in real time: the server's share of a core, and its memory.

python -m benchmarks.scale [SECONDS]
"""

import sys
import time

from .served import cpu_seconds, megabytes, served

PER_DEVICE, SETTLING = 20, 10


def measure(channels, seconds):
    """(cores, MB in the middle, MB at the end, MB at the peak)"""
    with served(channels // PER_DEVICE, PER_DEVICE, 1, SETTLING + seconds) as run:
        marks = []
        run.devices.in_real_time(
            SETTLING + seconds,
            lambda _: marks.append((time.monotonic(), cpu_seconds(run.pid), megabytes(run.pid))),
        )
        (began, used, _), (ended, total, memory) = marks[SETTLING], marks[-1]
        return (
            (total - used) / (ended - began),
            marks[len(marks) // 2][2],
            memory,
            megabytes(run.pid, "VmHWM"),
        )


def main(seconds=600):
    cores, middle, end, peak = measure(10_000, seconds)
    print(f"10,000 channels at 1 Hz on 500 devices, for {seconds} s: {cores:.2f} of a core")
    print(f"  {middle:.0f} MB in the middle, {end:.0f} MB at the end, {peak:.0f} MB at the peak", flush=True)
    fewer, *_, peak = measure(1000, seconds)
    print(f"1,000 channels: {fewer:.3f} of a core, {peak:.0f} MB at the peak")
    print(f"  a channel of the 10,000 costs {cores / 10 / fewer:.2f} times as much")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
