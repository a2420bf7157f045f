"""How numbers and failed readings are written."""

import polars as pl

_BLANK = "' ’\xa0\u202f"  # between thousands, and never a decimal mark
_GROUPED = {mark: rf"[1-9]\d{{0,2}}(?:[{other}{_BLANK}]\d{{3}})+" for mark, other in ((".", ","), (",", "."))}
_WHOLE = rf"[1-9]\d{{0,2}}(?:[{_BLANK}]\d{{3}})+"
_DIGITS = rf"\d+(?:\.\d*|,\d+)?|\.\d+|{_GROUPED['.']}\.\d*|{_GROUPED[',']},\d+|{_WHOLE}"
NUMBER = rf"[+\-−]?(?:{_DIGITS})(?:[eE][+\-−]?\d+)?"
SPREADSHEET_ERROR = r"#N/?[AVD]|#[A-Z/0]+[!?]|#{4,}"  # a bad sample, though it begins like a comment
FAILED = (
    r"(?i:[+-]?(?:nan|inf|infinity|∞|ol|ovld|over(?:load|flow|range)?|under(?:flow|range)?|1[.,]#[a-z]+0*)"
    r"|n/?a|null|none|-{1,4}|[–—?]|err(?:or)?|bad(?: input)?|no data|i/o timeout|comm fail|open|burnout"
    rf"|(?:over|under|out of) range)|{SPREADSHEET_ERROR}"
)
OVERLOAD = 9e37  # instruments write 9.9e37 or -1e38 for a reading out of range


def decimal_mark(cells: pl.Series, separator: str) -> str | None:
    """The mark of the first number in which it cannot part thousands. None if the cells do not tell."""
    marked = cells.filter(cells.str.contains(f"^(?:{NUMBER})$") & cells.str.contains("[.,]"))
    marks = marked.str.extract(r"([.,])[^.,]*$")
    certain = marks.filter(~marked.str.contains(r"^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$"))
    if len(certain):
        return str(certain[0])
    return "." if (marks == ".").any() else "," if len(marks) and separator == ";" else None


def parsed(cells: pl.Series, decimal: str | None) -> pl.Series:
    """Null for a cell that is no number with this decimal mark."""
    if decimal != "," and not (numbers := cells.cast(pl.Float64, strict=False)).has_nulls():
        return numbers
    cells = cells.str.replace_all("−", "-", literal=True)
    mark, other = (",", ".") if decimal == "," else (".", ",")
    # "1.234" among decimal commas may be either, so thousands count only before a decimal mark.
    grouped = cells.str.contains(rf"^[+-]?(?:{_GROUPED[mark]}[{mark}]\d*|{_WHOLE})$")
    if grouped.any():
        cells = cells.str.replace_all(f"[{other}{_BLANK}]", "").zip_with(grouped, cells)
    return cells.str.replace_many([other, mark], ["?", "."]).cast(pl.Float64, strict=False)
