"""Dates and times of day, however they are spelt, as ns since 1970."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from ..runs import Times
from .errors import Unreadable

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?i:{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?"
_YEAR = r"(\d{4}|\d\d)"
_OFFSETS = {"CET": "+01", "CEST": "+02", "EET": "+02", "EEST": "+03", "MSK": "+03", "JST": "+09"}
_OFFSETS |= {"EST": "-05", "EDT": "-04", "CDT": "-05", "MST": "-07", "MDT": "-06", "PST": "-08", "PDT": "-07"}
_ZONE = rf"Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|{'|'.join(_OFFSETS)}"
_YEAR_LAST = rf"(\d\d?)(?:[/.]|\. )(\d\d?)(?:[/.]|\. ){_YEAR}|(\d\d?)-(\d\d?)-(\d{{4}})"
# Each spelling of a date, and how it becomes year-month-day
_SPELLINGS = {
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)": "${1}-${2}-${3}",
    rf"(\d\d?)\.?[ /-]?({_MONTH}),?[ /-]?{_YEAR}": "${3}-${2}-${1}",
    rf"({_MONTH})[ /-]+(\d\d?),?[ /-](\d{{4}})": "${3}-${1}-${2}",
}
_ORDERS = {
    "day-first": "${3}${6}-${2}${5}-${1}${4}",
    "month-first": "${3}${6}-${1}${4}-${2}${5}",
    "year-first": "${1}${4}-${2}${5}-${3}${6}",
}
_CTIME = rf"({_MONTH}) +(\d\d?) (\d\d:\d\d:\d\d) (\d{{4}})"
TIME_OF_DAY = rf"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?([AaPp])?(?:\.?[Mm]\.?)? ?({_ZONE})?"
_ISO = (
    r"(?:19[7-9]|2[01]\d)\d(?:-\d\d?-\d\d?(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?)"
)

DAY = rf"{_WEEKDAY}(?:{'|'.join(_SPELLINGS)}|{_YEAR_LAST})"
COMPACT = r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T _-]?([0-2]\d)([0-5]\d)([0-5]\d))?"
STAMP = rf"{DAY}(?:[T_:-]|,? +){TIME_OF_DAY}|{_WEEKDAY}{_CTIME}|\d{{8}}[T _-]\d{{6}}(?:[.,]\d+)?(?:{_ZONE})?"
NO_TIME = -1

_FORMS = (*(form + zone for form in ("%FT%T%.f", "%FT%R") for zone in ("", "%#z")), "%F")
_JITTER = 60_000_000_000  # a stamp this little out of order does not mean that the clocks went back


def has_its_year_last(stamp: str) -> bool:
    return bool(re.match(rf"{_WEEKDAY}(?:{_YEAR_LAST})", stamp))


def date_order(columns: Iterable[pl.Series]) -> str:
    """Day and month are told apart by a number over 12, and never guessed."""
    unclear = None
    for text in columns:
        found = text.str.extract_groups(rf"^{_WEEKDAY}(\d\d?)[/.-] ?(\d\d?)[/.-]")
        first, second = (found.struct[index].cast(pl.Int8) for index in range(2))
        if (telling := (first > 12) | (second > 12)).any():
            if first.filter(telling)[0] <= 12:
                return "month-first"
            _refuse_if_year_first(text.filter(telling))
            return "day-first"
        if unclear is None and (first != second).any():
            unclear = text.filter(first != second)[0]
    if unclear:
        why = "does not show which is the day; give --dates day-first or --dates month-first"
        raise Unreadable(f'"{unclear[:60]}" {why}')
    return "day-first"  # every date is the same either way


def _refuse_if_year_first(stamps: pl.Series) -> None:
    """26/01/15 is asked about if its last number counts the days, or its first is the likelier year."""
    found = stamps.str.extract_groups(rf"^{_WEEKDAY}(\d\d)[/.](\d\d)[/.]([0-2]\d|3[01])\b")
    first, month, last = (found.struct[index].drop_nulls().cast(pl.Int8) for index in range(3))
    if len(last) < len(stamps) or not last[0]:
        return
    year = datetime.datetime.now(datetime.UTC).year % 100
    counts_days = first.n_unique() == month.n_unique() == 1 < last.n_unique()
    if counts_days or (first[0] <= year and not first[0] <= last[0] <= year):
        why = "may begin with its year; give --dates year-first or --dates day-first"
        raise Unreadable(f'"{stamps[0][:60]}" {why}')


def _as_iso(text: pl.Series, dates: str) -> pl.Series:
    """Null where it is no stamp."""
    text = text.str.replace(f"^{_WEEKDAY}", "").str.replace(f"^{_CTIME}$", "$1 $2 $4 $3")
    text = text.str.replace(f"^{COMPACT}", "${1}-${2}-${3} ${4}:${5}:${6}").str.strip_suffix(" ::")
    for spelling, order in (_SPELLINGS | ({_YEAR_LAST: _ORDERS[dates]} if dates else {})).items():
        text = text.str.replace(f"^(?:{spelling})", order + "|")
        text = text.str.replace(r"^([^|]+)\|", "|${1}|")  # the first bar keeps later spellings off it
    parts = text.str.extract_groups(rf"^\|(\d+)-([^-]+)-(\d+)\|(?:(?:[T_:-]|,? +){TIME_OF_DAY})?$")
    year, month, day, hour, minute, second, fraction, half, zone = (pl.nth(index) for index in range(9))
    short = year.str.len_chars() == 2
    year = pl.when(short & (year >= "70")).then("19" + year).when(short).then("20" + year).otherwise(year)
    month = month.str.to_lowercase().str.head(3).replace(_MONTHS, [str(each + 1) for each in range(12)])
    hour = hour.cast(pl.Int8)
    afternoon = 12 * (half.str.to_lowercase() == "p")
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + afternoon).otherwise(99)
    zone = zone.replace(_OFFSETS).str.replace("^(?:UTC|GMT)$", "Z").str.replace("^(?:UTC|GMT)", "")
    zone = zone.str.replace(r"^([+-])(\d(?::?\d\d)?)$", "${1}0${2}").fill_null("")
    fraction = fraction.fill_null("0").str.head(9)
    clock = pl.format("T{}:{}:{}.{}{}", hour, minute, second.fill_null("00"), fraction, zone).fill_null("")
    return parts.struct.unnest().select(pl.format("{}-{}-{}{}", year, month, day, clock)).to_series()


class Stamps:
    """Reads one column from top to bottom: in the hour that comes twice, a stamp needs those before it.

    A stamp without a zone is in the one that the heading gives ("Time, GMT+01:00"), or else in `timezone`.
    """

    def __init__(self, heading: str, timezone: str, dates: str = "") -> None:
        named = re.search(r"(?<![A-Z])(?:UTC|GMT)(?![A-Z]) ?(?:([+-])(\d\d?):?(\d\d)?)?", heading.upper())
        self.timezone, self._dates = "UTC" if named else timezone, dates
        self._offset = 0
        if named and named[1]:
            self._offset = int(f"{named[1]}1") * (int(named[2]) * 3600 + int(named[3] or 0) * 60) * 10**9
        self._before = np.full(2, NO_TIME)

    def read(self, text: pl.Series) -> Times:
        """Negative for a stamp that is no time from 1970 to 2199."""
        if not (unread := text.str.contains(f"^{_ISO}$")).all():
            text = _as_iso(text, self._dates).fill_null("")
            unread = text.str.contains(f"^{_ISO}$")
        text = text.str.replace(" ", "T", literal=True)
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


def _ns(times: pl.Series) -> Times:
    return times.cast(pl.Int64).fill_null(NO_TIME).to_numpy()
