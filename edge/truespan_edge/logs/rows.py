"""Cutting a log's text into chunks of samples."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ..text import open_text
from .cells import BLANKS, COMMENT
from .errors import Unreadable
from .labview import END_OF_HEADER
from .layout import Layout
from .numbers import FAILED, SPREADSHEET_ERROR

CHUNK = 1 << 21  # characters read at a time
LONGEST = 1 << 20  # characters in a line, and above the first row
_BETWEEN = "\x1f"  # parts cells that may hold the separator


@dataclass(frozen=True)
class Rows:
    """`table` has each row's `line`, and its cells under "0", "1", ...: as text, or already as numbers."""

    table: pl.DataFrame
    names: list[str]

    def __getitem__(self, index: int) -> pl.Series:
        return self.table[str(index)]

    def refuse(self, wrong: ArrayLike, index: int, why: str, text: pl.Series | None = None) -> None:
        """Name the first wrong cell of a column, if there is one."""
        for row in np.flatnonzero(wrong)[:1].tolist():
            cell = (self[index] if text is None else text)[row][:60]
            shown = "".join(each if each.isprintable() else "?" for each in cell)
            column = self.names[index] if index < len(self.names) else None
            raise Unreadable(f'"{shown}" {why}', self.table["line"][row], column)


def chunks(path: Path, layout: Layout, as_numbers: Sequence[int] = ()) -> Iterator[Rows]:
    """Where a chunk is clean, the columns `as_numbers` come parsed."""
    line = layout.skip + 1
    with open_text(path) as file:
        for _ in itertools.islice(file, layout.skip):
            pass
        while text := file.read(CHUNK):
            text += (rest := file.readline(LONGEST))
            if len(rest) == LONGEST:
                raise Unreadable(
                    f"it has over {LONGEST:,} characters; is it damaged?", line + text.count("\n")
                )
            if layout.start and END_OF_HEADER in text:
                why = 'a second segment begins; have LabVIEW write "one header only"'
                raise Unreadable(why, line + text.count("\n", 0, text.index(END_OF_HEADER)))
            if as_numbers and (table := _clean(text, layout, as_numbers)) is not None:
                table, line = table.with_row_index("line", line), line + len(table)
            else:
                table, line = _split(text, file, line, layout.separator)
                table = _samples(table, layout, cut=not text.endswith("\n"))
            if len(table):
                yield Rows(table, layout.names)


def _clean(text: str, layout: Layout, as_numbers: Sequence[int]) -> pl.DataFrame | None:
    """The fast way, for a chunk in which every line is a sample with a number wherever one is wanted."""
    separator, width = layout.separator, len(layout.names)
    if separator == BLANKS or not text.endswith("\n") or any(each in text for each in ('"', "#", "%", "\0")):
        return None
    if (layout.decimal == "," and "." in text) or "//" in text:
        return None
    fields = text.count(separator, 0, text.index("\n")) + 1
    if max([*as_numbers, *layout.time]) >= fields or fields > width + 1:
        return None
    schema = {str(index): pl.Float64 if index in as_numbers else pl.String for index in range(fields)}
    try:
        table = pl.read_csv(
            text.encode(),
            has_header=False,
            separator=separator,
            schema=schema,
            quote_char=None,
            decimal_comma=layout.decimal == ",",
        )
    except pl.exceptions.PolarsError:
        return None
    whole = not any(table[str(index)].has_nulls() for index in (*as_numbers, *layout.time))
    if not whole or len(table) != text.count("\n") or (fields > width and table[str(width)].count()):
        return None
    return table.with_columns(pl.col(str(index)).str.strip_chars() for index in layout.time)


def _split(text: str, file: TextIO, line: int, separator: str) -> tuple[pl.DataFrame, int]:
    """The rows that begin in `text`, and the next line's number. A quoted cell may run on in `file`."""
    lines = text.removesuffix("\n").split("\n")
    if separator == BLANKS or '"' not in text:
        series = pl.Series(lines).str.strip_chars("\0\x1a")  # what a power cut and DOS leave
        if separator == BLANKS:
            cells = series.str.extract_all(r'"[^"]*"|\S+').list.eval(pl.element().str.strip_chars('"'))
        else:
            cells = series.str.split(separator)
        return pl.DataFrame({"cells": cells}).with_row_index("line", line), line + len(lines)
    source = itertools.chain((each + "\n" for each in lines), file)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    numbers, rows = [], []
    try:
        while reader.line_num < len(lines):
            numbers.append(line + reader.line_num)
            rows.append(_BETWEEN.join(next(reader)))
    except csv.Error:
        raise Unreadable("a quotation mark is not closed in its cell; remove it", numbers[-1]) from None
    table = pl.DataFrame({"line": numbers, "cells": pl.Series(rows).str.split(_BETWEEN)})
    return table, line + reader.line_num


def _samples(table: pl.DataFrame, layout: Layout, cut: bool) -> pl.DataFrame:
    """A column for each cell, without blank rows, comments, repeats of the header, and events."""
    cells, width = pl.col("cells"), len(layout.names)
    if cut:  # a logger that stops in the middle of its last row may leave "12" of "123.4"
        last, count = pl.col("line") == pl.col("line").max(), cells.list.len()
        short = last & (count <= max(layout.numbers, default=0))
        table = table.with_columns(pl.when(short).then(cells.list.head(count - 1)).otherwise(cells))
    columns = [pl.col(str(index)) for index in range(width)]
    table = table.select(
        "line",
        *(
            cells.list.get(index, null_on_oob=True).fill_null("").str.strip_chars().alias(str(index))
            for index in range(width)
        ),
        cells.list.slice(width).list.join("").str.strip_chars().alias(str(width)),
    )
    first, past = columns[0], pl.col(str(width))
    comment = first.str.contains(f"^(?:{COMMENT})") & ~first.str.contains(f"^(?:{SPREADSHEET_ERROR})$")
    blank = pl.all_horizontal(each == "" for each in (*columns, past))
    header = pl.all_horizontal(each == name for each, name in zip(columns, layout.headings, strict=True))
    table = table.filter(~(comment | blank | (header & (past == "")) | _event(layout)))
    why = "is past the header's last column; is it a decimal comma?"
    Rows(table, layout.names).refuse(table[str(width)] != "", width, why)
    return table


def _event(layout: Layout) -> pl.Expr:
    """A row with no reading, but a remark: in a column for remarks, or as words in place of a number."""
    if not layout.numbers:
        return pl.lit(False)
    numbers = [pl.col(str(index)) for index in layout.numbers]
    filled = pl.sum_horizontal(each != "" for each in numbers)
    remarks = [pl.col(str(index)) != "" for index in layout.events]
    remarks += [pl.col(str(index)).str.contains(r"^\W*\pL{2,}:? \pL") for index in layout.time[:1]]
    words = numbers[0].str.contains(r"^\W*\pL{2,}:? \pL") & ~numbers[0].str.contains(f"^(?:{FAILED})$")
    return ((filled == 0) & pl.any_horizontal(False, *remarks)) | ((filled == 1) & words)
