"""Constants and units of time for the gateway and the server. A time is in ns since 1970."""

SECOND = 1_000_000_000  # ns
# The latest time that is accepted: the year 2200. A duration can be added to it within 64 bits.
END_OF_TIME = 7_258_118_400 * SECOND


def longest_unit(seconds: float) -> tuple[float, str]:
    """Return the longest unit that fits twice into a duration: its length in seconds, and its symbol."""
    for length, symbol in (86400.0, "d"), (3600.0, "h"), (60.0, "min"):
        if seconds >= 2 * length:
            return length, symbol
    return 1.0, "s"
