"""`TextReader`: the reader for every format whose rows are lines of text."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ...runs import Values
from ..protocol import Chunk, Column, LogReader, TableChunk, TimeOptions
from .clocks import make_clock
from .layout import Layout
from .numbers import FAILED_READING, NUMBER, OVERLOAD, detect_decimal_mark, parse_numbers
from .rows import Rows, read_rows
from .stamps import detect_date_order, has_year_last


class TextReader(LogReader):
    """Reads a text file whose `Layout` is known."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._layout = layout
        self._detected_date_order = ""
        self.columns = _describe_columns(layout)
        self.rows_have_times = bool(layout.time_columns)
        self.declared_period = layout.period

    def read(self, indices: Sequence[int], options: TimeOptions) -> Iterator[Chunk]:
        layout = self._layout
        date_order = options.date_order or self._date_order()
        clock = make_clock(layout, options.timezone, date_order, options.period)
        parser = _ValueParser(layout)
        as_numbers = [index for index in indices if index not in layout.time_columns]
        for rows in read_rows(self._path, layout, as_numbers):
            yield Chunk(rows.lines, clock(rows), parser.parse(rows, indices))

    def read_table(self, text_indices: Sequence[int], number_indices: Sequence[int]) -> Iterator[TableChunk]:
        parser = _ValueParser(self._layout)
        for rows in read_rows(self._path, self._layout):
            texts = [rows[index].to_list() for index in text_indices]
            yield TableChunk(rows.lines, texts, parser.parse(rows, number_indices))

    def _date_order(self) -> str:
        """Return the order of day and month in dates such as 01/02/2026, or "" for other kinds of time."""
        layout = self._layout
        if layout.time_columns and not self._detected_date_order:
            column = layout.time_columns[0]
            if has_year_last(layout.first_sample[column]):
                stamps = (rows[column] for rows in read_rows(self._path, layout))
                self._detected_date_order = detect_date_order(stamps)
        return self._detected_date_order


def _describe_columns(layout: Layout) -> list[Column]:
    measurements = set(layout.number_columns)
    second_time = layout.second_time_column
    columns = []
    for index, name in enumerate(layout.names):
        refusal = ""
        if second_time is not None and index > second_time:
            fix = "keep one column of times in a file"
            refusal = f'follows a second column of times, "{layout.names[second_time]}"; {fix}'
        columns.append(
            Column(name, layout.units[index], layout.headings[index], index in measurements, refusal)
        )
    return columns


class _ValueParser:
    """Turns cells into floats, for one pass over a file. It keeps the decimal mark once a cell shows it."""

    def __init__(self, layout: Layout) -> None:
        self._separator = layout.separator
        self._decimal_mark = layout.decimal_mark

    def parse(self, rows: Rows, indices: Sequence[int]) -> Values:
        """Return one array row for each column, with NaN for a failed reading or an overload."""
        values = np.empty((len(indices), len(rows)))
        for position, index in enumerate(indices):
            cells = rows[index]
            if cells.dtype == pl.String:
                cells = self._parse_text(rows, index)
            values[position] = cells.to_numpy()
        values[~(np.abs(values) < OVERLOAD)] = np.nan
        return values

    def _parse_text(self, rows: Rows, index: int) -> pl.Series:
        cells = rows[index]
        self._decimal_mark = self._decimal_mark or detect_decimal_mark(cells, self._separator)
        numbers = parse_numbers(cells, self._decimal_mark)
        if not numbers.has_nulls():
            return numbers
        is_wrong = numbers.is_null() & ~cells.str.contains(f"^(?:{FAILED_READING})?$")
        if cells.filter(is_wrong).head(1).str.contains(f"^(?:{NUMBER})$").any():
            reason = "is not a number with a certain decimal mark; use one mark, and none between thousands"
        else:
            reason = "is not a number; write it as -1234.5, or leave the cell empty if the sample is bad"
        rows.refuse_if(is_wrong, index, reason)
        return numbers
