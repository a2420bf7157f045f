"""Times and lengths of time, as the gateway and the server both count them."""

SECOND = 1_000_000_000  # ns
END_OF_TIME = 7_258_118_400 * SECOND  # the year 2200, which leaves room in 64 bits for a span to be added


def longest_unit(seconds: float) -> tuple[float, str]:
    """The longest unit of which there are at least two, in seconds and by name."""
    units = ((86400.0, "d"), (3600.0, "h"), (60.0, "min"))
    return next((unit for unit in units if seconds >= 2 * unit[0]), (1.0, "s"))
