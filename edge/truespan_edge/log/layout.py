"""Finding the table in a log's first lines: its separator, its header, and what each column holds."""

import contextlib
import csv
import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from .errors import Unreadable
from .headings import looks_like_a_unit, name_and_unit, names_a_time, names_of
from .numbers import FAILED, NUMBER, SPREADSHEET_ERROR, decimal_mark
from .stamps import COMPACT, DAY, STAMP, TIME_OF_DAY

BLANKS = " "  # as a separator, any run of blanks
COMMENT = r"#|//|%|;\s*[A-Za-z]"
_SEPARATORS = ";\t|," + BLANKS
_WIDEST = 4096
_CELLS = 50_000  # judged for what their columns hold
_TAIL = 40  # rows judged for the separator, and for what a sample looks like
_WORD = re.compile(r'"[^"]*"|[^\s\[(]\S*(?: [\[(][^\])]{1,20}[\])])?|\S+')
# A cell's kind is one letter, so that a row's kinds are a word to compare and count. Any other is "t"ext.
_KINDS = re.compile(
    rf"(?P<e>)|(?P<n>{NUMBER})|(?P<f>{FAILED})|(?P<d>{DAY})|(?P<c>{TIME_OF_DAY})|(?P<s>{STAMP})"
)


@dataclass(frozen=True)
class Layout:
    """Columns are counted from 0."""

    separator: str
    decimal: str | None
    skip: int  # how many lines come before the data
    headings: list[str]
    names: list[str]
    units: list[str]
    first: list[str]  # the first sample's cells
    time: list[int]  # the column of the times; or that of the date and that of the time of day; or none
    numbers: list[int]
    events: list[int]  # columns of text that samples leave empty
    second_time: int | None = None  # a column with other times, for the numbers after it
    start: str = ""  # when the log began, and
    period: float | None = None  # its period in seconds, where the header tells


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @functools.cached_property
    def comment(self) -> bool:
        return bool(re.match(COMMENT, self.cells[0])) and not re.fullmatch(SPREADSHEET_ERROR, self.cells[0])

    @functools.cached_property
    def kinds(self) -> str:
        found = (len(cell) < 80 and _KINDS.fullmatch(cell) for cell in self.cells[:_WIDEST])
        return "".join(each and each.lastgroup or "t" for each in found).rstrip("e")

    @property
    def numeric(self) -> bool:
        return not self.comment and "n" in self.kinds

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def kind(self, index: int) -> str:
        return self.kinds[index : index + 1] or "e"


def find_layout(lines: list[str]) -> Layout:
    """Learn from the last of the lines what a sample looks like, and work upwards from the first like it."""
    separator = _separator(lines)
    layout = _layout(list(_rows(lines, separator)), separator)
    if separator != "," or len(layout.names) != 2 or any(layout.headings[1:]):
        return layout
    pairs = [line for line in lines[layout.skip :][:_CELLS] if line.strip() and not re.match(COMMENT, line)]
    if not all(re.fullmatch(r"\s*[+-]?\d+(?:,\d+(?:[eE][+-]?\d+)?)?\s*", line) for line in pairs):
        return layout
    single = _layout(list(_rows(lines, ";")), ";")
    if any(single.headings) or any(re.search(r",0\d|,\d{7}", line) for line in pairs):
        return single
    why = f'"{pairs[0].strip()}" may be one number or two; add a line above that names the columns'
    raise Unreadable(why, layout.skip + 1)


def _rows(lines: list[str], separator: str) -> Iterator[_Row]:
    if separator == BLANKS:
        split = ([word.strip('"') for word in _WORD.findall(line)] for line in lines)
        yield from (_Row(line, cells) for line, cells in enumerate(split, 1) if any(cells))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    with contextlib.suppress(csv.Error):  # then this is not the separator
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield _Row(line, cells)
            line = reader.line_num + 1


def _separator(lines: list[str]) -> str:
    """The one that makes numbers and times of the most text."""
    filled = (line for line in reversed(lines) if re.search(r"\d", line))
    tail = list(itertools.islice(filled, _TAIL))

    def merit(separator: str) -> tuple[int, bool, int]:
        rows = [row for line in tail for row in _rows([line], separator) if row.numeric]
        cells = [
            cell for row in rows for cell, kind in zip(row.cells, row.kinds, strict=False) if kind != "t"
        ]
        return sum(len(cell) + 1 for cell in cells if cell), separator != BLANKS, len(cells)

    return max(_SEPARATORS, key=merit)


def _layout(rows: list[_Row], separator: str) -> Layout:
    tail = list(itertools.islice((row for row in reversed(rows) if row.numeric), _TAIL))
    if not tail:
        raise Unreadable("there is no row with a number; is it a log?")
    if len(tail[0].cells) > _WIDEST:
        raise Unreadable(f"it has over {_WIDEST:,} columns; a log has one sample on each line", tail[0].line)
    seen = Counter(row.kinds for row in tail)
    usual = max(seen, key=lambda kinds: (seen[kinds] * (len(kinds) - kinds.count("t")), kinds.count("n")))
    time = _stamp_columns(usual)
    sample = next(row for row in rows if _is_like(row, usual, time))
    above = [row for row in rows if row.line < sample.line]
    header = _header([row for row in above if not (time and row.kind(time[0]) in "sdc")], usual, separator)
    # Whatever looks like data is read, so that none is passed over.
    under = [row for row in above if header and row.line > header.line and not row.comment]
    first = next((row for row in under if _may_be_data(row, time)), sample)
    if not header:
        first = next((row for row in above if set(row.kinds) <= set("fesdc") and _is_bad(row, usual)), sample)
    body = [row for row in rows if row.line >= first.line and not row.comment][: _CELLS // len(usual)]
    headings = _headings(header, usual, time, separator, body)
    unit_row = next((row for row in under if row.line < first.line and _gives_units(row, headings)), None)
    units = [
        re.sub(r"^[\[(](.*)[\])]$", r"\1", unit_row.cell(index) if unit_row else "") or name_and_unit(each)[1]
        for index, each in enumerate(headings)
    ]
    held = [
        Counter(row.kind(index) for row in body if row.cells != headings) for index in range(len(headings))
    ]
    numbers = [index for index, kinds in enumerate(held) if _holds_numbers(kinds)]
    cells = pl.Series([row.cell(index) for row in body for index in numbers], dtype=pl.String)
    time = time or _counted_time(headings, units, numbers, body)
    counters = [index for index in numbers if headings[index] == "#" or units[index] == "RN"]  # HOBO, TOA5
    others = [index for index in range(len(headings)) if index not in (*time, *numbers)]
    later = [found.start() for found in re.finditer("s", usual) if "n" in usual[time[0] : found.start()]]
    return Layout(
        separator=separator,
        decimal=decimal_mark(cells, separator),
        skip=first.line - 1,
        headings=headings,
        names=names_of(headings),
        units=units,
        first=[sample.cell(index) for index in range(len(headings))],
        time=time,
        numbers=[index for index in numbers if index not in (*time, *counters)],
        events=[index for index in others if usual[index : index + 1] in ("", "e")],
        second_time=min(later, default=None),
    )


def _stamp_columns(kinds: str) -> list[int]:
    choices = ([kinds.find(kind) for kind in wanted] for wanted in ("s", "dc", "d", "c"))
    return next((columns for columns in choices if -1 not in columns), [])


def _is_like(row: _Row, usual: str, time: list[int]) -> bool:
    if not row.numeric:
        return False
    if time:
        return row.kind(time[0]) in "sdc"
    kinds = [row.kind(index) for index, kind in enumerate(usual) if kind == "n"]
    return set(kinds) <= set("nfe") and len(row.cells) > usual.rindex("n") / 2


def _may_be_data(row: _Row, time: list[int]) -> bool:
    if time and row.cell(time[0])[:1].isdigit():
        return True
    return "n" in row.kinds or (set(row.kinds) <= set("fe") and any(cell.strip("-") for cell in row.cells))


def _is_bad(row: _Row, usual: str) -> bool:
    """Whether it is a sample in which every reading failed."""
    return "f" in row.kinds and len(row.kinds) == len(usual) and any(cell.strip("-") for cell in row.cells)


def _holds_numbers(kinds: Counter[str]) -> bool:
    return kinds["n"] + kinds["f"] >= max(1, sum(kinds[kind] for kind in "tsdc"))


def _uncommented(row: _Row, separator: str) -> list[str]:
    first = row.cells[0].lstrip("#%/ ")
    if not first:  # "#" alone heads HOBO's counter
        return row.cells[1:] if separator == BLANKS else row.cells
    return [first, *row.cells[1:]] if row.comment else row.cells


def _header(rows: list[_Row], usual: str, separator: str) -> _Row | None:
    """The last row that names the most columns. Titles and comments name fewer, and units come after it."""
    stamps = _stamp_columns(usual)

    def fits(row: _Row) -> bool:
        cells = _uncommented(row, separator)
        if "t" not in row.kinds or not re.search(r"[^\W\d_]", "".join(cells)):
            return False
        if len(usual) == 1:
            return row in rows[-2:] and not row.comment and ":" not in cells[0]
        if separator == BLANKS:
            counts = (len(usual), len(usual) - (len(stamps) == 2))
            return row in rows[-3:] and len(cells) in counts and not re.search("[:=]", "".join(cells))
        prose = row.comment and len(cells) != len(usual) and not any(map(_speaks_of_time, cells))
        return not prose and any(cells[1:])

    def likeness(row: _Row) -> tuple[int, bool, bool, int, bool, int]:
        cells = _uncommented(row, separator)
        named = sum(bool(cell) for index, cell in enumerate(cells[: len(usual)]) if index not in stamps)
        timed = any(map(_speaks_of_time, cells)) and not set(row.kinds) & set("sdc")
        units = sum(map(looks_like_a_unit, cells)) >= len(cells) / 2
        return named, timed, not row.comment or cells[0] == "#", -row.kinds.count("n"), not units, row.line

    if rows and rows[0].cells[0] == "TOA5" and len(rows) > 1:
        return rows[1]
    return max(filter(fits, rows), key=likeness, default=None)


def _speaks_of_time(cell: str) -> bool:
    return bool(re.search("time|date|stamp", cell, re.IGNORECASE)) or names_a_time(cell)


def _headings(
    header: _Row | None, usual: str, time: list[int], separator: str, body: list[_Row]
) -> list[str]:
    if header is None:
        return [""] * max(len(row.kinds) for row in body if row.numeric)
    cells = [" ".join(cell.split()) if "\n" in cell else cell for cell in _uncommented(header, separator)]
    if separator == BLANKS and len(cells) < len(usual):  # one heading over the date and the time of day
        cells.insert(time[1], "")
    width = max([*time, *(index for index, name in enumerate(cells) if name)]) + 1
    return (cells + [""] * width)[:width]


def _gives_units(row: _Row, headings: list[str]) -> bool:
    ruled = all(re.fullmatch("[-=_ ]*", cell) for cell in row.cells)
    return not ruled and (len(headings) == 1 or any(row.cells[1:]))


def _counted_time(headings: list[str], units: list[str], numbers: list[int], body: list[_Row]) -> list[int]:
    """A column of numbers holds the times if its heading says so, and there is something else to time."""
    for index in numbers if len(numbers) > 1 else ():
        heading = f"{name_and_unit(headings[index])[0]} ({units[index]})" if units[index] else headings[index]
        if heading.startswith("t (") and not names_a_time("T" + heading[1:]):  # Celsius temperature
            continue
        if names_a_time(heading) or (headings[index] and all(_is_compact(row.cell(index)) for row in body)):
            return [index]
    return []


def _is_compact(cell: str) -> bool:
    return len(cell) == 14 and bool(re.fullmatch(COMPACT, cell))
