"""Opening text as people's programs save it."""

import codecs
import io
import re
from pathlib import Path

_HEAD = 1 << 16  # the bytes from which the encoding is judged
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253"]
_DEGREES = ((b"\xf8", "cp850"), (b"\xa1", "mac_roman"))  # the degree sign gives these away


def encoding_of(head: bytes) -> str:
    """By the byte-order mark; else UTF-16 by its zero bytes; else UTF-8 if it is that; else a code page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > max(1, len(head) // 4):  # the zeros that a power cut leaves are in both
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Western text has its accents one by one, and other scripts have whole words outside ASCII."""
    if re.search(rb"[\x80-\xff]{4}", head):
        from charset_normalizer import from_bytes

        words = b"\n".join(line for line in head.splitlines() if not line.isascii())
        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return next((page for degree, page in _DEGREES if re.search(degree + rb"[CF]\b", head)), "cp1252")


def open_text(path: Path) -> io.TextIOWrapper:
    """The file with its encoding found and its line ends made "\\n"."""
    file = io.BufferedReader(io.FileIO(path), _HEAD)  # opened once, because it may be a pipe
    return io.TextIOWrapper(file, encoding_of(file.peek()), errors="replace")
