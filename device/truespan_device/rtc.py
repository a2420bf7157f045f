"""The board's calendar. Only the check of a certificate's dates reads it: samples are not stamped by it."""

import time

import machine


def _epoch() -> int:
    return 946_684_800 if time.gmtime(0)[0] == 2000 else 0


def unix_time() -> int:
    return int(time.time()) + _epoch()


def set_to(seconds: int) -> None:
    """Set the calendar, from seconds since 1970."""
    year, month, day, hour, minute, second, weekday = time.gmtime(seconds - _epoch())[:7]
    machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))
