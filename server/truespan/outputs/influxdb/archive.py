"""Reads from InfluxDB the older history that the store has pruned or never had."""

import math
import re
import time
from typing import Any

import numpy as np

from ...storage.blocks import Quality
from ...storage.history import Span
from ...storage.records import Gap
from ...storage.trend import AllanSum, Bound, Points, Steps, Trend
from .client import Client
from .settings import Influx

_TIMEOUT_SECONDS = 5.0  # for all the queries of one HTTP request together
_TERM = re.compile(r"last_sd (.*?) \((.*)\)", re.DOTALL)
_TREND = (
    'count("value") AS good, mean("value") AS mean, min("value") AS least, max("value") AS greatest, '
    "min(true_low) AS floor, max(true_high) AS ceiling, count(true_low) AS lows, count(true_high) AS highs"
)


class Archive:
    """The history of one channel in InfluxDB, for one HTTP request. Every method may raise `Unavailable`."""

    def __init__(self, influx: Influx, site: str, device: str, channel: str) -> None:
        self._client = Client(influx)
        self._tags = {"site": site, "device": device, "channel": channel}
        self._seconds_left = _TIMEOUT_SECONDS

    def _select(self, fields: str, measurement: str, span: Span, rest: str) -> list[dict[str, Any]]:
        tag = "device" if measurement == "gap" else "channel"
        # InfluxDB's clock stops a little short of both ends of 64 bits.
        between = f"time >= {max(span.start, -(1 << 62))} AND time <= {min(span.end, (1 << 63) - 3)}"
        where = f"site = $site AND {tag} = ${tag} AND {between}"
        text = f"SELECT {fields} FROM {measurement} WHERE {where} {rest}"
        began = time.monotonic()
        rows = self._client.query(text, self._tags, max(self._seconds_left, 0.001))
        self._seconds_left -= time.monotonic() - began
        return rows

    def extent(self, span: Span) -> Span | None:
        """Return the time from the first reading in the span to the last."""
        first = self._select('"value", quality', "reading", span, "LIMIT 1")
        if not first:
            return None
        last = self._select('"value", quality', "reading", span, "ORDER BY time DESC LIMIT 1")
        return Span(first[0]["time"], (last or first)[0]["time"])

    def gaps(self, span: Span) -> list[Gap]:
        return [
            Gap(self._tags["device"], row["time"], row["time"] + round(row["seconds"] * 1e9), row["cause"])
            for row in self._select("seconds, cause", "gap", span, "LIMIT 10000")
        ]

    def read_trend(self, span: Span, steps: Steps, period: float) -> Trend:
        """Return the trend of the span, for a channel that is sampled every `period` seconds."""
        points = self._points(span, steps.trend, period)
        if not points:
            return Trend()
        return Trend(
            points, bounds=self._bounds(span, steps.budget), sums=self._allan_sums(span, steps.allan)
        )

    def _bounds(self, span: Span, step: int) -> list[Bound]:
        bounds = []
        for row in self._select("max(bound) AS bound, last(/^sd /)", "accuracy", span, _group_by(step)):
            matches = ((_TERM.fullmatch(key), sd) for key, sd in row.items() if sd is not None)
            sds = {(term[1], term[2]): sd for term, sd in matches if term}
            bound = math.inf if row["bound"] is None else row["bound"]
            bounds.append(Bound(min(row["time"] + step - 1, span.end), bound, sds))
        return bounds

    def _allan_sums(self, span: Span, step: int) -> list[AllanSum]:
        rows = self._select(
            'sum("sum") AS total, sum(terms) AS terms', "allan", span, _group_by(step, ", tau")
        )
        shortest_tau = min((float(row["tau"]) for row in rows), default=0)
        sums = []
        for row in rows:
            tau = float(row["tau"])
            end = min(row["time"] + step - 1, span.end)
            octave = round(math.log2(tau / shortest_tau))
            sums.append(AllanSum(end, tau, octave, row["total"], int(row["terms"])))
        return sums

    def _points(self, span: Span, step: int, period: float) -> Points | None:
        buckets = {row["time"]: row for row in self._select(_TREND, "reading", span, _group_by(step))}
        for row in self._select("distinct(quality) AS quality", "reading", span, _group_by(step)):
            bucket = buckets.setdefault(row["time"], {})
            quality = Quality.__members__.get(str(row["quality"]).upper(), Quality.BAD)
            bucket["quality"] = max(bucket.get("quality", Quality.GOOD), quality)
        times = sorted(buckets)
        if not times:
            return None

        def column(name: str) -> Any:
            return np.array([buckets[time].get(name) for time in times], float)

        start = np.array(times)
        good = np.nan_to_num(column("good"))
        return Points(
            start=np.maximum(start, span.start),
            end=np.minimum(start + step - 1, span.end),
            hold=np.full(len(times), round(period * 1e9)),
            good=good.astype(np.int64),
            quality=np.nan_to_num(column("quality")).astype(np.uint8),
            mean=column("mean"),
            least=column("least"),
            greatest=column("greatest"),
            # An infinite end of an interval is stored as no field. It makes the bucket's end infinite too.
            floor=np.where(np.nan_to_num(column("lows")) < good, -math.inf, column("floor")),
            ceiling=np.where(np.nan_to_num(column("highs")) < good, math.inf, column("ceiling")),
        )


def _group_by(step: int, tags: str = "") -> str:
    return f"GROUP BY time({step // 1000}u){tags} fill(none)"
