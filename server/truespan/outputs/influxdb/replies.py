"""Interprets InfluxDB's reply to a write. A reply that is unclear means "try again", which loses nothing."""

import json
import re
from typing import NamedTuple

import urllib3

_MAX_WAIT_SECONDS = 3600.0
_ABOUT_LINES = re.compile(
    r"partial write|unable to parse|pars(e|ing) .*line|line protocol|type conflict|column type"
    r"|(beyond|outside).* retention",
    re.IGNORECASE,
)
# These say that the database has reached one of its limits. The same lines will do once that is raised.
_ABOUT_LIMITS = re.compile(
    r"max[- ](series|values)[- ]per|limit exceeded|would exceed|exceeded .{0,40}limit|limit reached"
    r"|maximum number of|too many (columns|tables|databases)|cardinality",
    re.IGNORECASE,
)
_ABOUT_COLUMNS = re.compile(r"column|field (limit|family)", re.IGNORECASE)
_CHECK_TOKEN = "check influxdb.token, and that it may write to the bucket"
_ADVICE = {401: _CHECK_TOKEN, 403: _CHECK_TOKEN, 404: "check influxdb.url, and that the bucket and org exist"}


class Unavailable(Exception):
    """Nothing is wrong with what was sent: try it again later, and not within `wait` seconds."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


class TooManyColumns(Unavailable):
    """A table has as many columns as the database allows."""


class CannotQuery(Unavailable):
    """The server takes no queries, or none from this login."""


class Refused(Exception):
    """Some lines can never be written. If `dropped` is known, it counts them, and the others were kept."""

    def __init__(self, cause: str, dropped: int | None = None) -> None:
        super().__init__(cause)
        self.dropped = dropped


class TooLarge(Refused):
    """The request was too large. Nothing was kept, and a smaller one may succeed."""


class Reply(NamedTuple):
    """An HTTP response from InfluxDB, or from something in its place."""

    status: int
    text: str
    retry_after: str | None = None

    def __str__(self) -> str:
        return f"{self.status} {' '.join(self.text[:500].split())}".strip()

    def check(self) -> None:
        """Raise `Refused` or `Unavailable` unless every line was kept.

        Every version then answers 204. A 200 comes from a login page, or holds an error.
        """
        if self.status == 204:
            return
        if self.status == 413:
            raise TooLarge(str(self))
        if self.status in (400, 422) and _ABOUT_LIMITS.search(self.text):
            kind = TooManyColumns if _ABOUT_COLUMNS.search(self.text) else Unavailable
            raise kind(f"it answers {self} (it has reached one of its limits; raise that)")
        # A 400 or 422 refuses lines only if its text says so. It can also mean a wrong bucket or missing TLS.
        if self.status in (400, 422) and _ABOUT_LINES.search(self.text):
            raise Refused(str(self), self._dropped())
        advice = "that is not how InfluxDB takes data; check influxdb.url" if self.status < 400 else None
        advice = _ADVICE.get(self.status, advice)
        raise Unavailable(f"it answers {self}" + (f" ({advice})" if advice else ""), self._wait())

    def _dropped(self) -> int | None:
        """Return the number of lines that a partial write dropped, if the reply states it."""
        if "partial write" not in self.text:
            return None
        if counts := re.findall(
            r"dropped=(\d+)", self.text
        ):  # Versions 1 and 2. It is 0 for lines not parsed.
            return int(counts[-1]) or None
        try:
            listed = json.loads(self.text)["data"]  # Version 3 lists the lines.
        except (ValueError, KeyError, TypeError):
            return None
        return len(listed) if isinstance(listed, list) and listed else None

    def _wait(self) -> float:
        try:
            return min(urllib3.Retry().parse_retry_after(self.retry_after or "0"), _MAX_WAIT_SECONDS)
        except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
            return 0
