"""A log file as a source: a header, then a time and some numbers on each row."""

import csv
import difflib
import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from .layout import LayoutError, find_layout
from .runs import Times, Values, infer_period
from .stamps import DATE, Stamps
from .text import open_text

_CHUNK = 1 << 21  # characters read at a time
_LONGEST = 1 << 20  # characters in a line, and above the first row
_PERIOD_ROWS = 1 << 18  # the period is judged from the first rows, to keep memory bounded
_NO_NUMBER = ("", "na", "n/a", "null", "none", "-", "--")
_OVERLOAD = 9e37  # instruments write 9.9e37 or -1e38 for a reading out of range
_PACKED = {b"PK\3\4": "a workbook or zip", b"\xd0\xcf\x11\xe0": "a workbook", b"\x1f\x8b\x08": "a gzip"}
_SPREADSHEET_ERROR = r"^(?:#N/A|#[A-Z/0]+[!?])$"  # a bad sample, though it begins like a comment
_BETWEEN = "\x1f"  # parts cells that may hold the separator


class LogError(ValueError):
    """A log that cannot be read. The message names the file, the place and the mend."""


@dataclass(frozen=True)
class Survey:
    """What one pass over a log finds. `digest` is the same for the same samples, however they were saved."""

    rows: int
    span: tuple[int, int]
    period: int | None
    digest: bytes
    jumps: tuple[str, ...] = ()


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


class Log:
    """Finds the layout on opening, and then reads rows in chunks of bounded size."""

    def __init__(self, path: Path, timezone: str = "UTC") -> None:
        self.path, self.timezone = path, timezone
        try:
            self._must_be_a_text_file()
            with open_text(path) as file:
                self._layout = find_layout(file.read(_LONGEST).split("\n"))
        except OSError as error:
            raise LogError(f"{path}: {error.strerror}") from None
        except LayoutError as error:
            raise LogError(f"{path}{error}") from None
        self.columns = self._layout.columns
        self.units: dict[str, str] = {}
        self.timed = True
        self._by_name: dict[str, list[int]] = {}
        for index, column in enumerate(self.columns):
            self._by_name.setdefault(_folded(column), []).append(index)

    def _must_be_a_text_file(self) -> None:
        if self.path.exists() and not self.path.is_file():
            raise LogError(f"{self.path}: this is a folder or a pipe; name a file")
        with self.path.open("rb") as file:
            head = file.read(4)
        for mark, kind in _PACKED.items():
            if head.startswith(mark):
                raise LogError(f"{self.path}: this is {kind} file; unpack it or save it as CSV")

    def has(self, name: str) -> bool:
        """Whether a column has this name, whatever its case and spacing."""
        return _folded(name) in self._by_name

    def _index(self, name: str) -> int:
        alike = self._by_name.get(_folded(name), [])
        found = [index for index in alike if self.columns[index] == name] or alike
        if len(found) > 1:
            raise LogError(f'{self.path}: {len(found)} columns are named "{name}"; rename all but one')
        if not found:
            close = difflib.get_close_matches(name, self.columns, 1)
            hint = f'did you mean "{close[0]}"?' if close else "it has " + ", ".join(self.columns[:40]) + "."
            raise LogError(f'{self.path}: there is no column "{name}"; {hint} Set `column` on the channel')
        if found[0] > self._layout.timed:
            raise LogError(
                f'{self.path}: column "{name}" follows a second column of times, '
                f'"{self.columns[self._layout.timed]}"; keep one column of times in a file'
            )
        return found[0]

    def survey(self, names: Sequence[str]) -> Survey:
        """Read it all once, so that a mistake in its last line is found before its first is sent."""
        of_times, of_values = hashlib.sha256(), hashlib.sha256()
        rows, first, last, head = 0, 1 << 63, 0, np.empty(0, np.int64)
        for times, values in self.read(names):
            rows += len(times)
            first, last = min(first, int(times.min())), max(last, int(times.max()))
            head = np.concatenate((head, times[: _PERIOD_ROWS - len(head)]))
            of_times.update(times.tobytes())
            of_values.update(values.T.tobytes())
        steps = np.diff(head)
        if np.sum(steps < 0) > np.sum(steps > 0):
            raise LogError(f"{self.path}: the times run backwards; sort the rows with the oldest first")
        digest = hashlib.sha256(of_times.digest() + of_values.digest()).digest()
        return Survey(rows, (first, last), infer_period(head), digest)

    def read(self, names: Sequence[str]) -> Iterator[tuple[Times, Values]]:
        """Chunks of times, each with a row of values for each name."""
        indices = [self._index(name) for name in names]
        stamps = Stamps(self.columns[self._layout.time], self.timezone)
        marks: set[str] = set()
        previous = None
        for table in self._tables():
            times = self._times(table, stamps, previous)
            previous = int(times[-1])
            yield times, self._numbers(table, indices, marks)

    def _tables(self) -> Iterator[pl.DataFrame]:
        """Chunks of rows, each row as its `line` and its `cells`."""
        line = self._layout.skip + 1
        with open_text(self.path) as file:
            for _ in itertools.islice(file, self._layout.skip):
                pass
            while text := file.read(_CHUNK):
                text += (rest := file.readline(_LONGEST))
                if len(rest) == _LONGEST:
                    line += text.count("\n")
                    raise LogError(
                        f"{self.path}, line {line}: it has over {_LONGEST:,} characters; is it damaged?"
                    )
                table, line = self._split(text, file, line)
                if not text.endswith("\n"):
                    table = self._without_a_cut_cell(table)
                if len(table := self._samples(table)):
                    yield table

    def _split(self, text: str, file: TextIO, line: int) -> tuple[pl.DataFrame, int]:
        """The rows that begin in `text`, and the next line's number. A quoted cell may run on in `file`."""
        lines, separator = text.removesuffix("\n").split("\n"), self._layout.separator
        if '"' not in text:
            table = pl.DataFrame({"cells": pl.Series(lines).str.split(separator)})
            return table.with_row_index("line", line), line + len(lines)
        source = itertools.chain((each + "\n" for each in lines), file)
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
        numbers, rows = [], []
        try:
            while reader.line_num < len(lines):
                numbers.append(line + reader.line_num)
                rows.append(_BETWEEN.join(next(reader)))
        except csv.Error:
            raise LogError(
                f"{self.path}, line {numbers[-1]}: a quotation mark is not closed in its cell; remove it"
            ) from None
        table = pl.DataFrame({"line": numbers, "cells": pl.Series(rows).str.split(_BETWEEN)})
        return table, line + reader.line_num

    def _without_a_cut_cell(self, table: pl.DataFrame) -> pl.DataFrame:
        """A logger that stops in the middle of its last row may leave "12" of "123.4"."""
        cells = pl.col("cells")
        cut = (pl.col("line") == pl.col("line").max()) & (cells.list.len() < len(self.columns))
        return table.with_columns(pl.when(cut).then(cells.list.head(cells.list.len() - 1)).otherwise(cells))

    def _samples(self, table: pl.DataFrame) -> pl.DataFrame:
        """Without blank rows, comments and repeats of the header."""
        cells, width = pl.col("cells"), len(self.columns)
        table = table.with_columns(cells.list.eval(pl.element().str.strip_chars())).filter(
            cells.list.join("") != "",
            ~cells.list.first().str.starts_with("#") | cells.list.first().str.contains(_SPREADSHEET_ERROR),
            cells.list.head(width).list.join(_BETWEEN) != _BETWEEN.join(self.columns),
        )
        extra = table["cells"].list.slice(width).list.join("")
        self._refuse(
            table, extra, extra != "", [width], "is past the header's last column; is it a decimal comma?"
        )
        return table

    def _refuse(
        self, table: pl.DataFrame, text: pl.Series, wrong: ArrayLike, indices: Sequence[int], why: str
    ) -> None:
        """Name the first wrong cell, if there is one. `text` has the cells at `indices`, row after row."""
        for first in np.flatnonzero(wrong)[:1].tolist():
            row, place = divmod(first, len(indices))
            index = indices[place]
            column = f', column "{self.columns[index]}"' if index < len(self.columns) else ""
            cell = "".join(each if each.isprintable() else "?" for each in text[first][:60])
            raise LogError(f'{self.path}, line {table["line"][row]}{column}: "{cell}" {why}')

    def _times(self, table: pl.DataFrame, stamps: Stamps, previous: int | None) -> Times:
        column = [self._layout.time]
        text = _cells(table, column)
        times = stamps.read(text)
        why = f"is not a time in {stamps.timezone} from 1970 to 2199; write it as 2026-01-31T12:00:00"
        self._refuse(table, text, times < 0, column, why)
        repeated = np.diff(times, prepend=-1 if previous is None else previous) == 0
        if repeated.any():
            why = "comes twice with no time of day; write it as 2026-01-31T12:00:00"
            self._refuse(table, text, repeated & text.str.contains(f"^{DATE}$").to_numpy(), column, why)
        return times

    def _numbers(self, table: pl.DataFrame, indices: Sequence[int], marks: set[str]) -> Values:
        """`marks` gathers the decimal marks met so far: where there are two, one may part thousands."""
        text = plain = _cells(table, indices)
        if self._layout.separator == ";":
            plain = text.str.replace(",", ".", literal=True)
            has = {mark: text.str.contains(mark, literal=True) for mark in ".,"}
            for mark in sorted(has, key=lambda each: has[each].arg_max() or 0):
                if has[mark].any() and marks - {mark}:
                    why = (
                        "has another decimal mark than the cells before; use one, and none between thousands"
                    )
                    self._refuse(table, text, has[mark], indices, why)
                if has[mark].any():
                    marks.add(mark)
        numbers = plain.cast(pl.Float64, strict=False)
        if numbers.has_nulls():
            failed = text.str.to_lowercase().is_in(_NO_NUMBER) | text.str.contains(_SPREADSHEET_ERROR)
            wrong = numbers.is_null() & ~failed
            why = "is not a number; write it as -1234.5, or leave the cell empty if the sample is bad"
            self._refuse(table, text, wrong, indices, why)
        values = numbers.to_numpy().reshape(len(table), len(indices)).T
        return np.ascontiguousarray(np.where(np.abs(values) < _OVERLOAD, values, np.nan))


def _cells(table: pl.DataFrame, indices: Sequence[int]) -> pl.Series:
    """The cells at `indices`, row after row. Spreadsheets leave out the empty ones at a row's end."""
    lengths = table["cells"].list.len().to_numpy().astype(np.int64)[:, None]
    flat = table["cells"].explode().append(pl.Series([""]))
    starts = np.cumsum(lengths)[:, None] - lengths
    return flat.gather(np.where(np.array(indices) < lengths, starts + indices, len(flat) - 1).ravel())
