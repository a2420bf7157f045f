"""What a column's heading says: its name, its unit, and whether it holds times."""

import re

SECONDS = {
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
_TIME = {"t", "time", "timestamp", "ts", "date", "datetime", "epoch", "unix", "unixtime", "elapsed", "uptime"}
_TIME |= {"zeit", "temps", "tiempo", "время", "seconds", "secs", "millis", "micros"}
_WITH_TIME = {"stamp", "utc", "rel", "relative", "since", "start", "in", "test", "run", "sample", "log"}
_USUAL_UNIT = re.compile(
    r"[\[(].*[\])]|[mkµu]?(?:V|A|s|Pa|bar|Hz|m|g|N|W)|hPa|°.|deg ?[CF]|[KC%]|psi|rpm|\S+/[smh]"
)
_SERIALS = re.compile(r" \(LGR S/N.*")  # HOBO's


def looks_like_a_unit(cell: str) -> bool:
    return bool(_USUAL_UNIT.fullmatch(cell))


def name_and_unit(heading: str) -> tuple[str, str]:
    """Of "Flow (l/min)", "Flow [l/min]" and "Flow, l/min"."""
    heading = _SERIALS.sub("", heading)
    found = re.fullmatch(r"(.+?) ?(?:\((.+)\)|\[(.+)\]|(?:,| /) (\S+))", heading[:200])
    return (found[1], (found[2] or found[3] or found[4]).strip()) if found else (heading, "")


def names_of(headings: list[str]) -> list[str]:
    """The headings; but a column without one has its number, and HOBO's lose their serial numbers."""
    short = [name_and_unit(each)[0] if _SERIALS.search(each) else each for each in headings]
    return [
        (name if name == heading or short.count(name) == 1 else heading) or str(number)
        for number, (name, heading) in enumerate(zip(short, headings, strict=True), 1)
    ]


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def names_a_time(heading: str) -> bool:
    """True of "time_s" and "Elapsed time (min)", but not of "Rise time" or of "T", a temperature."""
    name, unit = name_and_unit(heading)
    words = set(_words(name))
    if name == "T" and unit not in SECONDS:
        return False
    return bool(words & _TIME) and words <= _TIME | _WITH_TIME | SECONDS.keys()


def time_unit(heading: str, unit: str) -> str:
    """The unit as given, else the one that ends the name, as in "time_ms"."""
    if unit.lower() in ("", "-", "utc", "unix", "epoch"):
        return next((word for word in reversed(_words(heading)) if word in SECONDS), "")
    return unit.lower()
