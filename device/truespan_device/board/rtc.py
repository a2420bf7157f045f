"""Reads and sets the board's real-time clock.

Only the check of a TLS certificate's dates uses this clock. Samples are stamped with the running time.
"""

import time

import machine


def _epoch() -> int:
    """Return the zero of this port's `time.time()` in seconds since 1970. Some ports count from 2000."""
    return 946_684_800 if time.gmtime(0)[0] == 2000 else 0


def unix_time() -> int:
    """Return the clock's time in seconds since 1970."""
    return int(time.time()) + _epoch()


def set_unix_time(seconds: int) -> None:
    """Set the clock, from seconds since 1970."""
    year, month, day, hour, minute, second, weekday = time.gmtime(seconds - _epoch())[:7]
    machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))
