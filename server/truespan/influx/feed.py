"""Carries what the store has to InfluxDB, in a thread of its own, so that an outage stalls nothing.

A cursor moves only after its rows are written. Writing the same lines twice changes nothing, so a crash
between the two is harmless.
"""

import logging
import sqlite3
import threading
import time
from pathlib import Path

import polars as pl

from ..plant.schema import Influx
from ..storage.blocks import Block, Readings, Windows
from ..storage.records import Event, Gap
from ..storage.store import Store
from . import lines
from .client import Client, Refused, Unavailable

_LINES = 20_000  # in one request
_READINGS = 200_000  # in one step
_SUMMARY_SPAN = 60_000_000_000
_SUMMARY_PAUSE = 10.0  # seconds between the summaries of a live plant
_LONGEST_BACKOFF = 15.0

log = logging.getLogger("truespan")


class Feed:
    def __init__(self, influx: Influx, folder: Path, site: str) -> None:
        self._folder, self._site, self.url = folder, site, influx.url
        self._influx, self._client = influx, Client(influx)
        self._summarised = -_SUMMARY_PAUSE
        self.trouble: str | None = None
        self.refused = 0

    def run(self, stop: threading.Event) -> None:
        backoff = 0.25
        with Store(self._folder) as store:
            while not stop.is_set():
                try:
                    busy = self.step(store)
                except (Unavailable, sqlite3.OperationalError) as error:
                    if self.trouble is None:
                        log.warning("InfluxDB at %s: %s; the store keeps everything for it", self.url, error)
                    self.trouble = str(error)
                    stop.wait(backoff := min(2 * backoff, _LONGEST_BACKOFF))
                    continue
                if self.trouble:
                    log.info("InfluxDB at %s takes data again", self.url)
                self.trouble, backoff = None, 0.25
                stop.wait(0 if busy else 0.25)

    def behind(self, store: Store) -> int:
        """How many readings InfluxDB has yet to take."""
        query = "SELECT total(count) FROM block WHERE id > ?"
        return int(store.db.execute(query, [store.fed(self._influx)["readings"]]).fetchone()[0])

    def step(self, store: Store, *, finish: bool = False) -> bool:
        """Write the next piece, and tell whether there was any. `finish` holds nothing back for later."""
        cursors = store.fed(self._influx)
        before = dict(cursors)

        def advance(**moved: int) -> None:
            cursors.update(moved)
            store.set_fed(self._influx, cursors)

        if rows := store.db.execute(
            "SELECT * FROM event WHERE id > ? ORDER BY id LIMIT ?", [cursors["event"], _LINES]
        ).fetchall():
            self._send(store, pl.Series(lines.events(Event(*row[1:]) for row in rows)))
            advance(event=rows[-1][0])
        if rows := store.db.execute(
            "SELECT * FROM gap WHERE id > ? ORDER BY id LIMIT ?", [cursors["gap"], _LINES]
        ).fetchall():
            self._send(store, pl.Series(lines.gaps((Gap(*row[1:]) for row in rows), self._site)))
            advance(gap=rows[-1][0])

        if (until := _piece(store, cursors["readings"])) > cursors["readings"]:
            rows = store.db.execute(
                "SELECT windows, readings FROM block WHERE id > ? AND id <= ? ORDER BY id",
                [cursors["readings"], until],
            ).fetchall()
            block = Block.join([Block(Windows.unpack(w), Readings.unpack(r)) for w, r in rows])
            self._send(store, lines.readings(block, store.series()))
            advance(readings=until)

        # A summary's points depend on where its piece ends, so that is settled before any is written.
        if cursors["summaries_until"] == cursors["summaries"] < cursors["readings"]:
            until = _piece(store, cursors["summaries"])
            if finish or until < cursors["readings"] or time.monotonic() > self._summarised + _SUMMARY_PAUSE:
                advance(summaries_until=until)
        if cursors["summaries_until"] > cursors["summaries"]:
            rows = store.db.execute(
                "SELECT windows FROM block WHERE id > ? AND id <= ? ORDER BY id",
                [cursors["summaries"], cursors["summaries_until"]],
            ).fetchall()
            windows = Windows.join([Windows.unpack(packed) for (packed,) in rows]).merged(_SUMMARY_SPAN)
            self._send(store, pl.Series(lines.summaries(windows, store.series()), dtype=pl.String))
            advance(summaries=cursors["summaries_until"])
            self._summarised = time.monotonic()
        return cursors != before

    def _send(self, store: Store, written: pl.Series) -> None:
        """Halve a refused request until the lines at fault stand alone, and set those aside."""
        pieces = [written[first : first + _LINES] for first in range(0, len(written), _LINES)]
        while pieces:
            piece = pieces.pop(0)
            body = piece.str.join("\n").cast(pl.Binary)[0]
            try:
                self._client.write(body)
            except Refused as refusal:
                if len(piece) > 1:
                    pieces[:0] = piece[: len(piece) // 2], piece[len(piece) // 2 :]
                    continue
                self.refused += 1
                if self.refused.bit_count() == 1:
                    log.warning(
                        "InfluxDB refuses a line, which is set aside (%d so far): %s", self.refused, refusal
                    )
                store.set_aside(time.time_ns(), [("InfluxDB", "refused", str(refusal), body)])


def _piece(store: Store, after: int) -> int:
    """The id of the last block in a piece of handy size."""
    total = 0
    for number, count in store.db.execute(
        "SELECT id, count FROM block WHERE id > ? ORDER BY id LIMIT 5000", [after]
    ).fetchall():
        after, total = number, total + count
        if total >= _READINGS:
            break
    return after
