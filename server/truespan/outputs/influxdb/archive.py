"""Reading back from InfluxDB what the store does not have."""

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

_PATIENCE = 5.0  # seconds, for all that one request asks
_TERM = re.compile(r"last_sd (.*?) \((.*)\)", re.DOTALL)
_TREND = (
    'count("value") AS good, mean("value") AS mean, min("value") AS least, max("value") AS greatest, '
    "min(true_low) AS floor, max(true_high) AS ceiling, count(true_low) AS lows, count(true_high) AS highs"
)


class Archive:
    """One channel, for one request. Every method may raise `Unavailable`."""

    def __init__(self, influx: Influx, site: str, device: str, channel: str) -> None:
        self._client, self._names = Client(influx), {"site": site, "device": device, "channel": channel}
        self._left = _PATIENCE

    def _select(self, fields: str, measurement: str, span: Span, rest: str) -> list[dict[str, Any]]:
        tag = "device" if measurement == "gap" else "channel"
        # InfluxDB's clock stops a little short of both ends of 64 bits.
        between = f"time >= {max(span.start, -(1 << 62))} AND time <= {min(span.end, (1 << 63) - 3)}"
        where = f"site = $site AND {tag} = ${tag} AND {between}"
        text = f"SELECT {fields} FROM {measurement} WHERE {where} {rest}"
        began = time.monotonic()
        rows = self._client.query(text, self._names, max(self._left, 0.001))
        self._left -= time.monotonic() - began
        return rows

    def extent(self, span: Span) -> Span | None:
        """From the first reading in the span to the last."""
        if not (first := self._select('"value", quality', "reading", span, "LIMIT 1")):
            return None
        last = self._select('"value", quality', "reading", span, "ORDER BY time DESC LIMIT 1")
        return Span(first[0]["time"], (last or first)[0]["time"])

    def gaps(self, span: Span) -> list[Gap]:
        return [
            Gap(self._names["device"], row["time"], row["time"] + round(row["seconds"] * 1e9), row["cause"])
            for row in self._select("seconds, cause", "gap", span, "LIMIT 10000")
        ]

    def recall(self, span: Span, steps: Steps, period: float) -> Trend:
        if not (points := self._points(span, steps.trend, period)):
            return Trend()
        past = Trend(points)
        for row in self._select("max(bound) AS bound, last(/^sd /)", "accuracy", span, _by(steps.budget)):
            named = ((_TERM.fullmatch(key), sd) for key, sd in row.items() if sd is not None)
            sds = {(term[1], term[2]): sd for term, sd in named if term}
            bound = math.inf if row["bound"] is None else row["bound"]
            past.bounds.append(Bound(min(row["time"] + steps.budget - 1, span.end), bound, sds))
        rows = self._select(
            'sum("sum") AS total, sum(terms) AS terms', "allan", span, _by(steps.allan, ", tau")
        )
        shortest = min((float(row["tau"]) for row in rows), default=0)
        for row in rows:
            tau, end = float(row["tau"]), min(row["time"] + steps.allan - 1, span.end)
            octave = round(math.log2(tau / shortest))
            past.sums.append(AllanSum(end, tau, octave, row["total"], int(row["terms"])))
        return past

    def _points(self, span: Span, step: int, period: float) -> Points | None:
        buckets = {row["time"]: row for row in self._select(_TREND, "reading", span, _by(step))}
        for row in self._select("distinct(quality) AS quality", "reading", span, _by(step)):
            bucket = buckets.setdefault(row["time"], {})
            quality = Quality.__members__.get(str(row["quality"]).upper(), Quality.BAD)
            bucket["quality"] = max(bucket.get("quality", Quality.GOOD), quality)
        if not (times := sorted(buckets)):
            return None

        def column(name: str) -> Any:
            return np.array([buckets[time].get(name) for time in times], float)

        start, good = np.array(times), np.nan_to_num(column("good"))
        return Points(
            start=np.maximum(start, span.start),
            end=np.minimum(start + step - 1, span.end),
            hold=np.full(len(times), round(period * 1e9)),
            good=good.astype(np.int64),
            quality=np.nan_to_num(column("quality")).astype(np.uint8),
            mean=column("mean"),
            least=column("least"),
            greatest=column("greatest"),
            # An open end has no field, and the hull is open if any of its intervals is.
            floor=np.where(np.nan_to_num(column("lows")) < good, -math.inf, column("floor")),
            ceiling=np.where(np.nan_to_num(column("highs")) < good, math.inf, column("ceiling")),
        )


def _by(step: int, tags: str = "") -> str:
    return f"GROUP BY time({step // 1000}u){tags} fill(none)"
