"""Writes stored readings, budgets, alarms, Allan curves and gaps as CSV."""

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
    "readings": "time,channel,value,true_low,true_high,quality",
    "accuracy": "time,channel,reading,lower,upper,mean,sd,method,confidence,terms",
    "alarms": "time,channel,alarm,event,value,who,detail",
    "allan": "channel,tau,deviation,low,high,terms",
    "gaps": "start,end,channel,cause",
}
# A spreadsheet would run a cell that begins like this, so such a cell gets an apostrophe first.
_FORMULA = r"^(\s*[-=+@\uFF0D\uFF1D\uFF0B\uFF20]|[\t\r\n])"


def export(store: Store, what: str, channels: dict[str, History], span: Span = ALWAYS) -> Iterator[str]:
    """Yield the CSV in pieces, one channel after another. `what` is a key of HEADERS."""
    yield HEADERS[what] + "\n"
    histories: Iterable[tuple[str, History]] = channels.items()
    if what in ("readings", "accuracy", "allan"):  # These are read from blocks.
        histories = iterate_histories(store, channels, span, readings=what == "readings")
    for name, history in histories:
        for columns in _TABLES[what](store, name, history, span):
            yield as_csv(what, name, columns)
    if what == "alarms":
        yield from _device_alarms(store, channels, span)


def _device_alarms(store: Store, channels: dict[str, History], span: Span) -> Iterator[str]:
    """Yield the alarms of the channels' devices, with the device's name in the channel column."""
    devices = {device for history in channels.values() for device in history.partitions}
    rows = [row for row in events(store, "", span) if row.device in devices]
    rows.sort(key=lambda row: row.device)
    for device, device_rows in itertools.groupby(rows, lambda row: row.device):
        for columns in _as_columns(list(device_rows)):
            yield as_csv("alarms", device, columns)


def as_csv(what: str, channel: str, columns: dict[str, Any]) -> str:
    """Return the CSV lines of one channel's columns, without a header."""
    table = pl.DataFrame(columns, nan_to_null=True, strict=False).with_columns(channel=pl.lit(channel))
    table = table.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$0"))
    table = table.with_columns(
        pl.col(name for name in ("who", "detail") if name in columns).replace("", None)
    )
    stamps = pl.col(name for name in ("time", "start", "end") if name in columns)
    text = table.with_columns(stamps.cast(pl.Datetime("ns")).dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ"))
    return text.select(HEADERS[what].split(",")).write_csv(include_header=False)


def reading_columns(rows: Readings) -> dict[str, Any]:
    """Return readings as the columns of their CSV."""
    return {
        "time": rows.time,
        "value": rows.value,
        "true_low": rows.value - rows.upper,
        "true_high": rows.value - rows.lower,
        "quality": pl.Series(rows.quality).replace_strict(QUALITY_NAMES),
    }


def _readings(store: Store, name: str, history: History, span: Span) -> Iterator[dict[str, Any]]:
    return map(reading_columns, history.readings(span))


def _accuracy(store: Store, name: str, history: History, span: Span) -> Iterator[dict[str, Any]]:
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
        }


def _as_columns(rows: Sequence[Any]) -> Iterator[dict[str, Any]]:
    """Yield a list of named tuples as one dictionary of columns, unless the list is empty."""
    if rows:
        yield {field: [getattr(row, field) for row in rows] for field in rows[0]._fields}


_TABLES: dict[str, Callable[[Store, str, History, Span], Iterator[dict[str, Any]]]] = {
    "readings": _readings,
    "accuracy": _accuracy,
    "alarms": lambda store, name, _, span: _as_columns(list(events(store, name, span))),
    "allan": lambda _, __, history, span: _as_columns(history.allan(span)),
    "gaps": lambda _, __, history, span: _as_columns(history.gaps(span)),
}
