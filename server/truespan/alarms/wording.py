"""Numbers in the sentences with which alarms explain themselves."""

_UNITS = ((2 * 86400, 86400, "days"), (2 * 3600, 3600, "h"), (120, 60, "min"), (1, 1, "s"), (0, 1e-3, "ms"))


def with_unit(value: float, unit: str, digits: int) -> str:
    """Return a value with its unit. A pure number has none.

    >>> with_unit(0.1234, "bar", 2), with_unit(12.3, "1", 2)
    ('0.12 bar', '12')
    """
    return f"{value:.{digits}g}" if unit in ("", "1") else f"{value:.{digits}g} {unit}"


def duration(seconds: float) -> str:
    """Return a duration with three digits at most, in the unit that suits it.

    >>> [duration(seconds) for seconds in (0.25, 90, 3968, 400_000)]
    ['250 ms', '90 s', '66.1 min', '4.63 days']
    """
    length, name = next((length, name) for least, length, name in _UNITS if seconds >= least)
    return f"{float(f'{seconds / length:.3g}'):g} {name}"
