"""Copies what the store has to InfluxDB, step by step.

A cursor moves only after its rows are written. Writing the same lines twice changes nothing, so a crash
between the write and the cursor is harmless.
"""

import logging
import threading
import time
from pathlib import Path

import polars as pl

from truespan_edge.times import SECOND

from ...storage import feeds
from ...storage.store import Store, StoreError
from . import lines, repeats, term_fields
from .occupied import without_occupied
from .replies import TooManyColumns, Unavailable
from .settings import Influx
from .writer import LINES_PER_REQUEST, Writer

_READINGS_PER_STEP = 200_000
_SUMMARY_LENGTH = 60 * SECOND
_SECONDS_BETWEEN_SUMMARIES = 10.0  # for a live plant; a backlog is written without a pause
_IDLE_SECONDS = 0.25
_MAX_BACKOFF_SECONDS = 15.0

log = logging.getLogger("truespan")


class Feed:
    """The feed from one store to one InfluxDB."""

    def __init__(self, influx: Influx, folder: Path, site: str) -> None:
        self.url = influx.url
        self.error: str | None = None  # why InfluxDB takes no data at present
        self.left_alone = 0  # lines of a replay that were not written, since they would overwrite a point
        self._name = influx.feed_name
        self._folder = folder
        self._site = site
        self._writer = Writer(influx)
        self._last_summary = -_SECONDS_BETWEEN_SUMMARIES

    @property
    def refused(self) -> int:
        """The number of lines that InfluxDB has refused for good."""
        return self._writer.refused

    @property
    def problem(self) -> str | None:
        return self.error or self._writer.recent_refusal

    def backlog(self, store: Store) -> int:
        """Return the number of readings that InfluxDB does not have yet."""
        return feeds.count_readings_after(store, feeds.load_cursors(store, self._name).readings)

    def run(self, stop: threading.Event) -> None:
        """Take steps until `stop` is set. While InfluxDB is unavailable, try again less and less often."""
        backoff = _IDLE_SECONDS
        with Store(self._folder) as store:
            while not stop.is_set():
                try:
                    busy = self.step(store)
                except (Unavailable, StoreError) as error:
                    if self.error is None:
                        log.warning("InfluxDB at %s: %s; its data wait in the store", self.url, error)
                    self.error = str(error)
                    backoff = min(2 * backoff, _MAX_BACKOFF_SECONDS)
                    requested_wait = error.wait if isinstance(error, Unavailable) else 0
                    stop.wait(max(backoff, requested_wait))
                    continue
                if self.error:
                    log.info("InfluxDB at %s takes data again", self.url)
                self.error = None
                backoff = _IDLE_SECONDS
                stop.wait(0 if busy else _IDLE_SECONDS)

    def step(self, store: Store, *, finish: bool = False) -> bool:
        """Write the next batch, and return whether there was one. With `finish`, summaries do not wait."""
        cursors = feeds.load_cursors(store, self._name)
        wrote = [
            self._write_events(store, cursors),
            self._write_gaps(store, cursors),
            self._write_readings(store, cursors),
            self._write_summaries(store, cursors, finish),
        ]
        return any(wrote)

    def _write_events(self, store: Store, cursors: feeds.Cursors) -> bool:
        events = feeds.events_after(store, cursors.event, LINES_PER_REQUEST)
        if events:
            stretch = feeds.stretch_of(store, "event", events[0].id)
            events = [each for each in events if each.id <= stretch.last_id]
            self._write(store, pl.Series(lines.events(events)), stretch.is_replayed)
            cursors.event = events[-1].id
            self._save(store, cursors)
        return bool(events)

    def _write_gaps(self, store: Store, cursors: feeds.Cursors) -> bool:
        gaps = feeds.gaps_after(store, cursors.gap, LINES_PER_REQUEST)
        if gaps:
            stretch = feeds.stretch_of(store, "gap", gaps[0].id)
            gaps = [each for each in gaps if each.id <= stretch.last_id]
            self._write(store, pl.Series(lines.gaps(gaps, self._site)), stretch.is_replayed)
            cursors.gap = gaps[-1].id
            self._save(store, cursors)
        return bool(gaps)

    def _write_readings(self, store: Store, cursors: feeds.Cursors) -> bool:
        until = feeds.end_of_batch(store, cursors.readings, _READINGS_PER_STEP)
        if until == cursors.readings:
            return False
        is_replayed = feeds.stretch_of(store, "readings", until).is_replayed
        self._write(store, _reading_lines(store, cursors.readings, until), is_replayed)
        cursors.readings = until
        self._save(store, cursors)
        return True

    def _write_summaries(self, store: Store, cursors: feeds.Cursors, finish: bool) -> bool:
        # The points of a summary depend on where its batch ends. That end is saved before any is written,
        # so that a second attempt after a crash writes the same points.
        if cursors.summaries_until == cursors.summaries < cursors.readings:
            until = feeds.end_of_batch(store, cursors.summaries, _READINGS_PER_STEP)
            has_backlog = until < cursors.readings
            has_waited = time.monotonic() > self._last_summary + _SECONDS_BETWEEN_SUMMARIES
            if finish or has_backlog or has_waited:
                cursors.summaries_until = until
                self._save(store, cursors)
        if cursors.summaries_until <= cursors.summaries:
            return False
        try:
            written = self._summary_lines(store, cursors.summaries, cursors.summaries_until)
            stretch = feeds.stretch_of(store, "readings", cursors.summaries_until)
            self._write(store, written, stretch.is_replayed)
        except TooManyColumns:
            term_fields.give_up(store, self._name)
            raise
        cursors.summaries = cursors.summaries_until
        self._save(store, cursors)
        self._last_summary = time.monotonic()
        return True

    def _summary_lines(self, store: Store, after: int, until: int) -> pl.Series:
        with store.transaction("DEFERRED"):
            windows = feeds.windows_between(store, after, until)
            if windows is None:
                return pl.Series()
            windows = windows.merged(_SUMMARY_LENGTH)
            repeat_numbers = repeats.of_windows(store, windows, after)
        series = store.series()
        keys = {key for number in set(windows.series.tolist()) for key in lines.term_keys(series[number])}
        fields = term_fields.allowed(store, self._name, keys, self._writer.client.version() >= (3,))
        return pl.Series(lines.summaries(windows, series, repeat_numbers, fields), dtype=pl.String)

    def _write(self, store: Store, written: pl.Series, is_replayed: bool) -> None:
        kept = written
        if is_replayed and len(written):
            kept = without_occupied(self._writer.client, written, self._site)
        self._writer.write(store, kept)
        self.left_alone += len(written) - len(kept)

    def _save(self, store: Store, cursors: feeds.Cursors) -> None:
        feeds.CURSORS.save(store, self._name, cursors)


def _reading_lines(store: Store, after: int, until: int) -> pl.Series:
    with store.transaction("DEFERRED"):
        block = feeds.block_between(store, after, until)
        if block is None:
            return pl.Series()
        return lines.readings(block, store.series(), repeats.of_readings(store, block, after))
