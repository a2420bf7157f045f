"""Reading a calibration's log: pairs at rest, or a recorded step."""

import sys
from pathlib import Path

import numpy as np

from truespan_edge.errors import BadInput
from truespan_edge.logs import Log
from truespan_edge.settings.table import shown

from ..bench.calibration.pairs import Pairs, set_points
from ..bench.calibration.step import Moment, moment_of
from ..metrology.arrays import Floats
from ..plant import units
from .logs import Reading, opened
from .terminal import count

_DIRECTIONS = {"up": 1.0, "down": -1.0}
_OVERRANGE = 0.1  # of the span
_MOST_SPECIMENS, _MOST_SAMPLES = 1000, 1_000_000


def read_pairs(path: Path, column: str, span: tuple[float, float]) -> tuple[dict[str, Pairs], str]:
    """By specimen, and their unit. The one specimen of a log that names none is ""."""
    with opened(path, Reading()) as log:
        _require(log, "reference", column)
        texts = [name for name in ("direction", "specimen") if log.has(name)]
        table = log.table(texts, numbers=["reference", column])
        reference, reading = table.numbers
        unit = log.unit(column) or log.unit("reference")
        reference = _converted(log, reference, log.unit("reference") or unit, unit)
    good = np.isfinite(reference) & np.isfinite(reading)
    if not good.any():
        raise BadInput(f"{log.name}: no row has both a reference and a reading")
    if not good.all():
        left = f"{count(int(np.sum(~good)), 'row')} without a reference or a reading"
        print(f"{log.name}: left out {left}, the first on line {table.lines[~good][0]}", file=sys.stderr)
    reference, reading, lines = reference[good], reading[good], table.lines[good]
    cells = {name: np.array(each, object)[good] for name, each in table.texts.items()}

    def refuse(wrong: object, name: str, values: Floats, why: str) -> None:
        for row in np.flatnonzero(np.asarray(wrong))[:1]:
            raise BadInput(f'{log.name}, line {lines[row]}, column "{name}": {shown(values.item(row))} {why}')

    far = np.abs(reference - sum(span) / 2) > (0.5 + _OVERRANGE) * (span[1] - span[0]) * (1 + 1e-9)
    refuse(
        far, "reference", reference, f"is far outside {span[0]:g} to {span[1]:g}; check --range and its unit"
    )
    direction, names = np.zeros(len(lines)), cells.get("specimen", np.full(len(lines), "", object))
    if "direction" in cells and cells["direction"].any():
        direction = np.array([_DIRECTIONS.get(each.casefold(), 0.0) for each in cells["direction"]])
        refuse(direction == 0, "direction", cells["direction"], "is not a direction; write up or down")
    if names.any():
        refuse(names == "", "specimen", names, "names no specimen; name it in every row")
    keys = np.array([each.casefold() for each in names], object)
    spelled: dict[str, str] = {}
    for key, name in zip(keys, names, strict=True):
        spelled.setdefault(key, name)
    if len(spelled) > _MOST_SPECIMENS:
        raise BadInput(f"{log.name}: it has over {_MOST_SPECIMENS:,} specimens; split it")
    pairs = Pairs(reference, reading, direction, set_points(reference))
    return {name: pairs[keys == key] for key, name in spelled.items()}, unit


def read_step(
    path: Path, reading: Reading, column: str, at: float | None
) -> tuple[Floats, Floats, Moment | None, str]:
    """Seconds from the first row, the readings, the step's moment and the unit."""
    with opened(path, reading) as log:
        if column == "reading" and not (log.has(column) or log.has("reference")) and len(log.columns) == 1:
            [column] = log.columns
        _require(log, column)
        if not (log.timed or log.rate):
            raise BadInput(f"{log.name}: it has no times; give its rate, as --rate 10")
        names = [column, *["reference"] * (at is None and log.has("reference"))]
        chunks, rows = [], 0
        for chunk in log.read(names):
            chunks.append(chunk)
            if (rows := rows + len(chunk[0])) > _MOST_SAMPLES:
                raise BadInput(f"{log.name}: it has over {_MOST_SAMPLES:,} rows; cut it down to the step")
    if not any(np.isfinite(values).all(axis=0).any() for _, values in chunks):
        raise BadInput(f"{log.name}: no row has a number for {' and '.join(names)}")
    stamps, values = (np.concatenate(each, axis=-1) for each in zip(*chunks, strict=True))
    if (np.diff(stamps) < 0).any():
        raise BadInput(f"{log.name}: the times run backwards; sort the rows with the oldest first")
    good = np.isfinite(values).all(axis=0)
    times, values = (stamps[good] - stamps[0]) / 1e9, values[:, good]
    if at is not None and not 0 <= at < times[-1]:
        raise BadInput(f"--at {at:g}: it must be from 0 to {times[-1]:g}, in seconds after the first row")
    moment = Moment(at) if at is not None else moment_of(times, values[1]) if len(names) > 1 else None
    return times, values[0], moment, log.unit(column)


def _require(log: Log, *names: str) -> None:
    for name in names:
        if not log.has(name):
            mend = "head it so" if name == "reference" else "head it so, or name it with --column"
            has = ", ".join(log.columns[:40])
            raise BadInput(f"{log.name}: there is no column {shown(name)}, only {has}; {mend}")


def _converted(log: Log, reference: Floats, given: str, wanted: str) -> Floats:
    if given == wanted:
        return reference
    try:
        zero, scale = units.value_in(wanted, f"0 {given}"), units.conversion(given, wanted)[0]
    except ValueError as error:
        raise BadInput(f"{log.name}: the reference is not in the readings' unit: {error}") from None
    return reference * scale + zero
