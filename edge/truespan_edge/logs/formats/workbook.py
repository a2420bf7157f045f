"""Excel workbooks (.xlsx).

A sheet has the same titles, headers and units as a CSV file. So it is converted to CSV, and read as that.
"""

import csv
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from ..errors import Unreadable
from ..protocol import LogFile, LogReader
from ..unpack import BLOCK_BYTES, refuse_compression_bomb

_ZIP_SIGNATURE = b"PK\3\4"
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # the container of .xls files and of workbooks with a password
# A sheet is held in memory whole, with its empty cells.
_MAX_BYTES = 512 << 20
_MAX_CELLS = 20_000_000
_CELL_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{0,7})(\d{1,12})""")  # as in <c r="B12"> and <row r="12">
_FIX = "save it as CSV"


def open_workbook(file: LogFile) -> LogReader | None:
    if file.starts_with(_OLE_SIGNATURE):
        raise Unreadable(f"this is an .xls or a locked workbook; {_FIX} or .xlsx")
    if not file.starts_with(_ZIP_SIGNATURE):
        return None
    csv_path = file.new_scratch_file()
    _convert_to_csv(file.path, csv_path)
    return file.open_converted(csv_path)


def _convert_to_csv(path: Path, csv_path: Path) -> None:
    """Write the longest sheet as CSV. That one is the log, and the others are covers and summaries."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_fits_in_memory(path)
        with path.open("rb") as file, csv_path.open("w", encoding="utf-8", newline="") as output:
            workbook = CalamineWorkbook.from_filelike(file)
            sheets = map(workbook.get_sheet_by_name, workbook.sheet_names)
            longest = max(sheets, key=lambda sheet: sheet.height, default=None)
            if longest is None or not longest.height:
                return
            writer = csv.writer(output)
            written = 0
            for row in longest.iter_rows():
                written += writer.writerow(map(_whole_as_int, row))
                if written > _MAX_BYTES:
                    raise Unreadable(f"its cells hold over {_MAX_BYTES >> 20} MiB; {_FIX}")
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, CalamineError):
        raise Unreadable(f"this workbook is damaged; {_FIX}") from None


def _whole_as_int(cell: object) -> object:
    """A workbook stores every number as a float. Return 12.0 as 12, which is how the sheet shows it."""
    if isinstance(cell, float) and cell.is_integer() and 0 < abs(cell) < 1e19:
        return int(cell)
    return cell


def _check_fits_in_memory(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise Unreadable("this is a zip file but no .xlsx workbook; unpack it, or save it as CSV")
        unpacked_size = sum(member.file_size for member in archive.infolist())
        refuse_compression_bomb(path.stat().st_size, unpacked_size)
        if unpacked_size > _MAX_BYTES:
            raise Unreadable(f"it unpacks to over {_MAX_BYTES >> 20} MiB; {_FIX}")
        for member in archive.infolist():  # reading also reveals a size that is not the declared one
            with archive.open(member) as xml:
                _check_cell_count(xml)


def _check_cell_count(xml: IO[bytes]) -> None:
    """Refuse a sheet whose furthest row and column span too many cells."""
    rows = 0
    columns = 0
    block = b""
    while new_bytes := xml.read(BLOCK_BYTES):
        block = block[-32:] + new_bytes  # a reference may lie across two blocks
        references = _CELL_REFERENCE.findall(block)
        rows = max([rows, *(int(row) for _, row in references)])
        columns = max([columns, *map(_column_number, {letters for letters, _ in references})])
        if rows * columns > _MAX_CELLS:
            raise Unreadable(f"a sheet spans over {_MAX_CELLS:,} cells; {_FIX}")


def _column_number(letters: bytes) -> int:
    """Return 1 for A, 26 for Z, 27 for AA, and so on."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
