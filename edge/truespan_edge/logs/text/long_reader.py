"""`LongReader`: reads a text log in long form, so that each tag is a column with its own times."""

import hashlib
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import Unreadable
from ..protocol import Chunk, Column, LogReader, TableChunk, TimeOptions
from .layout import Layout, LongForm
from .reader import TextReader
from .rows import Rows, read_rows

MAX_TAGS = 100_000
_ROWS_PER_CHUNK = 1 << 16
_JOINT = "\x1f"  # between the cells of a tag that has several columns


class LongReader(LogReader):
    """It passes over the file twice: to find the tags, and to sort the rows by tag into a scratch file."""

    def __init__(self, path: Path, layout: Layout, long_form: LongForm, scratch_path: Path) -> None:
        self._layout = layout
        self._long_form = long_form
        self._text = TextReader(path, layout)
        self._scratch_path = scratch_path
        self._record = np.dtype(
            [("line", "i8"), ("time", "i8"), ("values", "f8", (len(layout.number_columns),))]
        )
        self._pieces: list[NDArray[np.int64]] | None = None  # for each chunk, the first record of each tag
        self._digests: dict[int, bytes] = {}

        self._unit_of_tag: dict[str, str] = {}
        tags_with_numbers: set[tuple[str, int]] = set()
        for rows in read_rows(path, layout):
            tags_with_numbers |= self._note_tags(rows)
        self._tags = list(self._unit_of_tag)
        self.columns = [
            self._describe(tag, name, index, (tag, index) in tags_with_numbers)
            for tag, name in zip(self._tags, self._tag_names(), strict=True)
            for index in layout.number_columns
        ]

    def describe(self, timezone: str) -> list[str]:
        tag_columns = ", ".join(f'"{self._layout.names[index]}"' for index in self._long_form.tag_columns)
        used = {*self._long_form.tag_columns, self._long_form.unit_column}
        others = [
            f'"{column.name}" ({column.passed_over})'
            for index, column in enumerate(self._text.columns)
            if column.passed_over and index not in used
        ]
        lines = [
            f"It is in long form, with the channels' names in {tag_columns}.",
            *self._text.describe(timezone),
        ]
        return lines + [f"Not read as values: {', '.join(others)}."] * bool(others)

    def clock_of(self, index: int, options: TimeOptions) -> Hashable:
        tag = index // len(self._layout.number_columns)
        if tag not in self._digests:
            self._digests[tag] = hashlib.sha256(self._records_of(tag, options)["time"].tobytes()).digest()
        return self._digests[tag]

    def read(self, indices: Sequence[int], options: TimeOptions) -> Iterator[Chunk]:
        values = []
        first = None
        for index in indices:
            tag, position = divmod(index, len(self._layout.number_columns))
            records = self._records_of(tag, options)
            first = records if first is None else first
            if not np.array_equal(records["time"], first["time"]):
                pair = f'"{self.columns[indices[0]].name}" and "{self.columns[index].name}"'
                raise Unreadable(
                    f"{pair} have different times; give them a device each, as `truespan init` does"
                )
            values.append(records["values"][:, position].copy())
        if first is None:
            return
        for start in range(0, len(first), _ROWS_PER_CHUNK):
            some = slice(start, start + _ROWS_PER_CHUNK)
            yield Chunk(
                first["line"][some], first["time"][some].copy(), np.array([each[some] for each in values])
            )

    def read_table(self, text_indices: Sequence[int], number_indices: Sequence[int]) -> Iterator[TableChunk]:
        raise Unreadable("it has a row for each tag and time; a table needs a column for each quantity")

    def _tags_of(self, rows: Rows) -> pl.Series:
        cells = (pl.col(str(index)).str.strip_chars() for index in self._long_form.tag_columns)
        return rows.table.select(pl.concat_str(cells, separator=_JOINT)).to_series()

    def _note_tags(self, rows: Rows) -> set[tuple[str, int]]:
        """Note a chunk's tags with their units. Return the tags and columns that have a number."""
        tags = self._tags_of(rows)
        unit_column = self._long_form.unit_column
        units = pl.lit("") if unit_column is None else rows[unit_column]
        pairs = tags.to_frame("tag").with_columns(unit=units).unique(maintain_order=True)
        for tag, unit in pairs.iter_rows():
            known = self._unit_of_tag.get(tag)
            if known and unit and known != unit:
                raise Unreadable(f'"{tag.replace(_JOINT, " ")}" is in {known} and in {unit}; keep one unit')
            self._unit_of_tag[tag] = known or unit
        if len(self._unit_of_tag) > MAX_TAGS:
            raise Unreadable(f"it has over {MAX_TAGS:,} tags; export fewer")
        indices = self._layout.number_columns
        values = self._text.value_parser().parse(rows, indices)
        return {
            (tag, index)
            for index, row in zip(indices, values, strict=True)
            for tag in tags.filter(pl.Series(np.isfinite(row))).unique()
        }

    def _tag_names(self) -> list[str]:
        """Name each tag by those of its cells that differ between the tags."""
        cells = [tag.split(_JOINT) for tag in self._tags]
        tag_columns = self._long_form.tag_columns
        positions = [at for at in range(len(tag_columns)) if len({each[at] for each in cells}) > 1]
        main = tag_columns.index(self._long_form.main_tag_column)
        if not positions or len({each[main] for each in cells}) == len(cells):
            positions = [main]
        return [" ".join(each[at] for at in positions).strip() or "unnamed" for each in cells]

    def _describe(self, tag: str, name: str, index: int, has_numbers: bool) -> Column:
        if not self._long_form.values_are_unnamed:
            name = f"{self._layout.names[index]} of {name}"
        unit = self._unit_of_tag[tag] or self._layout.units[index]
        heading = self._layout.headings[index] if len(self._tags) == 1 else ""
        return Column(
            name,
            unit,
            heading,
            is_measurement=has_numbers,
            passed_over="" if has_numbers else "no good number",
        )

    def _records_of(self, tag: int, options: TimeOptions) -> NDArray[np.void]:
        """Return the rows of one tag, in the order of their times."""
        if self._pieces is None:
            self._pieces = list(self._sort_by_tag(options))
        parts = []
        with self._scratch_path.open("rb") as file:
            for firsts in self._pieces:
                if count := firsts[tag + 1] - firsts[tag]:
                    file.seek(firsts[tag] * self._record.itemsize)
                    parts.append(file.read(count * self._record.itemsize))
        records = np.frombuffer(b"".join(parts), self._record)
        return records[np.argsort(records["time"], kind="stable")]

    def _sort_by_tag(self, options: TimeOptions) -> Iterator[NDArray[np.int64]]:
        """Write each chunk's rows sorted by tag, and yield where each tag begins in the file."""
        numbers = np.arange(len(self._tags) + 1)
        as_number = pl.Enum(self._tags)
        written = 0
        with self._scratch_path.open("wb") as file:
            for rows, chunk in self._text.read_with_cells(self._layout.number_columns, options):
                tags = self._tags_of(rows).cast(as_number).to_physical().to_numpy()
                order = np.argsort(tags, kind="stable")
                records = np.empty(len(order), self._record)
                records["line"] = chunk.lines
                records["time"] = chunk.times
                records["values"] = chunk.values.T
                file.write(records[order].tobytes())
                yield written + np.searchsorted(tags[order], numbers)
                written += len(order)
