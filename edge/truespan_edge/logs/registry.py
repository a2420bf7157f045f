"""The formats of log file that can be read."""

from collections.abc import Callable
from pathlib import Path

from .formats.delimited import open_delimited
from .formats.labview import open_labview
from .formats.oscilloscopes import open_oscilloscope
from .formats.parquet import open_parquet
from .formats.records import open_json_lines, open_labelled_values
from .formats.toa5 import open_toa5
from .formats.workbook import open_workbook
from .protocol import LogFile, LogFormat, LogReader

# They are tried in this order. A file that none of them recognises is read as delimited text.
FORMATS: list[LogFormat] = [
    open_workbook,
    open_parquet,
    open_labview,
    open_toa5,
    open_oscilloscope,
    open_json_lines,
    open_labelled_values,
]


def open_reader(path: Path, new_scratch_file: Callable[[], Path]) -> LogReader:
    """Return a reader for the file, from the first format that recognises it."""
    file = LogFile(path, new_scratch_file, lambda converted: open_reader(converted, new_scratch_file))
    for open_format in FORMATS:
        reader = open_format(file)
        if reader is not None:
            return reader
    return open_delimited(file)
