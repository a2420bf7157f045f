"""Telling the header from the titles, comments and units around it."""

import re

from .cells import BLANKS, Row, stamp_columns
from .headings import looks_like_a_unit, names_a_time


def _uncommented(row: Row, separator: str) -> list[str]:
    first = row.cells[0].lstrip("#%/ ")
    if not first:  # "#" alone heads HOBO's counter
        return row.cells[1:] if separator == BLANKS else row.cells
    return [first, *row.cells[1:]] if row.comment else row.cells


def find_header(rows: list[Row], usual: str, separator: str) -> Row | None:
    """The last row that names the most columns. Titles and comments name fewer, and units come after it."""
    stamps = stamp_columns(usual)

    def fits(row: Row) -> bool:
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

    def likeness(row: Row) -> tuple[int, bool, bool, int, bool, int]:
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


def headings_of(header: Row | None, usual: str, time: list[int], separator: str) -> list[str]:
    if header is None:
        return [""] * len(usual)
    cells = [" ".join(cell.split()) if "\n" in cell else cell for cell in _uncommented(header, separator)]
    if separator == BLANKS and len(cells) < len(usual):  # one heading over the date and the time of day
        cells.insert(time[1], "")
    width = max([*time, *(index for index, name in enumerate(cells) if name)]) + 1
    return (cells + [""] * width)[:width]
