"""A log's stamps as ns since 1970."""

import re

import numpy as np
import polars as pl

from .runs import Times

DATE = r"\d{4}-\d\d?-\d\d?"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
_ZONE = r" ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)"
_ISO = rf"{DATE}|(?:{DATE}[T ]{CLOCK}|\d{{8}}T\d{{6}}(?:[.,]\d+)?)(?:{_ZONE})?"
_YEAR_LAST = r"(\d\d?)[/.](\d\d?)[/.](\d{4})[ -]"
STAMP = rf"{_ISO}|{_YEAR_LAST}{CLOCK}"
NO_TIME = -1

_FORMS = (
    *(form + zone for form in ("%FT%T%.f", "%FT%R", "%Y%m%dT%H%M%S%.f") for zone in ("", "%#z")),
    "%F",
)
_JITTER = 60_000_000_000  # a stamp this little out of order does not mean that the clocks went back


class Stamps:
    """Reads one column from top to bottom: in the hour that comes twice, a stamp needs those before it.

    A stamp without a zone is in the one that the heading gives ("Time, GMT+01:00"), or else in `timezone`.
    """

    def __init__(self, heading: str, timezone: str) -> None:
        named = re.search(r"(?<![A-Z])(?:UTC|GMT)(?![A-Z]) ?(?:([+-])(\d\d?):?(\d\d)?)?", heading.upper())
        self.timezone = "UTC" if named else timezone
        self._offset = 0
        if named and named[1]:
            self._offset = int(f"{named[1]}1") * (int(named[2]) * 3600 + int(named[3] or 0) * 60) * 10**9
        self._before = np.full(2, NO_TIME)
        self._reordered: str | None = None  # how a date with its year last becomes ISO 8601

    def read(self, text: pl.Series) -> Times:
        """Negative for a stamp that is no time from 1970 to 2199."""
        if self._reordered is None:
            self._reordered = _date_order(text)
        if self._reordered:
            text = text.str.replace(f"^{_YEAR_LAST}", self._reordered)
        unread = text.str.contains(f"^(?:{_ISO})$") & text.str.contains(r"^(?:19[7-9]|2[01]\d)")
        text = text.str.replace(r" (\d)", "T$1").str.replace_many([" ", ",", "UTC"], ["", ".", "Z"])
        early, late = np.full((2, len(text)), NO_TIME)
        for form in _FORMS:
            if not unread.any():
                break
            parsed = text.str.to_datetime(form, time_unit="ns", strict=False, cache=False)
            found = (unread & parsed.is_not_null()).to_numpy()
            if found.any():
                early[found], late[found] = self._meanings(parsed.filter(found))
                unread &= parsed.is_null()
        return self._in_order(early, late)

    def _meanings(self, parsed: pl.Series) -> tuple[Times, Times]:
        """The earliest and the latest time that each stamp can mean."""
        if parsed.dtype != pl.Datetime("ns", None):
            return _ns(parsed), _ns(parsed)
        early = parsed.dt.replace_time_zone(self.timezone, ambiguous="earliest", non_existent="null")
        late = parsed.dt.replace_time_zone(self.timezone, ambiguous="latest", non_existent="null")
        return _ns(early) - self._offset, _ns(late) - self._offset

    def _in_order(self, early: Times, late: Times) -> Times:
        """The earlier meaning, until the stamps show that the clocks have gone back."""
        times = np.concatenate((self._before, early))
        for row in np.flatnonzero(early != late):
            before, last = times[row : row + 2]
            shift = late[row] - early[row]
            went_back = early[row] + _JITTER < last <= late[row] + shift
            hourly = early[row] == last == before + shift
            if went_back or hourly:
                times[row + 2] = late[row]
        self._before = times[-2:]
        return times[2:]


def _date_order(text: pl.Series) -> str:
    """Day and month are told apart by a number over 12, and never guessed."""
    fields = text.head(1).str.contains(f"^{_YEAR_LAST}").any() and text.str.extract_groups(f"^{_YEAR_LAST}")
    if not isinstance(fields, pl.Series):
        return ""
    first, second = ((fields.struct[index].cast(pl.Int8) > 12).any() for index in range(2))
    return "${3}-${2}-${1} " if first else "${3}-${1}-${2} " if second else ""


def _ns(times: pl.Series) -> Times:
    return times.cast(pl.Int64).fill_null(NO_TIME).to_numpy()
