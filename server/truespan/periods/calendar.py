"""Divides a span of time into the site's hours, days, weeks, months or years."""

import itertools
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from truespan_edge.errors import BadInput
from truespan_edge.settings.durations import duration
from truespan_edge.settings.table import shown
from truespan_edge.times import SECOND

from ..metrology.arrays import Integers

MAX_PERIODS = 100_000  # of one channel
_HOUR = 3600
_DAY = 86400
_MONTHS_IN = {"month": 1, "mo": 1, "quarter": 3, "year": 12, "yr": 12, "y": 12, "a": 12}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Every(NamedTuple):
    """The length of a period: so many months, or else so many seconds."""

    months: int = 0
    seconds: float = 0

    @property
    def depends_on_start(self) -> bool:
        """Whether the periods are counted from the span's start, since the calendar has no such division."""
        if self.months:
            return 12 % self.months != 0
        return _DAY % self.seconds != 0 and self.seconds != 7 * _DAY


def parse_every(text: str) -> Every:
    """Parse a length such as "15 min", "1 day" or "month". Raises ValueError."""
    count, unit = re.fullmatch(r"\s*(\d{0,4})\s*(.*?)\s*", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if months := _MONTHS_IN.get(unit.lower().removesuffix("s")):
        every = Every(months=int(count or 1) * months)
    else:
        try:
            every = Every(seconds=duration(text if count or not unit else f"1 {unit}"))
        except ValueError:
            every = Every()
    if not (0 < every.months <= 1200 or 1 <= every.seconds <= 36_500 * _DAY):
        raise ValueError(
            f'{shown(text)} is no length from 1 s to 100 years; write "1 h", "1 day" or "1 month"'
        )
    return every


def to_nanoseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(nanoseconds: int, zone: str = "UTC") -> datetime:
    return (_EPOCH + timedelta(microseconds=nanoseconds // 1000)).astimezone(ZoneInfo(zone))


def edges_of(start: int, end: int, every: Every | None, zone: str) -> Integers:
    """Return the times at which the periods begin, and the end. The first and the last may be cut short."""
    if every is None:
        return np.array([start, end])
    if (end - start) / SECOND / (every.seconds or 28 * _DAY) > MAX_PERIODS:
        raise BadInput(f"that makes over {MAX_PERIODS:,} periods; choose longer ones, or a shorter span")
    starts = itertools.takewhile(lambda each: each < end, _starts(start, every, zone))
    return np.unique([start, *(each for each in starts if each > start), end])


def _starts(start: int, every: Every, zone: str) -> Iterator[int]:
    """Yield the starts of periods without end, from one that is no later than `start`."""
    first_day = to_datetime(start, zone).date()

    def at(day: date, seconds: float = 0) -> int:
        by_the_wall_clock = datetime.combine(day, time(), ZoneInfo(zone)) + timedelta(seconds=seconds)
        return to_nanoseconds(by_the_wall_clock)

    def days(first: date, step: int) -> Iterator[date]:
        return (first + timedelta(days=count) for count in itertools.count(0, step))

    step = round(every.seconds * SECOND)
    if every.months:
        month = 12 * first_day.year + first_day.month - 1
        first_month = month - month % every.months if 12 % every.months == 0 else month
        for number in itertools.count(first_month, every.months):
            yield at(date(number // 12, number % 12 + 1, 1))
    elif every.seconds % _DAY == 0:
        day_count = int(every.seconds // _DAY)
        monday = first_day - timedelta(days=first_day.weekday())
        yield from map(at, days(first_day if day_count % 7 else monday, day_count))
    elif _DAY % every.seconds:
        yield from itertools.count(start, step)
    elif every.seconds > _HOUR:  # A shift begins at the same time by the clock, also on a short or long day.
        for day in days(first_day, 1):
            yield from (at(day, number * every.seconds) for number in range(int(_DAY / every.seconds)))
    else:
        for day in days(first_day, 1):
            yield from range(at(day), at(day, _DAY), step)
