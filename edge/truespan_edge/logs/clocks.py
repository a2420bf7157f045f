"""The ways in which a log says when each row was taken. A clock reads the chunks of one pass, in order."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ..runs import Times
from .errors import Unreadable
from .headings import SECONDS, time_unit
from .layout import Layout
from .numbers import NUMBER, parsed
from .rows import Rows
from .stamps import COMPACT, DAY, TIME_OF_DAY, Stamps

Clock = Callable[[Rows], Times]

_END = 7.258e18  # of 2199
_DAY = 86400 * 10**9
_EPOCHS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (0, 1.0))  # a count this large is in these seconds
_SERIAL_DAYS = (32874, 73051)  # 1990 to 2100, as spreadsheets count
_SERIAL_1970 = 25569


def clock_of(layout: Layout, timezone: str, dates: str, period: float) -> Clock:
    """`period`, in seconds, is for rows that have no times."""
    heading = " ".join(f"{layout.headings[index]} {layout.units[index]}" for index in layout.time)
    stamps = Stamps(heading, timezone, dates)
    start = int(Stamps("", timezone).read(pl.Series([layout.start]))[0]) if layout.start else 0
    if not layout.time:
        return _Counted(max(start, 0), period)
    first = layout.first[layout.time[0]]
    if re.fullmatch(NUMBER, first) and (layout.start or not re.fullmatch(COMPACT, first)):
        return _numeric(layout, stamps, max(start, 0))
    return _TimeOfDay(layout.time[0]) if re.fullmatch(TIME_OF_DAY, first) else _Stamped(layout.time, stamps)


def _rounded(numbers: ArrayLike) -> Times:
    return np.asarray(np.rint(numbers), np.int64)


class _Counted:
    def __init__(self, start: int, period: float) -> None:
        self._start, self._period, self._count = start, period * 1e9, 0

    def __call__(self, rows: Rows) -> Times:
        counts = np.arange(self._count, self._count + len(rows.table))
        self._count += len(counts)
        if self._start + self._count * self._period > _END:
            raise Unreadable("at this rate its rows last over 200 years; is the rate right?")
        whole, part = divmod(self._period, 1)
        return self._start + counts * int(whole) + _rounded(counts * part)


class _Stamped:
    def __init__(self, columns: list[int], stamps: Stamps) -> None:
        self._columns, self._stamps, self._last = columns, stamps, -1

    def __call__(self, rows: Rows) -> Times:
        index, *clock = self._columns
        text = rows[index] + " " + rows[clock[0]] if clock else rows[index]
        times = self._stamps.read(text)
        why = f"is not a time in {self._stamps.timezone} from 1970 to 2199; write it as 2026-01-31T12:00:00"
        rows.refuse(times < 0, index, why, text)
        repeated, self._last = np.diff(times, prepend=self._last) == 0, int(times[-1])
        if repeated.any():
            why = "comes twice with no time of day; write it as 2026-01-31T12:00:00"
            rows.refuse(repeated & text.str.contains(rf"^(?:{DAY}|\d{{8}})$").to_numpy(), index, why)
        return times


class _TimeOfDay:
    """With no date, the log begins on the first day of 1970, and goes on past midnight."""

    def __init__(self, index: int) -> None:
        self._index, self._last, self._days = index, 0, 0

    def __call__(self, rows: Rows) -> Times:
        times = Stamps("", "UTC").read("1970-01-01 " + rows[self._index])
        rows.refuse(times < 0, self._index, "is not a time of day; write it as 12:00:00")
        days = self._days + np.cumsum(np.diff(times, prepend=self._last) < -_DAY // 2)
        self._last, self._days = int(times[-1]), int(days[-1])
        return times + days * _DAY


def _numeric(layout: Layout, stamps: Stamps, start: int) -> Clock:
    """Seconds or the like since the start or since 1970, or a spreadsheet's days."""
    index = layout.time[0]
    name, written = layout.names[index], layout.first[index]
    first = parsed(pl.Series([written]), layout.decimal)[0] or 0.0
    unit = time_unit(name, layout.units[index])
    if unit and unit not in SECONDS:
        raise Unreadable(f'"{unit}" is not a unit of time; use ns, us, ms, s, min, h or d', column=name)
    serial = _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1]
    if serial and not unit and "date" not in name.lower() and re.search(r"[.,]", written):
        why = f'{written} may be seconds or a spreadsheet\'s date; head it "{name} (s)" or "{name} (d)"'
        raise Unreadable(why, column=name)
    serial = serial and (SECONDS[unit] == 86400 if unit else "date" in name.lower())
    seconds = SECONDS[unit] if unit else next(each for least, each in _EPOCHS if abs(first) >= least)
    step = _DAY if serial else round(seconds * 1e9)
    origin = start - round(first * step) if (start or first < 0) and abs(first * step) < _END else 0

    def clock(rows: Rows) -> Times:
        counts = parsed(rows[index], layout.decimal).to_numpy() - serial * _SERIAL_1970
        within = np.abs(np.clip(counts, -1e20, 1e20) * step + float(origin) - _END / 2) <= _END / 2 + 1024
        rows.refuse(~within, index, "is not a time from the log's start to 2199")
        if serial:
            local = pl.Series(_rounded(counts * 86_400_000)).cast(pl.Datetime("ms"))
            times = stamps.read(local.dt.to_string("%FT%T%.f"))
            rows.refuse(times < 0, index, f"is not a time in {stamps.timezone}")
            return times
        if step < 10**6 and not (exact := rows[index].cast(pl.Int64, strict=False)).has_nulls():
            return np.asarray(origin + exact.to_numpy() * step)
        whole = np.floor(counts)
        grain = 1000 if first * step > 1e17 else 1  # a float holds the time since 1970 to a microsecond
        part = _rounded((counts - whole) * (step / grain)) * grain
        return (origin + _rounded(whole) * step + part).clip(0)

    return clock
