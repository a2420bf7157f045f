"""LabVIEW's measurement files (.lvm), whose header says what has to be guessed of others."""

import math

from .errors import Unreadable
from .headings import names_of
from .layout import Layout

BEGINNING = "LabVIEW Measurement"
END_OF_HEADER = "***End_of_Header***"


def labview_layout(lines: list[str]) -> Layout:
    separator = "," if lines[0].startswith(BEGINNING + ",") else "\t"
    keys: dict[str, list[str]] = {}  # a segment's own date and time replace the file's
    for skip, line in enumerate(lines, 1):  # noqa: B007
        key, *cells = headings = [cell.strip() for cell in line.split(separator)]
        if key == "X_Value":
            break
        keys[key] = cells
    else:
        raise Unreadable('this LabVIEW file has no line of headings that begins "X_Value"')

    def said(key: str) -> list[str]:
        return [cell for cell in keys.get(key, []) if cell]

    def padded(cells: list[str]) -> list[str]:
        return (cells + [""] * len(headings))[: len(headings)]

    numbers = [index for index, name in enumerate(headings) if name not in ("X_Value", "Comment", "")]
    if said("X_Dimension")[:1] not in ([], ["Time"]):
        raise Unreadable(f"its X_Dimension is {said('X_Dimension')[0]}, and a log's is Time")
    if len(set(said("Delta_X"))) > 1 or len(set(said("X0"))) > 1:
        raise Unreadable("its channels differ in X0 or Delta_X; save each in a file of its own")
    counted = said("X_Columns") == ["No"]
    first = next((line for line in lines[skip:] if line.strip()), "")
    return Layout(
        separator=separator,
        decimal="," if "," in "".join(said("Decimal_Separator") + said("Delta_X")) else ".",
        skip=skip,
        headings=headings,
        names=names_of(headings),
        units=padded(["s", *keys.get("Y_Unit_Label", [])]),
        first=padded([cell.strip() for cell in first.split(separator)]),
        time=[] if counted else [0],
        numbers=numbers,
        events=[index for index, name in enumerate(headings) if name == "Comment"],
        start=" ".join(said("Date")[:1] + said("Time")[:1]),
        period=_period("".join(said("Delta_X")[:1])) if counted else None,
    )


def _period(written: str) -> float:
    try:
        period = float(written.replace(",", "."))
    except ValueError:
        period = math.nan
    if not 1e-9 <= period <= 1e9:
        raise Unreadable(f'its Delta_X, "{written}", is not a period in seconds')
    return period
