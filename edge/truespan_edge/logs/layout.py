"""Finding the table in a log's first lines: its separator, its header, and what each column holds."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import polars as pl

from .cells import BLANKS, COMMENT, WIDEST, Row, rows_of, stamp_columns
from .errors import Unreadable
from .header import find_header, headings_of
from .headings import name_and_unit, names_a_time, names_of
from .numbers import decimal_mark
from .stamps import COMPACT

_SEPARATORS = ";\t|," + BLANKS
_CELLS = 50_000  # judged for what their columns hold
_TAIL = 40  # rows judged for the separator, and for what a sample looks like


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


def find_layout(lines: list[str]) -> Layout:
    """Learn from the last of the lines what a sample looks like, and work upwards from the first like it."""
    separator = _separator(lines)
    layout = _layout(list(rows_of(lines, separator)), separator)
    if separator != "," or len(layout.names) != 2 or any(layout.headings[1:]):
        return layout
    pairs = [line for line in lines[layout.skip :][:_CELLS] if line.strip() and not re.match(COMMENT, line)]
    if not all(re.fullmatch(r"\s*[+-]?\d+(?:,\d+(?:[eE][+-]?\d+)?)?\s*", line) for line in pairs):
        return layout
    single = _layout(list(rows_of(lines, ";")), ";")
    if any(single.headings) or any(re.search(r",0\d|,\d{7}", line) for line in pairs):
        return single
    why = f'"{pairs[0].strip()}" may be one number or two; add a line above that names the columns'
    raise Unreadable(why, layout.skip + 1)


def _separator(lines: list[str]) -> str:
    """The one that makes numbers and times of the most text."""
    filled = (line for line in reversed(lines) if re.search(r"\d", line))
    tail = list(itertools.islice(filled, _TAIL))

    def merit(separator: str) -> tuple[int, bool, int]:
        rows = [row for line in tail for row in rows_of([line], separator) if row.numeric]
        if separator == BLANKS:  # any sentence with a number in it splits at blanks
            rows = [row for row in rows if len(row.kinds) - row.kinds.count("t") > 1]
        cells = [
            cell for row in rows for cell, kind in zip(row.cells, row.kinds, strict=False) if kind != "t"
        ]
        marked = separator != BLANKS and any(len(row.cells) > 1 for row in rows)
        return sum(len(cell) + 1 for cell in cells if cell), marked, len(cells)

    return max(_SEPARATORS, key=merit)


def _layout(rows: list[Row], separator: str) -> Layout:
    tail = list(itertools.islice((row for row in reversed(rows) if row.numeric), _TAIL))
    if not tail:
        raise Unreadable("there is no row with a number; is it a log?")
    if len(tail[0].cells) > WIDEST:
        raise Unreadable(f"it has over {WIDEST:,} columns; a log has one sample on each line", tail[0].line)
    seen = Counter(row.kinds for row in tail)
    usual = max(seen, key=lambda kinds: (seen[kinds] * (len(kinds) - kinds.count("t")), kinds.count("n")))
    time = stamp_columns(usual)
    sample = next(row for row in rows if _is_like(row, usual, time))
    above = [row for row in rows if row.line < sample.line]
    unstamped = [row for row in above if not (time and row.kind(time[0]) in "sdc")]
    header = find_header(unstamped, usual, separator)
    # Whatever looks like data is read, so that none is passed over.
    under = [row for row in above if header and row.line > header.line and not row.comment]
    first = next((row for row in under if _may_be_data(row, time)), sample)
    if not header:
        first = next((row for row in above if set(row.kinds) <= set("fesdc") and _is_bad(row, usual)), sample)
    body = [row for row in rows if row.line >= first.line and not row.comment][: _CELLS // len(usual)]
    headings = headings_of(header, usual, time, separator)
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


def _is_like(row: Row, usual: str, time: list[int]) -> bool:
    if not row.numeric:
        return False
    if time:
        return row.kind(time[0]) in "sdc"
    kinds = [row.kind(index) for index, kind in enumerate(usual) if kind == "n"]
    return set(kinds) <= set("nfe") and len(row.cells) > usual.rindex("n") / 2


def _may_be_data(row: Row, time: list[int]) -> bool:
    if time and row.cell(time[0])[:1].isdigit():
        return True
    return "n" in row.kinds or (set(row.kinds) <= set("fe") and any(cell.strip("-") for cell in row.cells))


def _is_bad(row: Row, usual: str) -> bool:
    """Whether it is a sample in which every reading failed."""
    return "f" in row.kinds and len(row.kinds) == len(usual) and any(cell.strip("-") for cell in row.cells)


def _holds_numbers(kinds: Counter[str]) -> bool:
    return kinds["n"] + kinds["f"] >= max(1, sum(kinds[kind] for kind in "tsdc"))


def _gives_units(row: Row, headings: list[str]) -> bool:
    ruled = all(re.fullmatch("[-=_ ]*", cell) for cell in row.cells)
    return not ruled and (len(headings) == 1 or any(row.cells[1:]))


def _counted_time(headings: list[str], units: list[str], numbers: list[int], body: list[Row]) -> list[int]:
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
