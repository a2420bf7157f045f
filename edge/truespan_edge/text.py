"""Opening text as people's programs save it."""

import codecs
import io
from pathlib import Path

_HEAD = 1 << 16  # the bytes from which the encoding is judged
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """By the byte-order mark; else UTF-16 by its zero bytes; else UTF-8 if it is that; else Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > max(1, len(head) // 4):  # the zeros that a power cut leaves are in both
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def open_text(path: Path) -> io.TextIOWrapper:
    """The file with its encoding found and its line ends made "\\n"."""
    file = io.BufferedReader(io.FileIO(path), _HEAD)  # opened once, because it may be a pipe
    return io.TextIOWrapper(file, encoding_of(file.peek()), errors="replace")
