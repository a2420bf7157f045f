"""A log as a source of samples."""

import difflib
import hashlib
import os
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ..runs import Times, Values, infer_period
from ..text import open_text
from .clocks import clock_of
from .errors import Unreadable, naming
from .headings import name_and_unit
from .jumps import Jumps
from .kept import Chunk, Kept
from .labview import BEGINNING, labview_layout
from .layout import Layout, find_layout
from .numbers import FAILED, NUMBER, OVERLOAD, decimal_mark, parsed
from .rows import LONGEST, Rows, chunks
from .stamps import date_order, has_its_year_last
from .unpack import as_text

_HEAD_LINES = 5000  # in which the layout is found
_PERIOD_ROWS = 1 << 18  # the period is judged from the first rows, to keep memory bounded
_TABLE_ROWS = 100_000


@dataclass(frozen=True)
class Survey:
    """What one pass over a log finds. `digest` is the same for the same samples, however they were saved."""

    rows: int
    span: tuple[int, int]
    period: int | None
    digest: bytes
    jumps: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Each row's line, its cells of text as they are written, and a row of numbers for each column."""

    lines: Times
    texts: dict[str, list[str]]
    numbers: Values


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


class Log:
    """Finds the layout on opening, and then reads rows in chunks of bounded size.

    `rate`, in Hz, dates the rows from 1970 if they have no times, and stands in for the rate that times show.
    `dates` is "day-first", "month-first" or "year-first". The path "-" is standard input.
    """

    def __init__(
        self, path: Path, timezone: str = "UTC", *, rate: float | None = None, dates: str | None = None
    ) -> None:
        self.path, self.timezone, self.rate, self._dates = path, timezone, rate, dates
        self.name = "standard input" if str(path) == "-" else str(path)
        with naming(self.name):
            self._text = as_text(path, self._scratch)
            self._layout = layout = _layout_of(self._text)
        self.columns = [layout.names[index] for index in layout.numbers]
        self.units = {
            layout.names[index]: layout.units[index] for index in layout.numbers if layout.units[index]
        }
        self.timed = bool(layout.time or layout.period)
        self._kept: Kept | None = None

    def _scratch(self) -> Path:
        """A file that lasts as long as the log."""
        handle, name = tempfile.mkstemp(prefix="truespan-")
        os.close(handle)
        weakref.finalize(self, Path(name).unlink, missing_ok=True)
        return Path(name)

    def _matches(self, name: str) -> list[int]:
        """By the name as it is; else whatever its case and spacing; else without its unit."""
        layout = self._layout
        if exact := [index for index, each in enumerate(layout.names) if each == name]:
            return exact
        for names in (layout.names, layout.headings, (name_and_unit(each)[0] for each in layout.headings)):
            if alike := [index for index, each in enumerate(names) if _folded(each) == _folded(name)]:
                return alike
        return []

    def has(self, name: str) -> bool:
        """Whether a column has this name, whatever its case, spacing and unit."""
        return bool(self._matches(name))

    def _index(self, name: str) -> int:
        found, layout = self._matches(name), self._layout
        if len(found) > 1:
            raise Unreadable(f'{len(found)} columns are named "{name}"; rename all but one')
        if not found:
            close = difflib.get_close_matches(name, layout.names, 1)
            hint = f'did you mean "{close[0]}"?' if close else "it has " + ", ".join(self.columns[:40]) + "."
            raise Unreadable(f'there is no column "{name}"; {hint} Set `column` on the channel')
        if layout.second_time is not None and found[0] > layout.second_time:
            raise Unreadable(
                f'column "{name}" follows a second column of times, '
                f'"{layout.names[layout.second_time]}"; keep one column of times in a file'
            )
        return found[0]

    def unit(self, name: str) -> str:
        with naming(self.name):
            return self._layout.units[self._index(name)].strip("-")  # a dash stands for none

    def table(self, texts: Sequence[str], numbers: Sequence[str] = ()) -> Table:
        """Columns of a small file, whatever its times are."""
        with naming(self.name):
            of_texts, of_numbers = ([self._index(name) for name in each] for each in (texts, numbers))
            lines: list[int] = []
            cells: dict[str, list[str]] = {name: [] for name in texts}
            values, decimal = [np.empty((len(numbers), 0))], self._layout.decimal
            for rows in chunks(self._text, self._layout):
                lines += rows.table["line"].to_list()
                if len(lines) > _TABLE_ROWS:
                    raise Unreadable(f"it has over {_TABLE_ROWS:,} rows, which is too many for a table")
                for name, index in zip(texts, of_texts, strict=True):
                    cells[name] += rows[index].to_list()
                more, decimal = self._values(rows, of_numbers, decimal)
                values.append(more)
        return Table(np.array(lines, np.int64), cells, np.hstack(values))

    def cache_columns(self, names: Sequence[str]) -> None:
        """Parse these columns now and once, for readers who each want a few of them."""
        with naming(self.name):
            indices = [self._index(name) for name in names]
            self._kept = Kept(self._scratch(), indices, self._parse(indices))

    def survey(self, names: Sequence[str]) -> Survey:
        """Read it all once, so that a mistake in its last line is found before its first is sent."""
        of_times, of_values, jumps = hashlib.sha256(), hashlib.sha256(), Jumps()
        rows, first, last, head = 0, 1 << 63, 0, np.empty(0, np.int64)
        for times, values in jumps.follow(self._chunks(names)):
            rows += len(times)
            first, last = min(first, int(times.min())), max(last, int(times.max()))
            head = np.concatenate((head, times[: _PERIOD_ROWS - len(head)]))
            of_times.update(times.tobytes())
            of_values.update(values.T.tobytes())
        steps = np.diff(head)
        with naming(self.name):
            if not rows:
                raise Unreadable("there is no row with a number")
            if np.sum(steps < 0) > np.sum(steps > 0):
                raise Unreadable("the times run backwards; sort the rows with the oldest first")
        digest = hashlib.sha256(of_times.digest() + of_values.digest()).digest()
        period = infer_period(head) if self._layout.time and not self.rate else round(self._period * 1e9)
        return Survey(rows, (first, last), period, digest, jumps.told())

    def read(self, names: Sequence[str]) -> Iterator[tuple[Times, Values]]:
        """Chunks of times, each with a row of values for each name."""
        return Jumps().follow(self._chunks(names))

    @property
    def _period(self) -> float:
        return 1 / self.rate if self.rate else self._layout.period or 1.0

    def _date_order(self) -> str:
        layout = self._layout
        if not self._dates and layout.time and has_its_year_last(layout.first[layout.time[0]]):
            self._dates = date_order(rows[layout.time[0]] for rows in chunks(self._text, layout))
        return self._dates or ""

    def _chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        with naming(self.name):
            indices = [self._index(name) for name in names]
            if self._kept and self._kept.places.keys() >= set(indices):
                yield from self._kept.chunks(indices)
            else:
                yield from self._parse(indices)

    def _parse(self, indices: Sequence[int]) -> Iterator[Chunk]:
        layout, decimal = self._layout, self._layout.decimal
        clock = clock_of(layout, self.timezone, self._date_order(), self._period)
        for rows in chunks(self._text, layout, [index for index in indices if index not in layout.time]):
            times = clock(rows)
            values, decimal = self._values(rows, indices, decimal)
            yield rows.table["line"].to_numpy().astype(np.int64), times, values

    def _values(self, rows: Rows, indices: Sequence[int], decimal: str | None) -> tuple[Values, str | None]:
        """A row for each column, and the decimal mark as far as it is known by now."""
        values = np.empty((len(indices), len(rows.table)))
        for place, index in enumerate(indices):
            if (cells := rows[index]).dtype == pl.String:
                decimal = decimal or decimal_mark(cells, self._layout.separator)
                cells = _numbers(rows, index, decimal)
            values[place] = cells.to_numpy()
        values[~(np.abs(values) < OVERLOAD)] = np.nan
        return values, decimal


def _layout_of(path: Path) -> Layout:
    with open_text(path) as file:
        head = file.read(LONGEST)
    lines = head.split("\n", _HEAD_LINES)
    if len(lines) > 1 and (len(head) == LONGEST or len(lines) > _HEAD_LINES):
        del lines[-1]  # it may be cut
    return labview_layout(lines) if head.startswith(BEGINNING) else find_layout(lines)


def _numbers(rows: Rows, index: int, decimal: str | None) -> pl.Series:
    cells = rows[index]
    numbers = parsed(cells, decimal)
    if numbers.has_nulls() and (wrong := numbers.is_null() & ~cells.str.contains(f"^(?:{FAILED})?$")).any():
        why = "is not a number; write it as -1234.5, or leave the cell empty if the sample is bad"
        if cells.filter(wrong).head(1).str.contains(f"^(?:{NUMBER})$").any():
            why = "is not a number with a certain decimal mark; use one mark, and none between thousands"
        rows.refuse(wrong, index, why)
    return numbers
