"""Loads the readings that `truespan analyze` is asked to study: columns of a log, or stored channels."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from truespan_edge.errors import BadInput
from truespan_edge.logs import Log, Survey

from ...bench.analysis.record import MAX_SAMPLES, Record, at_its_own_rate, lay_out
from ...metrology.quantiles import normal_factor
from ...metrology.uncertainty.combination import UNIFORM_LIMIT
from ...periods.instrument_errors import Errors
from ...periods.summary import lasting_errors
from ...plant import services
from ...storage.blocks import Quality
from ...storage.history import ALWAYS, History, Span, histories
from ...storage.store import Store
from .logs import describe_log, open_log
from .options import LogOptions
from .parsing import look_up, parse_date, parse_option

# An analysis is the way to look into a drift or a spike, so such readings are kept.
_USABLE_QUALITIES = Quality.GOOD, Quality.OVERDUE, Quality.DRIFTING, Quality.SUSPECT
_UNEVEN_TIMES = (
    "The times are uneven. The samples are taken as the median step apart, so durations are only rough, "
    "and the mean is that of the samples and not over time."
)


class StoreOptions(NamedTuple):
    """The values of --data, --channel, --from and --to, as they were typed."""

    folder: Path
    channels: list[str]
    start: str | None
    end: str | None


def read_records(
    logs: list[Path],
    columns: list[str],
    log_options: LogOptions,
    store_options: StoreOptions,
    confidence: float,
) -> list[Record]:
    """Return a record for each chosen column of the log or, if there is no log, for each chosen channel."""
    if logs:
        if store_options.channels or store_options.start or store_options.end:
            raise BadInput("--channel, --from and --to are for stored data; of a log, choose with --column")
        return _read_log(logs, list(dict.fromkeys(columns)), log_options)
    if not store_options.channels:
        raise BadInput("name a log, or a stored channel with --channel NAME")
    if columns or log_options._replace(timezone=None) != LogOptions():
        raise BadInput(
            "--column, --rate, --dates, --sheet and --form are for a log; a stored channel needs none"
        )
    span = _parse_span(store_options, log_options.timezone or "UTC")
    with Store(store_options.folder) as store:
        history_by_name = histories(store)
        return [
            _read_channel(store, name, look_up(name, history_by_name, "channel"), span, confidence)
            for name in dict.fromkeys(store_options.channels)
        ]


def _read_log(paths: list[Path], columns: list[str], options: LogOptions) -> list[Record]:
    with open_log(paths, options) as log:
        columns = columns or log.columns
        groups = log.groups(columns)
        surveys = [log.survey(group) for group in groups]
        describe_log(log, surveys)
        if sum(len(group) * survey.rows for group, survey in zip(groups, surveys, strict=True)) > MAX_SAMPLES:
            raise BadInput(f"there are over {MAX_SAMPLES:,} samples; take fewer columns or a shorter span")
        timeless = [
            name for group, survey in zip(groups, surveys, strict=True) if not survey.period for name in group
        ]
        if len(timeless) == len(columns):
            raise BadInput(f"{log.name}: no time passes in it; it takes two rows at different times")
        if timeless:
            print(f"  Left out, since no time passes in them: {', '.join(timeless)}.", file=sys.stderr)
        records = {
            record.name: record
            for group, survey in zip(groups, surveys, strict=True)
            for record in _read_group(log, group, survey)
        }
        return [records[name] for name in columns if name in records]


def _read_group(log: Log, columns: list[str], survey: Survey) -> list[Record]:
    """Return the records of some columns that have the same times."""
    if not survey.period:
        return []
    grid, values_by_column = lay_out(log.read(columns), log.rate or 1e9 / survey.period, survey.changes_only)
    notes = [f"{log.name}, {jump}." for jump in survey.jumps]
    if survey.changes_only:
        notes.append(_UNEVEN_TIMES)
    if not (log.timed or log.rate):
        notes.append("The log has no times, so its rows are taken as 1 s apart; --rate says otherwise.")
    records = [
        Record(name, log.units.get(name, ""), values, grid, log.timed, notes)
        for name, values in zip(columns, values_by_column, strict=True)
    ]
    # A column may have been sampled more slowly than the rows come.
    if log.timed and not log.rate and not survey.changes_only:
        return [at_its_own_rate(record) for record in records]
    return records


def _parse_span(options: StoreOptions, timezone: str) -> Span:
    zone = parse_option("--timezone", services.timezone, timezone)

    def nanoseconds(flag: str, text: str) -> int:
        return round(parse_date(flag, text, zone).timestamp() * 1e6) * 1000

    start, end = ALWAYS
    if options.start:
        start = nanoseconds("--from", options.start)
    if options.end:
        end = nanoseconds("--to", options.end)
    return Span(start, end)


def _read_channel(store: Store, name: str, history: History, span: Span, confidence: float) -> Record:
    series_ids = {
        number for windows in history.windows(span) for number in np.unique(windows.series).tolist()
    }
    units_and_periods = {
        (store.series()[number].unit, store.series()[number].period) for number in series_ids
    }
    if len(units_and_periods) != 1:
        cause = "its unit or rate changed" if units_and_periods else "it has no readings"
        raise BadInput(f"{name}: {cause} in this span; choose another with --from and --to")
    [(unit, period)] = units_and_periods
    chunks = (
        (rows.time, np.where(np.isin(rows.quality, _USABLE_QUALITIES), rows.value, np.nan)[np.newaxis])
        for rows in history.readings(span)
    )
    changes_only = any(store.series()[number].changes_only for number in series_ids)
    grid, [values] = lay_out(chunks, 1 / period, changes_only)
    notes = ["Older readings in this span have left the store."] if history.is_pruned(span) else []
    read = Span(int(grid.times.min()), int(grid.times.max()) + 1)
    systematic = _bounds_of(lasting_errors(store, sorted(series_ids), read), confidence)
    return Record(
        name, unit, values, grid, notes=notes + [_UNEVEN_TIMES] * changes_only, systematic=systematic
    )


def _bounds_of(errors: Errors, confidence: float) -> list[float]:
    """Return a bound for each error. A known mean is not taken out of the readings, so it is added."""
    factors = np.where(errors.uniform[0], UNIFORM_LIMIT, normal_factor(confidence))
    bounds: list[float] = sorted((errors.sd[0] * factors).tolist())
    bounds[-1] += abs(float(errors.mean[0]))
    return [bound for bound in bounds if bound]
