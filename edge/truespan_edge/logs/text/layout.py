"""`Layout`: where the table is in a text log, and what each of its columns holds."""

from dataclasses import dataclass
from typing import NamedTuple


class ForbiddenText(NamedTuple):
    """Text that must not occur among the rows, and the message if it does."""

    text: str
    message: str


@dataclass(frozen=True)
class Layout:
    """All that is needed to parse the rows of a text log. Columns are counted from 0."""

    separator: str
    decimal_mark: str | None  # None if the first lines do not show it
    lines_before_data: int
    headings: list[str]  # as they are written
    names: list[str]
    units: list[str]
    first_sample: list[str]  # the cells of the first row that is a sample
    time_columns: list[int]  # one column of times; or the date's and the time of day's; or none
    number_columns: list[int]  # the measurements
    remark_columns: list[int]  # columns of text that samples leave empty
    second_time_column: int | None = None  # other times, which belong to the numbers after them
    start: str = ""  # the time stamp at which the log began, if the header gives it
    period: float | None = None  # in seconds, if the header gives it
    forbidden: ForbiddenText | None = None
