"""Reads the log of `truespan calibrate`: pairs of reference and reading, or a recorded step."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truespan_edge.errors import BadInput
from truespan_edge.logs import Log
from truespan_edge.settings.table import shown
from truespan_edge.wording import listed

from ...bench.calibration.pairs import Pairs, set_points
from ...bench.calibration.step import Moment, moment_of
from ...metrology.arrays import Floats
from ...plant import units
from ..terminal.output import counted
from .logs import open_log
from .options import LogOptions

_DIRECTION_SIGNS = {"up": 1.0, "down": -1.0}
_MAX_OVERRANGE_SHARE = 0.1  # of the span
_MAX_SPECIMENS = 1000
_MAX_STEP_ROWS = 1_000_000
_MAX_LISTED_COLUMNS = 40


class StaticLog(NamedTuple):
    """The pairs of each specimen, and their unit. If the log names no specimen, the only key is ""."""

    specimens: dict[str, Pairs]
    unit: str


class StepLog(NamedTuple):
    """A recorded step."""

    seconds: Floats  # counted from the first row
    readings: Floats
    applied: Moment | None  # when the step was applied, if that is known
    unit: str


class _Rows(NamedTuple):
    """The usable rows of a log, for messages that name a line."""

    log_name: str
    line_numbers: NDArray[Any]

    def refuse_first(self, is_wrong: NDArray[np.bool_], column: str, cells: NDArray[Any], why: str) -> None:
        """Raise BadInput for the first row that is wrong, if there is one."""
        if is_wrong.any():
            row = int(is_wrong.argmax())
            place = f'{self.log_name}, line {self.line_numbers[row]}, column "{column}"'
            raise BadInput(f"{place}: {shown(cells.item(row))} {why}")


def read_static_log(
    path: Path, sheet: str | None, column: str, instrument_range: tuple[float, float], whole: bool = False
) -> StaticLog:
    """Read the columns `reference` and `column`, and `direction` and `specimen` if the log has them.

    With `whole`, a row that has only one of the two is refused, and not left out.
    """
    with open_log(path, LogOptions(sheet=sheet)) as log:
        _require_columns(log, "reference", column)
        text_columns = [name for name in ("direction", "specimen") if log.has(name)]
        table = log.table(text_columns, numbers=["reference", column])
        _describe(log, ["reference", column, *text_columns])
        reference, reading = table.numbers
        unit = log.unit(column) or log.unit("reference")
        reference = _convert_reference(log, reference, log.unit("reference") or unit, unit)

    usable = np.isfinite(reference) & np.isfinite(reading)
    if not usable.any():
        raise BadInput(f"{log.name}: no row has both a reference and a reading")
    is_half = np.isfinite(reference) != np.isfinite(reading)
    if whole and is_half.any():
        raise BadInput(
            f"{log.name}: line {table.lines[is_half][0]} lacks a number for its reference or its reading; "
            "a record leaves no point out, so give the number or delete the row"
        )
    if not usable.all():
        skipped = table.lines[~usable]
        what = f"{counted(len(skipped), 'row')} without a reference or a reading"
        print(f"{log.name}: left out {what}, the first on line {skipped[0]}", file=sys.stderr)
    reference = reference[usable]
    reading = reading[usable]
    rows = _Rows(log.name, table.lines[usable])
    texts = {name: np.array(cells, object)[usable] for name, cells in table.texts.items()}
    empty_cells = np.full(len(reference), "", object)

    _check_within_range(rows, reference, instrument_range)
    directions = _parse_directions(rows, texts.get("direction", empty_cells))
    pairs = Pairs(reference, reading, directions, set_points(reference))
    return StaticLog(_split_by_specimen(rows, pairs, texts.get("specimen", empty_cells)), unit)


def read_step_log(path: Path, options: LogOptions, column: str, at: float | None) -> StepLog:
    """Read a step from `column`. It was applied `at` so many seconds, or else where `reference` jumps."""
    with open_log(path, options) as log:
        has_one_other_column = len(log.columns) == 1 and not log.has("reading") and not log.has("reference")
        if column == "reading" and has_one_other_column:
            [column] = log.columns
        _require_columns(log, column)
        if not (log.timed or log.rate):
            raise BadInput(f"{log.name}: it has no times; give its rate, as --rate 10")
        uses_reference = at is None and log.has("reference")
        columns = [column, "reference"] if uses_reference else [column]
        seconds, values = _read_complete_rows(log, columns)
        _describe(log, columns)
    applied = None
    if at is not None:
        if not 0 <= at < seconds[-1]:
            raise BadInput(
                f"--at {at:g}: it must be from 0 to {seconds[-1]:g}, in seconds after the first row"
            )
        applied = Moment(at)
    elif uses_reference:
        applied = moment_of(seconds, values[1])
    return StepLog(seconds, values[0], applied, log.unit(column))


def _describe(log: Log, used: list[str]) -> None:
    """Say which columns are read, and which are not."""
    lines = [f"The columns that are read: {', '.join(used)}."]
    if unused := log.names_other_than(used):
        lines.append(f"Not used: {listed([shown(name) for name in unused], _MAX_LISTED_COLUMNS)}.")
    print(f"{log.name}: " + "\n  ".join(lines + log.remarks()), file=sys.stderr)


def _read_complete_rows(log: Log, columns: list[str]) -> tuple[Floats, Floats]:
    """Return the seconds since the first row, and the values by column, of the rows with no empty cell."""
    time_chunks = []
    value_chunks = []
    row_count = 0
    for chunk_times, chunk_values in log.read(columns):
        time_chunks.append(chunk_times)
        value_chunks.append(chunk_values)
        row_count += len(chunk_times)
        if row_count > _MAX_STEP_ROWS:
            raise BadInput(f"{log.name}: it has over {_MAX_STEP_ROWS:,} rows; cut it down to the step")
    if not any(np.isfinite(chunk).all(axis=0).any() for chunk in value_chunks):
        raise BadInput(f"{log.name}: no row has a number for {' and '.join(columns)}")
    times_ns = np.concatenate(time_chunks)
    values = np.concatenate(value_chunks, axis=1)
    if (np.diff(times_ns) < 0).any():
        raise BadInput(f"{log.name}: the times run backwards; sort the rows with the oldest first")
    complete = np.isfinite(values).all(axis=0)
    return (times_ns[complete] - times_ns[0]) / 1e9, values[:, complete]


def _check_within_range(rows: _Rows, reference: Floats, instrument_range: tuple[float, float]) -> None:
    low, high = instrument_range
    # The last factor keeps a rounding error from refusing a value that is exactly on the limit.
    max_distance = (0.5 + _MAX_OVERRANGE_SHARE) * (high - low) * (1 + 1e-9)
    is_far = np.abs(reference - (low + high) / 2) > max_distance
    why = f"is far outside {low:g} to {high:g}; check --range and its unit"
    rows.refuse_first(is_far, "reference", reference, why)


def _parse_directions(rows: _Rows, cells: NDArray[Any]) -> Floats:
    """Return 1 for "up" and -1 for "down". If all the cells are empty, return zeros."""
    signs = np.array([_DIRECTION_SIGNS.get(cell.casefold(), 0.0) for cell in cells])
    if cells.any():
        rows.refuse_first(signs == 0, "direction", cells, "is not a direction; write up or down")
    return signs


def _split_by_specimen(rows: _Rows, pairs: Pairs, names: NDArray[Any]) -> dict[str, Pairs]:
    """Group the pairs by name. Case is ignored, and the first spelling of a name is kept."""
    if names.any():
        rows.refuse_first(names == "", "specimen", names, "names no specimen; name it in every row")
    keys = np.array([name.casefold() for name in names], object)
    name_by_key: dict[str, str] = {}
    for key, name in zip(keys, names, strict=True):
        name_by_key.setdefault(key, name)
    if len(name_by_key) > _MAX_SPECIMENS:
        raise BadInput(f"{rows.log_name}: it has over {_MAX_SPECIMENS:,} specimens; split it")
    return {name: pairs[keys == key] for key, name in name_by_key.items()}


def _require_columns(log: Log, *names: str) -> None:
    for name in names:
        if not log.has(name):
            fix = "head it so" if name == "reference" else "head it so, or name it with --column"
            present = ", ".join(log.columns[:_MAX_LISTED_COLUMNS])
            raise BadInput(f"{log.name}: there is no column {shown(name)}, only {present}; {fix}")


def _convert_reference(log: Log, reference: Floats, from_unit: str, to_unit: str) -> Floats:
    if from_unit == to_unit:
        return reference
    try:
        offset = units.value_in(to_unit, f"0 {from_unit}")
        scale = units.conversion(from_unit, to_unit)[0]
    except ValueError as error:
        raise BadInput(f"{log.name}: the reference is not in the readings' unit: {error}") from None
    return reference * scale + offset
