"""Reads the rows of an SQLite file page by page, without SQLite, which refuses a damaged file as a whole.

The format is described at https://www.sqlite.org/fileformat.html. Each table and each index is a tree of
pages. This module ignores the trees. It decodes every page that looks like one with rows, and skips whatever
does not make sense. So it finds rows whose tree is broken, but it cannot tell which table a row belongs to.
"""

import contextlib
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

Field = int | float | str | bytes | None

_MAGIC = b"SQLite format 3\0"
_FILE_HEADER_SIZE = 100
_INDEX_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 10, 13
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by serial type
_CONSTANTS = {0: None, 8: 0, 9: 1}
_REAL = 7

_WAL_HEADER_SIZE = 32
_WAL_FRAME = struct.Struct(">II8s8x")  # page number, size of the file if this is a commit, salt, checksum


class Row(NamedTuple):
    """A row of a table, or with no `rowid` an entry of an index or a row of a table WITHOUT ROWID."""

    rowid: int | None
    fields: list[Field]


class RawFile:
    """An SQLite file with its write-ahead log. `unreadable` counts the rows that could not be decoded."""

    def __init__(self, path: Path, page_size: int) -> None:
        self.unreadable = 0
        self._page_size = page_size
        with contextlib.ExitStack() as stack:
            self._file = stack.enter_context(path.open("rb", buffering=0))
            wal_path = path.with_name(f"{path.name}-wal")
            self._wal = stack.enter_context(wal_path.open("rb", buffering=0)) if wal_path.exists() else None
            self._offsets_in_wal = self._read_wal()
            self._files = stack.pop_all()
        pages_in_file = -(-os.fstat(self._file.fileno()).st_size // page_size)
        self.page_count = max([pages_in_file, *self._offsets_in_wal])
        self._free_pages = self._read_free_list()
        header = self._page(1)
        self.is_cut_short = header.startswith(_MAGIC) and int.from_bytes(header[28:32]) > self.page_count

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def rows_of_page(self, number: int) -> Iterator[Row]:
        """Yield the rows that can be read in one page. Pages count from 1."""
        page = self._page(number)
        start = _FILE_HEADER_SIZE if number == 1 else 0
        kind = page[start]
        if number in self._free_pages or kind not in (_INDEX_INTERIOR, _INDEX_LEAF, _TABLE_LEAF):
            return
        pointers = start + (12 if kind == _INDEX_INTERIOR else 8)
        cell_count = min(int.from_bytes(page[start + 3 : start + 5]), (len(page) - pointers) // 2)
        for (offset,) in struct.iter_unpack(">H", page[pointers : pointers + 2 * cell_count]):
            offset %= self._page_size  # SQLite, too, ignores the bits that no offset needs.
            if offset < pointers:
                continue  # This is no pointer to a cell.
            try:
                yield self._read_cell(page, kind, offset)
            except (ValueError, IndexError, struct.error):
                self.unreadable += 1

    def _page(self, number: int) -> bytes:
        """Return a page. What lies beyond the end of the file, or on a bad sector, reads as zeros."""
        file, offset = self._file, (number - 1) * self._page_size
        if self._wal and number in self._offsets_in_wal:
            file, offset = self._wal, self._offsets_in_wal[number]
        try:
            file.seek(offset)
            return file.read(self._page_size).ljust(self._page_size, b"\0")
        except OSError:
            return bytes(self._page_size)

    def _read_wal(self) -> dict[int, int]:
        """Return where the log has the latest committed form of each page."""
        committed: dict[int, int] = {}
        if self._wal is None:
            return committed
        size = os.fstat(self._wal.fileno()).st_size
        frame_size = _WAL_FRAME.size + self._page_size
        uncommitted = {}
        first_salt = None
        for offset in range(_WAL_HEADER_SIZE, size - frame_size + 1, frame_size):
            self._wal.seek(offset)
            number, is_commit, salt = _WAL_FRAME.unpack(self._wal.read(_WAL_FRAME.size))
            first_salt = first_salt or salt
            if salt != first_salt:  # The rest is left from before the log last began anew.
                break
            if 0 < number < 1 << 24:
                uncommitted[number] = offset + _WAL_FRAME.size
            if is_commit:
                committed.update(uncommitted)
                uncommitted.clear()
        return committed

    def _read_free_list(self) -> set[int]:
        """Return the pages that are not in use. They may still hold deleted rows."""
        header = self._page(1)
        free: set[int] = set()
        trunk, stated_count = struct.unpack_from(">II", header, 32)
        while header.startswith(_MAGIC) and 0 < trunk <= self.page_count and trunk not in free:
            free.add(trunk)
            page = self._page(trunk)
            trunk, count = struct.unpack_from(">II", page)
            leaves = page[8 : 8 + 4 * count]
            free.update(number for (number,) in struct.iter_unpack(">I", leaves))
        return free if len(free) == stated_count else set()

    def _read_cell(self, page: bytes, kind: int, offset: int) -> Row:
        length, offset = _varint(page, offset + 4 * (kind == _INDEX_INTERIOR))
        rowid = None
        if kind == _TABLE_LEAF:
            rowid, offset = _varint(page, offset)
        if length > self.page_count * self._page_size:
            raise ValueError("the row is longer than the file")

        # The start of a long row is in this page, and the rest in a chain of overflow pages.
        in_page = self._bytes_in_page(length, kind)
        parts = [page[offset : offset + in_page]]
        following = int.from_bytes(page[offset + in_page : offset + in_page + 4])
        for _ in range(in_page, length, self._page_size - 4):
            if not 1 < following <= self.page_count:
                raise ValueError("the chain of overflow pages is broken")
            overflow = self._page(following)
            parts.append(overflow[4:])
            following = int.from_bytes(overflow[:4])
        return Row(rowid, _decode_record(b"".join(parts)[:length]))

    def _bytes_in_page(self, length: int, kind: int) -> int:
        size = self._page_size
        most = size - 35 if kind == _TABLE_LEAF else (size - 12) * 64 // 255 - 23
        if length <= most:
            return length
        least = (size - 12) * 32 // 255 - 23
        filling_whole_pages = least + (length - least) % (size - 4)
        return filling_whole_pages if filling_whole_pages <= most else least


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """Return the number that begins at an offset, and the offset after it."""
    value = 0
    for position in range(offset, offset + 8):
        value = value << 7 | data[position] & 0x7F
        if data[position] < 0x80:
            return value, position + 1
    return value << 8 | data[offset + 8], offset + 9


def _decode_record(record: bytes) -> list[Field]:
    """A record is a header with the serial type of each field, and then the fields."""
    header_size, position = _varint(record, 0)
    fields: list[Field] = []
    offset = header_size
    while position < header_size:
        serial_type, position = _varint(record, position)
        if serial_type in _CONSTANTS:
            fields.append(_CONSTANTS[serial_type])
            continue
        size = 8 if serial_type == _REAL else _INTEGER_SIZES.get(serial_type, (serial_type - 12) // 2)
        data = record[offset : offset + size]
        offset += size
        if serial_type in _INTEGER_SIZES:
            fields.append(int.from_bytes(data, signed=True))
        elif serial_type == _REAL:
            fields.append(struct.unpack(">d", data)[0])
        else:
            fields.append(data.decode(errors="replace") if serial_type % 2 else data)
    if offset != len(record):
        raise ValueError("the fields do not fill the record")
    return fields
