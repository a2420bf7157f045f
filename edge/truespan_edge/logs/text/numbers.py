"""Recognising and parsing the numbers in a text log, with either decimal mark, and failed readings."""

import math

import polars as pl

from ..errors import Unreadable

_GROUP_MARKS = "' ’\xa0\u202f"  # apostrophes and spaces: they separate thousands, and are no decimal mark
# The digits before each decimal mark, in groups of three. The other mark may separate the groups.
_GROUPED_BEFORE = {
    ".": rf"[1-9]\d{{0,2}}(?:[,{_GROUP_MARKS}]\d{{3}})+",
    ",": rf"[1-9]\d{{0,2}}(?:[.{_GROUP_MARKS}]\d{{3}})+",
}
_GROUPED_INTEGER = rf"[1-9]\d{{0,2}}(?:[{_GROUP_MARKS}]\d{{3}})+"
_DIGITS = (
    rf"\d+(?:\.\d*|,\d+)?|\.\d+|{_GROUPED_BEFORE['.']}\.\d*|{_GROUPED_BEFORE[',']},\d+|{_GROUPED_INTEGER}"
)
NUMBER = rf"(?:[+\-−] *)?(?:{_DIGITS})(?:[eE][+\-−]?\d+)?"
_AMBIGUOUS = r"^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$"  # "1,234" may be a little over one, or over a thousand

SPREADSHEET_ERROR = r"#N/?[AVD]|#[A-Z/0]+[!?]|#{4,}"  # a bad sample, although it begins like a comment
# What instruments, loggers and historians write in place of a reading that failed
FAILED_READING = (
    r"(?i:[+-]?(?:nan|inf|infinity|∞|ol|ovld|over(?:load|flow|range)?|under(?:flow|range)?|1[.,]#[a-z]+0*)"
    r"|n/?a|null|none|-{1,4}|[–—?]|err(?:or)?|bad(?: input)?|no data|i/o timeout|comm fail|open|burnout"
    r"|unavailable|unknown|_{2,}|\*{2,}|shutdown|scan off|calc failed|pt created|intf shut|not connect"
    rf"|(?:over|under|out of) range)|MM|{SPREADSHEET_ERROR}"
)
SWITCH_STATES = {"on": "1", "off": "0", "true": "1", "false": "0"}
OVERLOAD = 9e37  # instruments write 9.9e37 or -1e38 for a reading out of range


def detect_decimal_mark(cells: pl.Series, separator: str) -> str | None:
    """Return the decimal mark of the first number that is not ambiguous, or None if the cells do not tell.

    If all are ambiguous, a point is taken as the decimal mark. So is a comma, in a file with semicolons.
    """
    with_mark = cells.filter(cells.str.contains(f"^(?:{NUMBER})$") & cells.str.contains("[.,]"))
    last_marks = with_mark.str.extract(r"([.,])[^.,]*$")
    certain = last_marks.filter(~with_mark.str.contains(_AMBIGUOUS))
    if len(certain):
        return str(certain[0])
    if (last_marks == ".").any():
        return "."
    if len(last_marks) and separator == ";":
        return ","
    return None


def parse_numbers(cells: pl.Series, decimal_mark: str | None) -> pl.Series:
    """Return the cells as floats, with null for a cell that is not a number with this decimal mark."""
    if decimal_mark != ",":
        numbers = cells.cast(pl.Float64, strict=False)
        if not numbers.has_nulls():
            return numbers
    cells = cells.str.replace_all("−", "-", literal=True).str.replace(r"^([+-]) +", "${1}")
    mark, other_mark = (",", ".") if decimal_mark == "," else (".", ",")
    # "1.234" among decimal commas is ambiguous. So the other mark separates thousands only in a number that
    # also has the decimal mark.
    is_grouped = cells.str.contains(rf"^[+-]?(?:{_GROUPED_BEFORE[mark]}[{mark}]\d*|{_GROUPED_INTEGER})$")
    if is_grouped.any():
        cells = cells.str.replace_all(f"[{other_mark}{_GROUP_MARKS}]", "").zip_with(is_grouped, cells)
    # Any other mark that is left becomes "?", so that its cell does not parse.
    return cells.str.replace_many([other_mark, mark], ["?", "."]).cast(pl.Float64, strict=False)


def parse_period(written: str, key: str) -> float:
    """Return the period in seconds that a header gives under a key."""
    try:
        period = float(written.replace(",", "."))
    except ValueError:
        period = math.nan
    if not 1e-9 <= period <= 1e9:
        raise Unreadable(f'its {key}, "{written}", is not a period from 1 ns, in seconds')
    return period
