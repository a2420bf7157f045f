"""LabVIEW measurement files (.lvm).

The file starts with lines of a key and its values: first for the whole file, then for a segment. A line of
headings that begins with "X_Value" follows, and then the rows. The keys state the layout, so nothing has to
be guessed.
"""

import math

from ..errors import Unreadable
from ..headings import column_names
from ..protocol import LogFile, LogReader
from ..text.layout import ForbiddenText, Layout
from ..text.reader import TextReader

_SIGNATURE = "LabVIEW Measurement"
_SECOND_SEGMENT = ForbiddenText(
    "***End_of_Header***", 'a second segment begins; have LabVIEW write "one header only"'
)


def open_labview(file: LogFile) -> LogReader | None:
    if not file.first_lines[0].startswith(_SIGNATURE):
        return None
    return TextReader(file.path, _read_layout(file.first_lines))


class _Header:
    """The lines above the first row: the values of each key, and the columns' headings."""

    def __init__(self, lines: list[str], separator: str) -> None:
        self.cells_by_key: dict[str, list[str]] = {}  # a segment's date and time replace the file's
        for line_number, line in enumerate(lines, 1):
            key, *cells = _split(line, separator)
            if key == "X_Value":
                self.headings = [key, *cells]
                self.line_count = line_number
                return
            self.cells_by_key[key] = cells
        raise Unreadable('this LabVIEW file has no line of headings that begins "X_Value"')

    def values(self, key: str) -> list[str]:
        """Return the key's values that are not empty. Some keys have one for each channel."""
        return [cell for cell in self.cells_by_key.get(key, []) if cell]

    def value(self, key: str) -> str:
        """Return the key's first value, or "" if it has none."""
        return next(iter(self.values(key)), "")


def _read_layout(lines: list[str]) -> Layout:
    separator = "," if lines[0].startswith(_SIGNATURE + ",") else "\t"
    header = _Header(lines, separator)
    if header.value("X_Dimension") not in ("", "Time"):
        raise Unreadable(f"its X_Dimension is {header.value('X_Dimension')}, and a log's is Time")
    if len(set(header.values("Delta_X"))) > 1 or len(set(header.values("X0"))) > 1:
        raise Unreadable("its channels differ in X0 or Delta_X; save each in a file of its own")
    headings = header.headings
    has_times = header.values("X_Columns") != ["No"]
    has_decimal_comma = "," in "".join(header.values("Decimal_Separator") + header.values("Delta_X"))
    first_row = next((line for line in lines[header.line_count :] if line.strip()), "")
    start = f"{header.value('Date')} {header.value('Time')}".strip()
    return Layout(
        separator=separator,
        decimal_mark="," if has_decimal_comma else ".",
        lines_before_data=header.line_count,
        headings=headings,
        names=column_names(headings),
        units=_fit(["s", *header.cells_by_key.get("Y_Unit_Label", [])], len(headings)),
        first_sample=_fit(_split(first_row, separator), len(headings)),
        time_columns=[0] if has_times else [],
        number_columns=[i for i, name in enumerate(headings) if name not in ("X_Value", "Comment", "")],
        remark_columns=[i for i, name in enumerate(headings) if name == "Comment"],
        start=start,
        period=None if has_times else _parse_period(header.value("Delta_X")),
        forbidden=_SECOND_SEGMENT if start else None,
    )


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in line.split(separator)]


def _fit(cells: list[str], width: int) -> list[str]:
    """Return exactly `width` cells, with empty ones added or the last ones removed."""
    return (cells + [""] * width)[:width]


def _parse_period(written: str) -> float:
    try:
        period = float(written.replace(",", "."))
    except ValueError:
        period = math.nan
    if not 1e-9 <= period <= 1e9:
        raise Unreadable(f'its Delta_X, "{written}", is not a period in seconds')
    return period
