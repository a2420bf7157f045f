"""Timing for the sources that ask for each sample."""

import threading
import time
from collections.abc import Iterator

from ..settings.table import Table
from .protocol import UnitParsers

RECONNECT_SECONDS = 0.5  # the pause between attempts to open a connection


def read_timeout(table: Table, units: UnitParsers) -> float:
    """Return a connection's `timeout`: for how many seconds to wait for an answer."""
    return table.get("timeout", units.duration_up_to(30, "30 s"), 0.5)


def each_scan(period: int, stop: threading.Event) -> Iterator[None]:
    """Yield at each multiple of `period` ns on the wall clock, until `stop` is set.

    If the caller comes back more than half a period late for a scan, that scan is skipped.
    """
    last_scan = time.time_ns() // period
    while not stop.is_set():
        scan, lateness = divmod(time.time_ns(), period)
        if scan != last_scan and lateness <= period // 2:
            last_scan = scan
            yield
        else:
            # Wait for a second at most, because the clock may be set in the meantime.
            stop.wait(min((period - lateness) / 1e9, 1))
