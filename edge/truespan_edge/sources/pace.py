"""When a polled connection asks."""

import threading
import time
from collections.abc import Iterator

RETRY = 0.5  # seconds between attempts to open a connection


def scans(period: int, stop: threading.Event) -> Iterator[None]:
    """Yields at the time of each scan until stopped. One that is over half a period past is left out."""
    last = time.time_ns() // period
    while not stop.is_set():
        scan, late = divmod(time.time_ns(), period)
        if scan != last and late <= period // 2:
            last = scan
            yield
        else:
            stop.wait(min((period - late) / 1e9, 1))  # in steps, since the clock may be set meanwhile
