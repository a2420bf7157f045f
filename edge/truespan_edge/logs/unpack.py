"""Standard input, gzip and workbooks as a text file that can be read more than once."""

import csv
import gzip
import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from .errors import Unreadable

_BLOCK = 1 << 20
_RATIO, _ANY_RATIO = 200, 32 << 20  # logs pack 3 to 30 times; a small one may pack as it likes
_WORKBOOK_BYTES, _WORKBOOK_CELLS = 512 << 20, 20_000_000  # a sheet is held in memory whole
_TO_CSV = "save it as CSV"


def as_text(path: Path, scratch: Callable[[], Path]) -> Path:
    """`path` itself, or a file that `scratch` gave."""
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise Unreadable("nothing is piped in; name a file")
        with (path := scratch()).open("wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer, copy)
    elif path.is_dir():
        raise Unreadable("this is a folder; name a file")
    elif path.is_fifo():
        with path.open("rb") as pipe, (path := scratch()).open("wb") as copy:
            shutil.copyfileobj(pipe, copy)
    if _begins(path, b"\x1f\x8b"):
        _gunzip(path, path := scratch())
    if _begins(path, b"PK\3\4"):
        _sheet_to_csv(path, path := scratch())
    if _begins(path, b"\xd0\xcf\x11\xe0"):
        raise Unreadable(f"this is an .xls or a locked workbook; {_TO_CSV} or .xlsx")
    if _begins(path, b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"):
        raise Unreadable("this is packed, and not just with gzip; unpack it")
    return path


def _begins(path: Path, *marks: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(marks)


def _must_be_no_bomb(packed: int, unpacked: int) -> None:
    if unpacked > max(_ANY_RATIO, _RATIO * packed):
        raise Unreadable(f"it unpacks to over {_RATIO} times its size; if it is a log, unpack it yourself")


def _gunzip(path: Path, target: Path) -> None:
    try:
        with path.open("rb") as packed, gzip.open(packed) as source, target.open("wb") as text:
            while block := source.read(_BLOCK):
                text.write(block)
                _must_be_no_bomb(packed.tell(), text.tell())
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise Unreadable("this gzip file is cut short or damaged; `gzip -dc` gives what is left") from None


def _sheet_to_csv(path: Path, target: Path) -> None:
    """Of several sheets the longest is the log: the others are covers and summaries."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _must_fit_in_memory(path)
        with path.open("rb") as file, target.open("w", encoding="utf-8", newline="") as text:
            book = CalamineWorkbook.from_filelike(file)
            sheets = map(book.get_sheet_by_name, book.sheet_names)
            sheet, writer, size = max(sheets, key=lambda each: each.height, default=None), csv.writer(text), 0
            for row in sheet.iter_rows() if sheet and sheet.height else ():
                if (size := size + writer.writerow(map(_written, row))) > _WORKBOOK_BYTES:
                    raise Unreadable(f"its cells hold over {_WORKBOOK_BYTES >> 20} MiB; {_TO_CSV}")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, CalamineError):
        raise Unreadable(f"this workbook is damaged; {_TO_CSV}") from None


def _written(cell: object) -> object:
    return int(cell) if isinstance(cell, float) and cell.is_integer() and 0 < abs(cell) < 1e19 else cell


def _must_fit_in_memory(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise Unreadable("this is a zip file but no .xlsx workbook; unpack it, or save it as CSV")
        _must_be_no_bomb(path.stat().st_size, size := sum(each.file_size for each in archive.infolist()))
        if size > _WORKBOOK_BYTES:
            raise Unreadable(f"it unpacks to over {_WORKBOOK_BYTES >> 20} MiB; {_TO_CSV}")
        for member in archive.infolist():  # reading also shows up a size that is not the declared one
            rows, columns, block = 0, 0, b""
            with archive.open(member) as part:
                while more := part.read(_BLOCK):
                    block = block[-32:] + more
                    cells = re.findall(rb"""\sr=["']([A-Z]{0,7})(\d{1,12})""", block)
                    rows = max([rows, *(int(row) for _, row in cells)])
                    columns = max([columns, *map(_column_number, {letters for letters, _ in cells})])
                    if rows * columns > _WORKBOOK_CELLS:  # the empty ones take memory too
                        raise Unreadable(f"a sheet spans over {_WORKBOOK_CELLS:,} cells; {_TO_CSV}")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
