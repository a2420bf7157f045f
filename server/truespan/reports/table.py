"""A table of text, which a command can print and an HTML page can show."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """A header and rows, with every cell already formatted.

    The first `text_columns` columns are aligned to the left. The others hold numbers, aligned to the right.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
