"""Delimited text such as CSV, with any separator, and with or without a title, a header and units."""

import dataclasses

from ..protocol import LogFile, LogReader
from ..text.detect import detect_layout
from ..text.long_reader import LongReader
from ..text.reader import TextReader


def open_delimited(file: LogFile, added_lines: int = 0) -> LogReader:
    """Return a reader for the file. Such text has no signature, so this takes any file or raises.

    `added_lines` were put at the top when the file was converted, and do not count in messages.
    """
    layout = dataclasses.replace(detect_layout(file.first_lines), added_lines=added_lines)
    if layout.long_form:
        return LongReader(file.path, layout, layout.long_form, file.new_scratch_file())
    return TextReader(file.path, layout)
