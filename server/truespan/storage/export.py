"""Gives stored readings, budgets, alarms, Allan curves and gaps as data frames, and as CSV."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..budget.model import MEAN, SD
from .blocks import QUALITY_NAMES, Readings
from .by_channel import iterate_histories
from .history import ALWAYS, History, Span
from .journal import events
from .store import Store

HEADERS = {
    "readings": "time,channel,value,true_low,true_high,quality,unit",
    "accuracy": "time,channel,reading,lower,upper,mean,sd,method,confidence,terms,unit",
    "alarms": "time,channel,alarm,event,value,who,detail,unit",
    "allan": "channel,tau,deviation,low,high,terms,unit",
    "gaps": "start,end,channel,cause",
}
TIME = pl.Datetime("ns", "UTC")
_TIME_COLUMNS = "time", "start", "end"
_TEXT_COLUMNS = "channel", "quality", "unit", "method", "terms", "alarm", "event", "who", "detail", "cause"
# A spreadsheet would run a cell that begins like this, so such a cell gets an apostrophe first.
_FORMULA = r"^(\s*[-=+@\uFF0D\uFF1D\uFF0B\uFF20]|[\t\r\n])"

_Columns = dict[str, Any]


def export(store: Store, what: str, channels: dict[str, History], span: Span = ALWAYS) -> Iterator[str]:
    """Yield the CSV in pieces, one channel after another. `what` is a key of HEADERS."""
    yield HEADERS[what] + "\n"
    yield from map(as_csv, frames(store, what, channels, span))


def frames(store: Store, what: str, channels: dict[str, History], span: Span) -> Iterator[pl.DataFrame]:
    """Yield the same rows as data frames."""
    histories: Iterable[tuple[str, History]] = channels.items()
    if what in ("readings", "accuracy", "allan"):  # These are read from blocks.
        histories = iterate_histories(store, channels, span, readings=what == "readings")
    for name, history in histories:
        for columns in _TABLES[what](store, name, history, span):
            yield as_frame(what, name, columns)
    if what == "alarms":
        yield from _device_alarms(store, channels, span)


def empty_frame(what: str) -> pl.DataFrame:
    return pl.DataFrame(schema=_schema(what))


def _schema(what: str) -> dict[str, Any]:
    types: dict[str, Any] = dict.fromkeys(_TIME_COLUMNS, TIME) | dict.fromkeys(_TEXT_COLUMNS, pl.String)
    if what == "allan":
        types["terms"] = pl.Int64
    if what == "accuracy":  # Terms are stored in single precision.
        types |= dict.fromkeys(("mean", "sd"), pl.Float32)
    return {name: types.get(name, pl.Float64) for name in HEADERS[what].split(",")}


def _device_alarms(store: Store, channels: dict[str, History], span: Span) -> Iterator[pl.DataFrame]:
    """Yield the alarms of the channels' devices, with the device's name in the channel column."""
    devices = {device for history in channels.values() for device in history.partitions}
    rows = [
        row for row in events(store, "", span) if row.device in devices or row.device.startswith("server ")
    ]
    rows.sort(key=lambda row: row.device)
    for device, device_rows in itertools.groupby(rows, lambda row: row.device):
        for columns in _as_columns(list(device_rows), ""):
            yield as_frame("alarms", device, columns)


def as_frame(what: str, channel: str, columns: _Columns) -> pl.DataFrame:
    """Return one channel's columns as an export has them. Its `unit` may be one text for all rows."""
    table = pl.DataFrame(columns, nan_to_null=True, strict=False).with_columns(channel=pl.lit(channel))
    table = table.select(pl.col(name).cast(dtype) for name, dtype in _schema(what).items())
    return table.with_columns(
        pl.col(name for name in ("who", "detail", "unit") if name in table).replace("", None)
    )


def as_csv(table: pl.DataFrame) -> str:
    """Return the CSV lines of a frame, without a header."""
    table = table.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$0"))
    stamps = pl.col(TIME).dt.replace_time_zone(None).dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
    return table.with_columns(stamps).write_csv(include_header=False)


def reading_columns(rows: Readings, unit: str) -> _Columns:
    """Return readings as the columns of their export."""
    return {
        "time": rows.time,
        "value": rows.value,
        "true_low": rows.value - rows.upper,
        "true_high": rows.value - rows.lower,
        "quality": pl.Series(rows.quality).replace_strict(QUALITY_NAMES),
        "unit": unit,
    }


def _readings(store: Store, name: str, history: History, span: Span) -> Iterator[_Columns]:
    units = list(history.by_unit())
    if len(units) == 1:
        return (reading_columns(rows, units[0][0]) for rows in history.readings(span))
    # The channel has changed its unit, perhaps more than once. Its rows must still be in the order of time.
    parts = [
        pl.DataFrame(reading_columns(rows, unit)) for unit, part in units for rows in part.readings(span)
    ]
    return iter(
        [pl.concat(parts).fill_nan(None).sort("time", maintain_order=True).to_dict()] if parts else []
    )


def _accuracy(store: Store, name: str, history: History, span: Span) -> Iterator[_Columns]:
    for windows in history.windows(span):
        rows = windows[windows.good > 0]
        known = store.series()
        series = [known[number] for number in rows.series.tolist()]
        terms = [
            "; ".join(f"{term}: {sd:.4g}" for term, sd in zip(each.terms, sds, strict=False))
            for each, sds in zip(series, rows.terms[:, SD].tolist(), strict=True)
        ]
        yield {
            "time": rows.end,
            "reading": rows.last,
            "lower": rows.lower,
            "upper": rows.upper,
            "mean": rows.terms[:, MEAN].sum(axis=1),
            "sd": np.linalg.norm(rows.terms[:, SD], axis=1),
            "method": [each.method for each in series],
            "confidence": [each.confidence for each in series],
            "terms": terms,
            "unit": [each.unit for each in series],
        }


def _alarms(store: Store, name: str, history: History, span: Span) -> Iterator[_Columns]:
    """The journal keeps no units. So a value has none if its channel has had several."""
    units = [unit for unit, _ in history.by_unit()]
    return _as_columns(list(events(store, name, span)), units[0] if len(units) == 1 else "")


def _allan(store: Store, name: str, history: History, span: Span) -> Iterator[_Columns]:
    curve, unit = history.allan_with_unit(span)
    return _as_columns(curve, unit)


def _as_columns(rows: Sequence[Any], unit: str) -> Iterator[_Columns]:
    """Yield a list of named tuples as one dictionary of columns, unless the list is empty."""
    if rows:
        yield {field: [getattr(row, field) for row in rows] for field in rows[0]._fields} | {"unit": unit}


_TABLES: dict[str, Callable[[Store, str, History, Span], Iterator[_Columns]]] = {
    "readings": _readings,
    "accuracy": _accuracy,
    "alarms": _alarms,
    "allan": _allan,
    "gaps": lambda _, __, history, span: _as_columns(history.gaps(span), ""),
}
