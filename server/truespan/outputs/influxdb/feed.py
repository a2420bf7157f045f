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

from truespan_edge.times import SECOND

from ...storage.blocks import Block, Readings, Windows
from ...storage.records import Event, Gap
from ...storage.store import Store
from . import lines, repeats
from .client import Client
from .replies import Refused, TooLarge, Unavailable
from .settings import Influx

_LINES = 20_000  # in one request
_READINGS = 200_000  # in one step
_SUMMARY_SPAN = 60 * SECOND
_SUMMARY_PAUSE = 10.0  # seconds between the summaries of a live plant
_LONGEST_BACKOFF = 15.0
_SEARCH = 32  # refusals in one piece, after which lines are no longer sought out one by one
_PROBES = 8

log = logging.getLogger("truespan")


class Feed:
    def __init__(self, influx: Influx, folder: Path, site: str) -> None:
        self._folder, self._site, self.url = folder, site, influx.url
        self._influx, self._client = influx, Client(influx)
        self._summarised = -_SUMMARY_PAUSE
        self.trouble: str | None = None
        self.refused = 0
        self._lines = _LINES

    def run(self, stop: threading.Event) -> None:
        backoff = 0.25
        with Store(self._folder) as store:
            while not stop.is_set():
                try:
                    busy = self.step(store)
                except (Unavailable, sqlite3.OperationalError) as error:
                    if self.trouble is None:
                        log.warning("InfluxDB at %s: %s; its data wait in the store", self.url, error)
                    self.trouble = str(error)
                    backoff = min(2 * backoff, _LONGEST_BACKOFF)
                    stop.wait(max(backoff, error.wait if isinstance(error, Unavailable) else 0))
                    continue
                if self.trouble:
                    log.info("InfluxDB at %s takes data again", self.url)
                self.trouble, backoff = None, 0.25
                stop.wait(0 if busy else 0.25)

    def behind(self, store: Store) -> int:
        """How many readings InfluxDB has yet to take."""
        query = "SELECT total(count) FROM block WHERE id > ?"
        return int(store.db.execute(query, [store.fed(self._influx.feed_name)["readings"]]).fetchone()[0])

    def step(self, store: Store, *, finish: bool = False) -> bool:
        """Write the next piece, and tell whether there was any. `finish` holds nothing back for later."""
        cursors = store.fed(self._influx.feed_name)
        before = dict(cursors)

        def advance(**moved: int) -> None:
            cursors.update(moved)
            store.set_fed(self._influx.feed_name, cursors)

        if rows := store.db.execute(repeats.EVENTS, [cursors["event"], _LINES]).fetchall():
            self._send(store, pl.Series(lines.events((Event(*row[1:-1]), row[-1]) for row in rows)))
            advance(event=rows[-1][0])
        if rows := store.db.execute(repeats.GAPS, [cursors["gap"], _LINES]).fetchall():
            self._send(store, pl.Series(lines.gaps(((Gap(*row[1:-1]), row[-1]) for row in rows), self._site)))
            advance(gap=rows[-1][0])

        if (until := _piece(store, cursors["readings"])) > cursors["readings"]:
            self._send(store, _readings(store, cursors["readings"], until))
            advance(readings=until)

        # A summary's points depend on where its piece ends, so that is settled before any is written.
        if cursors["summaries_until"] == cursors["summaries"] < cursors["readings"]:
            until = _piece(store, cursors["summaries"])
            if finish or until < cursors["readings"] or time.monotonic() > self._summarised + _SUMMARY_PAUSE:
                advance(summaries_until=until)
        if cursors["summaries_until"] > cursors["summaries"]:
            self._send(store, _summaries(store, cursors["summaries"], cursors["summaries_until"]))
            advance(summaries=cursors["summaries_until"])
            self._summarised = time.monotonic()
        return cursors != before

    def _send(self, store: Store, written: pl.Series) -> None:
        """Halve a refused request until the lines at fault stand alone, and set those aside."""
        pieces = [written[first : first + self._lines] for first in range(0, len(written), self._lines)]
        refusals = 0
        while pieces:
            piece = pieces.pop(0)
            if not (refusal := self._offer(piece)):
                continue
            half, dropped = len(piece) // 2, refusal.dropped
            if isinstance(refusal, TooLarge):
                self._lines, settled = min(self._lines, max(half, 100)), False
            elif dropped:  # the others are kept, so going on would only tell which lines these are
                refusals += 1
                settled = dropped >= len(piece) or "retention" in str(refusal) or refusals > _SEARCH
            else:
                refusals += 1
                settled = refusals > _SEARCH and len(piece) > _PROBES and self._hopeless(piece)
            if half and not settled:
                pieces[:0] = piece[:half], piece[half:]
            else:
                self._set_aside(store, piece, refusal)

    def _offer(self, piece: pl.Series) -> Refused | None:
        try:
            self._client.write(_body(piece))
        except Refused as refusal:
            return refusal
        return None

    def _hopeless(self, piece: pl.Series) -> bool:
        """Whether lines from all over it are each refused."""
        places = ((len(piece) - 1) * probe // (_PROBES - 1) for probe in range(_PROBES))
        return all(self._offer(piece[place : place + 1]) for place in places)

    def _set_aside(self, store: Store, piece: pl.Series, refusal: Refused) -> None:
        before = self.refused
        self.refused += min(refusal.dropped or len(piece), len(piece))
        if self.refused.bit_length() > before.bit_length():
            log.warning("InfluxDB refuses lines, which are set aside (%d so far): %s", self.refused, refusal)
        store.set_aside(time.time_ns(), [("InfluxDB", "refused", str(refusal), _body(piece))])


def _body(piece: pl.Series) -> bytes:
    return bytes(piece.str.join("\n").cast(pl.Binary)[0])


def _readings(store: Store, after: int, until: int) -> pl.Series:
    with store.transaction("DEFERRED"):
        query = "SELECT windows, readings FROM block WHERE id > ? AND id <= ? ORDER BY id"
        if not (rows := store.db.execute(query, [after, until]).fetchall()):
            return pl.Series()  # a full store has dropped them
        block = Block.join([Block(Windows.unpack(w), Readings.unpack(r)) for w, r in rows])
        return lines.readings(block, store.series(), repeats.of_readings(store, block, after))


def _summaries(store: Store, after: int, until: int) -> pl.Series:
    with store.transaction("DEFERRED"):
        query = "SELECT windows FROM block WHERE id > ? AND id <= ? ORDER BY id"
        if not (rows := store.db.execute(query, [after, until]).fetchall()):
            return pl.Series()
        windows = Windows.join([Windows.unpack(packed) for (packed,) in rows]).merged(_SUMMARY_SPAN)
        written = lines.summaries(windows, store.series(), repeats.of_windows(store, windows, after))
        return pl.Series(written, dtype=pl.String)


def _piece(store: Store, after: int) -> int:
    """The id of the last block in a piece of handy size."""
    total = 0
    query = "SELECT id, count FROM block WHERE id > ? ORDER BY id LIMIT 5000"
    for number, count in store.db.execute(query, [after]).fetchall():
        after, total = number, total + count
        if total >= _READINGS:
            break
    return after
