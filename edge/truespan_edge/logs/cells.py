"""A log's first lines as rows of cells, each of some kind."""

import contextlib
import csv
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from .numbers import FAILED, NUMBER, SPREADSHEET_ERROR
from .stamps import DAY, STAMP, TIME_OF_DAY

BLANKS = " "  # as a separator, any run of blanks
COMMENT = r"#|//|%|;\s*[A-Za-z]"
WIDEST = 4096
_WORD = re.compile(r'"[^"]*"|[^\s\[(]\S*(?: [\[(][^\])]{1,20}[\])])?|\S+')
# A cell's kind is one letter, so that a row's kinds are a word to compare and count. Any other is "t"ext.
_KINDS = re.compile(
    rf"(?P<e>)|(?P<n>{NUMBER})|(?P<f>{FAILED})|(?P<d>{DAY})|(?P<c>{TIME_OF_DAY})|(?P<s>{STAMP})"
)


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @functools.cached_property
    def comment(self) -> bool:
        return bool(re.match(COMMENT, self.cells[0])) and not re.fullmatch(SPREADSHEET_ERROR, self.cells[0])

    @functools.cached_property
    def kinds(self) -> str:
        found = (len(cell) < 80 and _KINDS.fullmatch(cell) for cell in self.cells[:WIDEST])
        return "".join((each and each.lastgroup) or "t" for each in found).rstrip("e")

    @property
    def numeric(self) -> bool:
        return not self.comment and "n" in self.kinds

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def kind(self, index: int) -> str:
        return self.kinds[index : index + 1] or "e"


def rows_of(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == BLANKS:
        split = ([word.strip('"') for word in _WORD.findall(line)] for line in lines)
        yield from (Row(line, cells) for line, cells in enumerate(split, 1) if any(cells))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    with contextlib.suppress(csv.Error):  # then this is not the separator
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(line, cells)
            line = reader.line_num + 1


def stamp_columns(kinds: str) -> list[int]:
    choices = ([kinds.find(kind) for kind in wanted] for wanted in ("s", "dc", "d", "c"))
    return next((columns for columns in choices if -1 not in columns), [])
