"""Finding a log's separator, header and time column among its first lines."""

import contextlib
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from .stamps import CLOCK, DATE, STAMP

_SEPARATORS = ";\t,"  # the comma comes last, because it is also a decimal mark
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?")
_TIME_HEADING = re.compile("time|date|stamp", re.IGNORECASE)


class LayoutError(ValueError):
    """The message follows the file's name."""


@dataclass(frozen=True)
class Layout:
    separator: str
    columns: list[str]
    time: int  # the column of the times
    timed: int  # how many columns those times hold for
    skip: int  # how many lines come before the data


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @property
    def comment(self) -> bool:
        return self.cells[0].startswith("#")

    def matching(self, pattern: str | re.Pattern[str]) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if re.fullmatch(pattern, cell)]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


def find_layout(lines: list[str]) -> Layout:
    """Work upwards from the first row that has both a time and a number."""
    found = {each: rows for each in _SEPARATORS if (rows := _down_to_a_sample(lines, each))}
    if not found:
        raise LayoutError(_no_times(lines))
    separator = min(found, key=lambda each: found[each][-1].line)
    *above, sample = found[separator]
    time, timed = _time_column(sample)
    header = _header([row for row in above if not re.fullmatch(STAMP, row.cell(time))], time)
    if header is None:
        raise LayoutError(f", line {sample.line}: there is no header; add a line that names the columns")
    # Units may stand under the header. Whatever looks like data is read, so that none is passed over.
    first = next(
        row
        for row in (*above, sample)
        if row.line > header.line and (row.matching(_NUMBER) or re.match(r"\d", row.cell(time)))
    )
    width = max(time, *(index for index, name in enumerate(header.cells) if name)) + 1
    return Layout(
        separator, [header.cell(index) for index in range(width)], time, timed or width, first.line - 1
    )


def _rows(lines: list[str], separator: str) -> Iterator[_Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    with contextlib.suppress(csv.Error):  # then this is not the separator
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield _Row(line, cells)
            line = reader.line_num + 1


def _down_to_a_sample(lines: list[str], separator: str) -> list[_Row]:
    rows = []
    for row in _rows(lines, separator):
        rows.append(row)
        if len(row.cells) > 1 and not row.comment and row.matching(STAMP) and row.matching(_NUMBER):
            return rows
    return []


def _no_times(lines: list[str]) -> str:
    mend = "save the log with ISO 8601 times, and commas or semicolons between the columns"
    for number, line in enumerate(lines, 1):
        if re.match(r'[\s"]*[+-]?\d', line):
            return (
                f', line {number}: "{line[:60]}" has no time such as 2026-01-31T12:00:00 and number; {mend}'
            )
    return f": there is no row with a time such as 2026-01-31T12:00:00 and a number; {mend}"


def _time_column(sample: _Row) -> tuple[int, int | None]:
    """The times' column, and the next that has times for other numbers, if there is one."""
    stamps, dates = sample.matching(STAMP), sample.matching(DATE)
    full = [index for index in stamps if index not in dates]
    if not full and sample.matching(CLOCK + ".*"):
        raise LayoutError(
            f", line {sample.line}: the date and the time of day are in two columns; "
            "join them, as in 2026-01-31T12:00:00"
        )
    time = (full or dates)[0]
    numbers = sample.matching(_NUMBER)
    return time, next((other for other in full if any(time < index < other for index in numbers)), None)


def _header(rows: list[_Row], time: int) -> _Row | None:
    """The first row that names the most columns. Titles and comments name fewer, and units come later."""

    def likeness(row: _Row) -> tuple[int, bool, bool]:
        named = sum(bool(cell) for index, cell in enumerate(row.cells) if index != time)
        prose = row.comment and not _TIME_HEADING.search(row.cell(time))
        return 0 if prose else named, bool(_TIME_HEADING.search(row.cell(time))), not row.comment

    return max(rows, key=likeness, default=None)
