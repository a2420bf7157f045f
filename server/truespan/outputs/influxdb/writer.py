"""Writes lines to InfluxDB, and puts those that it refuses into quarantine.

One bad line must not cost the good lines of the same request. So a refused request is split in halves until
the lines at fault stand alone.
"""

import logging
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from ...storage import quarantine
from ...storage.records import Rejected
from ...storage.store import Store
from .client import Client
from .replies import Refused, TooLarge
from .settings import Influx

LINES_PER_REQUEST = 20_000

_MIN_LINES_PER_REQUEST = 100
_MAX_REFUSALS = 32  # in one write. After so many, the search for single lines is given up where it can be.
_PROBES = 8
_REPORT_REFUSAL_FOR_SECONDS = 600

# InfluxDB 3 answers a write only when it next flushes its log, once a second. So several are sent at once.
_REQUESTS_AT_ONCE = 10

log = logging.getLogger("truespan")


class Writer:
    """Sends lines in requests of a size that InfluxDB accepts."""

    def __init__(self, influx: Influx) -> None:
        self.refused = 0  # lines, since the start
        self.client = Client(influx)
        self._lines_per_request = LINES_PER_REQUEST
        self._threads = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
        self._last_refusal = "", -float("inf")  # and when it came, by the monotonic clock

    @property
    def recent_refusal(self) -> str | None:
        refusal, when = self._last_refusal
        is_recent = time.monotonic() - when < _REPORT_REFUSAL_FOR_SECONDS
        return f"it refuses some lines, which are set aside: {refusal}" if is_recent else None

    def write(self, store: Store, lines: pl.Series) -> None:
        """Write every line that InfluxDB will take. Raises `Unavailable` if it must be tried again."""
        size = self._lines_per_request
        requests = [lines[first : first + size] for first in range(0, len(lines), size)]
        if len(requests) > 1 and self.client.version() >= (2,):
            answers = list(self._threads.map(self._try, requests))
            requests = [request for request, refusal in zip(requests, answers, strict=True) if refusal]
        refusals = 0
        while requests:
            request = requests.pop(0)
            refusal = self._try(request)
            if refusal is None:
                continue
            half = len(request) // 2
            if isinstance(refusal, TooLarge):
                self._lines_per_request = min(self._lines_per_request, max(half, _MIN_LINES_PER_REQUEST))
                should_split = True
            else:
                refusals += 1
                should_split = self._is_worth_splitting(request, refusal, refusals)
            if half and should_split:
                requests[:0] = request[:half], request[half:]
            else:
                self._quarantine(store, request, refusal)

    def _is_worth_splitting(self, request: pl.Series, refusal: Refused, refusals: int) -> bool:
        if refusal.dropped:  # InfluxDB kept the good lines, so splitting only finds out which were bad.
            is_explained = refusal.dropped >= len(request) or "retention" in str(refusal)
            return not is_explained and refusals <= _MAX_REFUSALS
        if refusals <= _MAX_REFUSALS or len(request) <= _PROBES:
            return True
        return self._takes_any_probe(request)

    def _takes_any_probe(self, request: pl.Series) -> bool:
        """Return whether InfluxDB takes any of a few single lines from all over the request."""
        positions = ((len(request) - 1) * probe // (_PROBES - 1) for probe in range(_PROBES))
        return any(self._try(request[position : position + 1]) is None for position in positions)

    def _try(self, request: pl.Series) -> Refused | None:
        try:
            self.client.write(_body(request))
        except Refused as refusal:
            return refusal
        return None

    def _quarantine(self, store: Store, request: pl.Series, refusal: Refused) -> None:
        self._last_refusal = str(refusal), time.monotonic()
        before = self.refused
        self.refused += min(refusal.dropped or len(request), len(request))
        has_doubled = self.refused.bit_length() > before.bit_length()  # so that the log is not flooded
        if has_doubled:
            log.warning("InfluxDB refuses lines, which are set aside (%d so far): %s", self.refused, refusal)
        rejected = Rejected("InfluxDB", quarantine.INFLUXDB_REASON, str(refusal), _body(request))
        quarantine.add(store, time.time_ns(), [rejected])


def _body(lines: pl.Series) -> bytes:
    return bytes(lines.str.join("\n").cast(pl.Binary)[0])
