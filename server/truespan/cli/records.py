"""The records that a command line names: columns of a log, or stored channels."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from ..bench.analysis.record import Record, at_its_own_rate, lay_out
from ..plant import services
from ..plant.channels import moment
from ..storage.blocks import Quality
from ..storage.history import ALWAYS, History, Span, histories
from ..storage.store import Store
from .logs import Reading, opened
from .terminal import parsed, pick


class Stored(NamedTuple):
    """--data, --channel, --from and --to, as they were typed."""

    folder: Path
    channels: list[str]
    start: str | None
    end: str | None


def read_records(log: Path | None, columns: list[str], reading: Reading, stored: Stored) -> list[Record]:
    if log is not None:
        if stored.channels or stored.start or stored.end:
            raise BadInput("--channel, --from and --to are for stored data; of a log, choose with --column")
        return _of_log(log, list(dict.fromkeys(columns)), reading)
    if not stored.channels:
        raise BadInput("name a log, or a stored channel with --channel NAME")
    if columns or reading.rate or reading.dates:
        raise BadInput("--column, --rate and --dates are for a log; a stored channel needs none")
    span = _span(stored, reading.timezone or "UTC")
    with Store(stored.folder) as store:
        known = histories(store)
        names = dict.fromkeys(stored.channels)
        return [_of_channel(store, name, pick(name, known, "channel"), span) for name in names]


def _of_log(path: Path, names: list[str], reading: Reading) -> list[Record]:
    with opened(path, reading) as log:
        names = names or log.columns
        survey = log.survey(names)
        if not survey.period:
            raise BadInput(f"{path}: no time passes in it; it takes two rows at different times")
        grid, values = lay_out(log.read(names), log.rate or 1e9 / survey.period)
        notes = [f"{log.name}, {jump}." for jump in survey.jumps]
        if not (log.timed or reading.rate):
            notes.append("The log has no times, so its rows are taken as 1 s apart; --rate says otherwise.")
        records = [
            Record(name, log.units.get(name, ""), row, grid, log.timed, notes)
            for name, row in zip(names, values, strict=True)
        ]
        return records if log.rate or not log.timed else list(map(at_its_own_rate, records))


def _span(stored: Stored, timezone: str) -> Span:
    read = functools.partial(moment, timezone=parsed("--timezone", services.timezone, timezone))
    ends = zip(("--from", "--to"), (stored.start, stored.end), ALWAYS, strict=True)
    return Span(
        *(
            round(parsed(flag, read, text).timestamp() * 1e6) * 1000 if text else end
            for flag, text, end in ends
        )
    )


def _of_channel(store: Store, name: str, history: History, span: Span) -> Record:
    numbers = {number for windows in history.windows(span) for number in np.unique(windows.series).tolist()}
    meanings = {(store.series()[number].unit, store.series()[number].period) for number in numbers}
    if len(meanings) != 1:
        cause = "its unit or rate changed" if meanings else "it has no readings"
        raise BadInput(f"{name}: {cause} in this span; choose another with --from and --to")
    [(unit, period)] = meanings
    chunks = (
        (rows.time, np.where(rows.quality == Quality.GOOD, rows.value, np.nan)[None])
        for rows in history.readings(span)
    )
    grid, [values] = lay_out(chunks, 1 / period)
    notes = ["Older readings in this span have left the store."] * history.pruned(span)
    return Record(name, unit, values, grid, notes=notes)
