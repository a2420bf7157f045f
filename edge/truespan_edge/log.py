"""A log file as a source: a header, then a time and some numbers on each row."""

import csv
import difflib
import hashlib
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from .runs import Times, Values, infer_period
from .text import open_text

_CHUNK = 1 << 22  # characters read at a time
_HEAD = 1 << 20  # the header and the first row lie within this many characters
_STAMP = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?)? ?(?:Z|[+-]\d\d(?::?\d\d)?)?"
_NO_NUMBER = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--")
_OVERLOAD = 9e37  # instruments write 9.9e37 or -1e38 for a reading out of range


class LogError(ValueError):
    """A log that cannot be read. The message names the file, the place and the mend."""


@dataclass(frozen=True)
class Survey:
    """What one pass over a log finds. `digest` is the same for the same samples, however they were saved."""

    rows: int
    span: tuple[int, int]
    period: int | None
    digest: bytes


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


class Log:
    """Finds the layout on opening, and then reads rows in chunks of bounded size."""

    def __init__(self, path: Path, timezone: str = "UTC") -> None:
        self.path, self.timezone = path, timezone
        try:
            with open_text(path) as file:
                lines = file.read(_HEAD).split("\n")
        except OSError as error:
            raise LogError(f"{path}: {error.strerror}") from None
        self._first_row, self._separator, self._time = self._find_first_row(lines)
        above = [row for line in lines[: self._first_row] if any(row := self._cells(line, self._separator))]
        if not above:
            raise LogError(f"{path}, line 1: there is no header; add a line that names the columns")
        width = max(sum(map(bool, row)) for row in above)
        self.columns = next(
            row for row in above if (sum(map(bool, row)) >= width - 1 and len(row) > 1) or width < 2
        )

    def _find_first_row(self, lines: list[str]) -> tuple[int, str, int]:
        for number, line in enumerate(lines):
            for separator in ";\t,":
                cells = [] if line.lstrip().startswith("#") else self._cells(line, separator)
                stamps = [index for index, cell in enumerate(cells) if re.fullmatch(_STAMP, cell)]
                if stamps and any(
                    re.match(r"[+-]?\.?\d|$", c) for c in cells[stamps[0] + 1 :] + cells[: stamps[0]]
                ):
                    if any(separator in above for above in lines[:number]) or not number:
                        return number, separator, stamps[0]
        raise LogError(
            f"{self.path}: no row has a time such as 2026-01-31T12:00:00 beside its numbers; "
            "save the log with ISO 8601 times, and commas, semicolons or tabs between the columns"
        )

    @staticmethod
    def _cells(line: str, separator: str) -> list[str]:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
        except csv.Error:
            return []

    def has(self, name: str) -> bool:
        """Whether a column has this name, whatever its case and spacing."""
        return _folded(name) in map(_folded, self.columns)

    def _index(self, name: str) -> int:
        found = [i for i, column in enumerate(self.columns) if column == name] or [
            i for i, column in enumerate(self.columns) if _folded(column) == _folded(name)
        ]
        if len(found) > 1:
            raise LogError(f'{self.path}: {len(found)} columns are named "{name}"; rename all but one')
        if not found:
            close = difflib.get_close_matches(name, self.columns, 1)
            hint = f'did you mean "{close[0]}"?' if close else "it has " + ", ".join(self.columns[:40]) + "."
            raise LogError(f'{self.path}: there is no column "{name}"; {hint} Set `column` on the channel')
        return found[0]

    def survey(self, names: Sequence[str]) -> Survey:
        """Read it all once, so that a mistake in its last line is found before its first is sent."""
        digests = [hashlib.sha256() for _ in range(len(names) + 1)]
        rows, first, last, period = 0, 1 << 63, 0, None
        for times, values in self.read(names):
            rows += len(times)
            first, last = min(first, int(times.min())), max(last, int(times.max()))
            period = period or infer_period(times)
            for digest, column in zip(digests, (times, *values), strict=True):
                digest.update(column)
        return Survey(
            rows, (first, last), period, hashlib.sha256(b"".join(d.digest() for d in digests)).digest()
        )

    def read(self, names: Sequence[str]) -> Iterator[tuple[Times, Values]]:
        """Chunks of times, each with a row of values for each name."""
        indices = [self._index(name) for name in names]
        line = self._first_row + 1
        with open_text(self.path) as file:
            for _ in itertools.islice(file, self._first_row):
                pass
            while text := file.read(_CHUNK):
                text += file.readline(_HEAD)
                table = self._table(text, line)
                line += text.count("\n")
                if len(table):
                    yield self._times(table), np.stack([self._numbers(table, index) for index in indices])

    def _table(self, text: str, line: int) -> pl.DataFrame:
        width = len(self.columns)
        # The spare column shows rows that are wider than the header.
        header = self._separator.join(map(str, range(width + 1))) + "\n"
        try:
            table = pl.read_csv(
                (header + text).encode(),
                separator=self._separator,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            raise LogError(f"{self.path}, after line {line}: a quotation mark is not closed") from None
        table = table.with_columns(pl.all().str.strip_chars().fill_null("")).with_row_index("line", line)
        blank = pl.all_horizontal(pl.exclude("line") == "")
        table = table.filter(~blank & ~pl.col("0").str.starts_with("#"))
        self._refuse(
            table, table[str(width)] != "", width, "is past the header's last column; is it a decimal comma?"
        )
        return table

    def _refuse(self, table: pl.DataFrame, wrong: pl.Series, index: int, why: str) -> None:
        if wrong.any():
            row = table.filter(wrong).row(0, named=True)
            column = f', column "{self.columns[index]}"' if index < len(self.columns) else ""
            raise LogError(f'{self.path}, line {row["line"]}{column}: "{row[str(index)][:60]}" {why}')

    def _times(self, table: pl.DataFrame) -> Times:
        text = table[str(self._time)].str.replace(" ", "T", literal=True).str.replace(",", ".", literal=True)
        text = text.str.replace(" ", "", literal=True)
        times = pl.Series([None] * len(text), dtype=pl.Datetime("ns", "UTC"))
        for form in ("T%H:%M:%S%.f", "T%H:%M:%S%.f%#z", "T%H:%M", "T%H:%M%#z", ""):
            if not times.has_nulls():
                break
            parsed = text.str.to_datetime("%Y-%m-%d" + form, time_unit="ns", strict=False, cache=False)
            if "z" not in form:
                parsed = self._localised(parsed)
            times = times.fill_null(parsed.dt.convert_time_zone("UTC"))
        far = ~text.str.contains(r"^(19[7-9]|2[01]\d)\d-")
        why = f"is not a time in {self.timezone} from 1970 to 2199; write it as 2026-01-31T12:00:00"
        self._refuse(table, times.is_null() | far, self._time, why)
        return times.cast(pl.Int64).to_numpy()

    def _localised(self, naive: pl.Series) -> pl.Series:
        """In the hour that comes twice, a stamp is the later one once the clock has gone back."""
        seen = naive.cast(pl.Int64)
        again = (seen <= seen.cum_max().shift(1)).fill_null(False)
        if self.timezone == "UTC":
            return naive.dt.replace_time_zone("UTC")
        which = pl.select(pl.when(again).then(pl.lit("latest")).otherwise(pl.lit("earliest"))).to_series()
        return naive.dt.replace_time_zone(self.timezone, ambiguous=which, non_existent="null")

    def _numbers(self, table: pl.DataFrame, index: int) -> Values:
        text = table[str(index)]
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.has_nulls():
            if self._separator != ",":
                numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            wrong = numbers.is_null() & ~text.str.to_lowercase().is_in(_NO_NUMBER)
            self._refuse(table, wrong, index, "is not a number; leave the cell empty if the sample is bad")
        values = numbers.to_numpy()
        return np.where(np.abs(values) < _OVERLOAD, values, np.nan)
