"""Delimited text such as CSV, with any separator, and with or without a title, a header and units."""

from ..protocol import LogFile, LogReader
from ..text.detect import detect_layout
from ..text.reader import TextReader


def open_delimited(file: LogFile) -> LogReader:
    """Return a reader for the file. Such text has no signature, so this takes any file or raises."""
    return TextReader(file.path, detect_layout(file.first_lines))
