"""Interpreting a column's heading: its name, its unit, and whether the column holds times."""

import re

SECONDS_PER_UNIT = {
    name: seconds
    for names, seconds in {
        "ns nsec nanos nanoseconds": 1e-9,
        "us µs μs usec micros microseconds": 1e-6,
        "ms msec millis milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
    }.items()
    for name in names.split()
}
# The heading of a time column has one of the first words. Its other words are qualifiers or units of time.
_TIME_WORDS = {"t", "time", "timestamp", "ts", "date", "datetime", "epoch", "unix", "unixtime", "elapsed"}
_TIME_WORDS |= {"uptime", "zeit", "temps", "tiempo", "время", "second", "seconds", "secs", "millis", "micros"}
_QUALIFIERS = {"stamp", "utc", "rel", "relative", "since", "start", "in", "test", "run", "sample", "log"}
_COMMON_UNIT = re.compile(
    r"[\[(].*[\])]|[mkµu]?(?:V|A|s|Pa|bar|Hz|m|g|N|W)|hPa|°.|deg ?[CF]|[KC%]"
    r"|psi|rpm|\S+/[smh]|yr|mo|dy|hr|mn|Volts?"
)
_NAME_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.+)\)|\[(.+)\]|(?:,| /) (\S+))")
_FULL_WIDTH_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_HOBO_SERIAL_NUMBERS = re.compile(r" \(LGR S/N.*")  # HOBO loggers add these to each heading


def looks_like_a_unit(cell: str) -> bool:
    return bool(_COMMON_UNIT.fullmatch(cell))


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as "Flow (l/min)", "Flow [l/min]", "Flow, l/min" or "p/bar"."""
    heading = _HOBO_SERIAL_NUMBERS.sub("", heading)
    match = _NAME_WITH_UNIT.fullmatch(heading[:200].translate(_FULL_WIDTH_BRACKETS))
    if not match:
        name, _, unit = heading.partition("/")
        # In "Line1/A", the letter is more likely a part of the tag than amperes.
        is_unit = (
            looks_like_a_unit(unit) and (len(unit) > 1 or len(name) <= 2) and not looks_like_a_unit(heading)
        )
        return (name, unit) if name and is_unit else (heading, "")
    unit = match[2] or match[3] or match[4]
    return match[1], unit.strip()


def column_names(headings: list[str]) -> list[str]:
    """Return each column's name, which is usually its heading.

    A column without a heading is named by its number. A HOBO heading is cut down to its name, if no other
    column then has the same.
    """
    short_names = [
        name_and_unit(heading)[0] if _HOBO_SERIAL_NUMBERS.search(heading) else heading for heading in headings
    ]
    names = []
    for number, (short_name, heading) in enumerate(zip(short_names, headings, strict=True), 1):
        use_short_name = short_name != heading and short_names.count(short_name) == 1
        name = short_name if use_short_name else heading
        names.append(name or str(number))
    return names


def is_time_heading(heading: str) -> bool:
    """True for "time_s" and "Elapsed time (min)". False for "Rise time", and for "T", a temperature."""
    name, unit = name_and_unit(heading)
    if name == "T" and unit not in SECONDS_PER_UNIT:
        return False
    words = set(heading_words(name))
    return bool(words & _TIME_WORDS) and words <= _TIME_WORDS | _QUALIFIERS | SECONDS_PER_UNIT.keys()


def time_unit(heading: str, unit: str) -> str:
    """Return a time column's unit: `unit` if it is one, or else the last unit in a name such as "time_ms"."""
    if unit.lower() in ("", "-", "utc", "unix", "epoch"):
        return next((word for word in reversed(heading_words(heading)) if word in SECONDS_PER_UNIT), "")
    return unit.lower()


def heading_words(heading: str) -> list[str]:
    """Split at punctuation, at underscores and inside camelCase, and return the words in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
