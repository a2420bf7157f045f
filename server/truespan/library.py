"""Truespan from Python: a plant's budgets, a log, and a store, as polars data frames.

A mistake in an argument or a file raises ValueError, whose text names the place and the cause.
"""

import contextlib
import math
import os
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from truespan_edge.errors import Failure
from truespan_edge.logs import Log, LogError
from truespan_edge.settings.table import shown, suggest

from .budget.design_time import bounds_of, budget_of
from .budget.fitness import Case, inputs_of, worst_sheet
from .metrology import Budget
from .periods.calendar import parse_every, to_datetime, to_nanoseconds
from .plant import Channel, services
from .plant.dates import parse_datetime
from .reports.summaries import Summaries
from .service import plant_file
from .storage.export import TIME, empty_frame, frames
from .storage.history import ALWAYS, History, Span
from .storage.site import time_zone
from .storage.store import Store
from .storage.verification import describe

FilePath = str | os.PathLike[str]
Time = str | date | None  # ISO 8601, a date or a datetime. It is in the site's zone unless it has its own.

_SUMMARY_SCHEMA = {
    "channel": pl.String,
    "start": TIME,
    "end": TIME,
    "count": pl.Int64,
    **dict.fromkeys(("covered", "mean", "mean_low", "mean_high", "min", "max"), pl.Float64),
    "unit": pl.String,
    **dict.fromkeys(("total", "total_low", "total_high"), pl.Float64),
    "total_unit": pl.String,
    "in_doubt": pl.Boolean,
}


@contextlib.contextmanager
def _value_errors() -> Iterator[None]:
    try:
        yield
    except (Failure, LogError) as error:
        raise ValueError(str(error)) from None


def _check_name(name: str, known: Sequence[str]) -> None:
    if name not in known:
        raise ValueError(f"there is no channel {shown(name)}; {suggest(str(name), known)}")


class PlantFile:
    """A plant's channels and their budgets, from the datasheets alone. `load_plant` makes one."""

    def __init__(self, path: FilePath) -> None:
        with _value_errors():
            self._plant = plant_file.load_plant(Path(path))

    @property
    def channels(self) -> list[str]:
        return list(self._plant.channels)

    def budget(
        self, channel: str, at: float | Mapping[str, float] | None = None, *, on: Time = None
    ) -> Budget:
        """Return a channel's error budget at a reading, or else at the worst in its range.

        For a derived channel, `at` has readings by the names of its inputs. Drift is counted up to `on`.
        """
        found = self._channel(channel)
        readings = self._by_input(found, at) if at is not None else {}
        seconds = self._seconds(on)
        with _value_errors():
            if len(readings) == len(inputs_of(self._plant, found)):
                return budget_of(
                    self._plant, found, {name: float(each) for name, each in readings.items()}, seconds, {}
                )
            return worst_sheet(self._plant, found, Case(to_datetime(round(seconds * 1e9)), readings)).budget

    def intervals(
        self, channel: str, readings: ArrayLike | Mapping[str, ArrayLike], *, on: Time = None
    ) -> pl.DataFrame:
        """Return `value`, `true_low` and `true_high` for each reading, by the site's method.

        For a derived channel, `readings` has an array for each of its inputs, by name.
        """
        found = self._channel(channel)
        by_input = self._by_input(found, readings)
        names = [each.name for each in inputs_of(self._plant, found)]
        if missing := [name for name in names if name not in by_input]:
            raise ValueError(f"{channel} needs readings of {', '.join(missing)} too")
        values = np.array(np.broadcast_arrays(*(np.asarray(by_input[name], float).ravel() for name in names)))
        value, lower, upper = bounds_of(self._plant, found, values, self._seconds(on))
        return pl.DataFrame(
            {"value": value, "true_low": value - upper, "true_high": value - lower}, nan_to_null=True
        )

    def _channel(self, name: str) -> Channel:
        _check_name(name, self.channels)
        return self._plant.channels[name]

    def _by_input(self, channel: Channel, readings: Any) -> dict[str, Any]:
        names = [each.name for each in inputs_of(self._plant, channel)]
        if not isinstance(readings, Mapping):
            if not channel.device:
                raise ValueError(f"{channel.name} is derived; give readings by name, of {', '.join(names)}")
            return {channel.name: readings}
        for name in readings:
            _check_name(name, names)
        return dict(readings)

    def _seconds(self, on: Time) -> float:
        return time.time() if on is None else parse_datetime(on, self._plant.site.timezone).timestamp()


class StoredData:
    """A data folder, which may be in use by a server. `open_store` makes one.

    Each call sees the store as it is at that moment. A span includes its start, and leaves out its end.
    """

    def __init__(self, folder: FilePath) -> None:
        self._folder = Path(folder)
        with self._opened():
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held open between calls, so `with` is not needed."""

    @property
    def channels(self) -> list[str]:
        with self._opened() as store:
            return _names(store, None)

    def readings(self, channel: str, start: Time = None, end: Time = None) -> pl.DataFrame:
        """Return a channel's readings, with the columns of `truespan export readings`."""
        return self._export("readings", channel, start, end)

    def alarms(self, channel: str | None = None, start: Time = None, end: Time = None) -> pl.DataFrame:
        """Return the journal of one channel or of all, with the columns of `truespan export alarms`."""
        return self._export("alarms", channel, start, end)

    def summary(
        self, channel: str | None = None, start: Time = None, end: Time = None, every: str | None = None
    ) -> pl.DataFrame:
        """Return what `truespan summary` does, with a row for each channel and period."""
        length = None if every is None else parse_every(str(every))
        with self._opened() as store:
            summaries = Summaries(
                store, _names(store, channel), _span(store, start, end), length, time.time_ns()
            )
        rows = [
            (
                *(name, each.start, each.end, each.count, each.covered),
                *(each.mean.value, each.mean.low, each.mean.high, each.least, each.greatest, each.mean.unit),
                *(vars(each.total).values() if each.total else [None] * 4),
                bool(summaries.doubts_about(name, each)),
            )
            for name, periods in summaries.by_channel.items()
            for each in periods
        ]
        return pl.DataFrame(rows, _SUMMARY_SCHEMA, orient="row")  # type: ignore[arg-type]

    def _export(self, what: str, channel: str | None, start: Time, end: Time) -> pl.DataFrame:
        with self._opened() as store:
            channels = {name: History(store, store.series_of(name)) for name in _names(store, channel)}
            return pl.concat(
                [empty_frame(what), *frames(store, what, channels, _span(store, start, end).without_end())]
            )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Store]:
        with _value_errors(), Store(self._folder) as store, store.transaction("DEFERRED"):
            yield store
            if damage := describe(store.damage_found):
                warnings.warn(f"left out as damaged: {damage}", stacklevel=4)


def _names(store: Store, channel: str | None) -> list[str]:
    names = list(dict.fromkeys(series.channel for series in store.series().values()))
    if channel is None:
        return names
    _check_name(channel, names)
    return [channel]


def _span(store: Store, start: Time, end: Time) -> Span:
    zone = time_zone(store)
    span = Span(
        ALWAYS.start if start is None else to_nanoseconds(parse_datetime(start, zone)),
        ALWAYS.end if end is None else to_nanoseconds(parse_datetime(end, zone)),
    )
    if span.start > span.end:
        raise ValueError("start is after end")
    return span


def load_plant(path: FilePath) -> PlantFile:
    """Read a plant file."""
    return PlantFile(path)


def open_store(folder: FilePath) -> StoredData:
    """Open the folder that `serve` or `replay` used as --data, for reading."""
    return StoredData(folder)


def read_log(
    path: FilePath,
    *,
    timezone: str = "UTC",
    rate: float | None = None,
    dates: Literal["day-first", "month-first", "year-first"] | None = None,
    sheet: str | None = None,
    form: Literal["wide", "long"] | None = None,
) -> pl.DataFrame:
    """Read a log as the commands do. It has `time` in UTC, and a column for each channel.

    The options are those of `truespan view`. A missing value is null. Columns are joined by time.
    """
    if rate is not None and not 0 < rate < math.inf:
        raise ValueError(f"the rate {rate} is not a positive number of hertz")
    with _value_errors():
        log = Log(Path(path), services.timezone(timezone), rate=rate, dates=dates, sheet=sheet, form=form)
        tables = [_read_columns(log, names) for names in log.groups(log.columns)]
    if len(tables) == 1:
        return tables[0]
    repeat = pl.int_range(pl.len()).over("time").alias("\0repeat")  # A time that comes twice keeps both rows.
    joined = pl.concat([table.with_columns(repeat) for table in tables], how="align")
    return joined.select("time", *map(_heading, log.columns))


def _heading(column: str) -> str:
    return "time_" if column == "time" else column


def _read_columns(log: Log, names: list[str]) -> pl.DataFrame:
    log.survey(names)  # It finds the numbers that mean "no value".
    chunks = [
        pl.DataFrame({"time": times} | dict(zip(map(_heading, names), values, strict=True)), nan_to_null=True)
        for times, values in log.read(names)
    ]
    return pl.concat(chunks).with_columns(pl.col("time").cast(TIME))
