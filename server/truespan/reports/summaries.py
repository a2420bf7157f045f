"""Puts the means and totals of periods into JSON, and into a table."""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC
from typing import Any

from ..calibrations import records
from ..calibrations.doubts import Doubt, doubts_about, find_doubts
from ..metrology.uncertainty.rounding import decimal_places, rounded, to_places
from ..periods.calendar import Every, to_datetime
from ..periods.summary import Estimate, PeriodSummary, summarise
from ..storage.history import Span
from ..storage.site import time_zone
from ..storage.store import Store
from .formatting import with_unit
from .table import Table


class Summaries:
    """The periods of some channels, and the failed calibrations that cast doubt on them."""

    def __init__(
        self,
        store: Store,
        names: Sequence[str],
        span: Span,
        every: Every | None,
        now: int,
        zone: str = "",
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        """Use it inside a transaction. `advance` is called for each channel."""
        self.zone = zone or time_zone(store)
        self.doubts = find_doubts(records.entries(store), now)
        self.by_channel: dict[str, list[PeriodSummary]] = {name: [] for name in names}
        for name, periods in summarise(store, names, span, every, self.zone):
            self.by_channel[name] = periods
            advance(1)

    def doubts_about(self, channel: str, period: PeriodSummary) -> list[Doubt]:
        return doubts_about(self.doubts, channel, Span(period.start, period.end))

    def to_json(self, format_time: Callable[[int], Any]) -> dict[str, Any]:
        def item(channel: str, period: PeriodSummary) -> dict[str, Any]:
            return {
                "start": format_time(period.start),
                "end": format_time(period.end),
                "count": period.count,
                "covered": period.covered,
                "mean": vars(period.mean),
                "total": period.total and vars(period.total),
                "min": period.least,
                "max": period.greatest,
                "doubts": [each.text(self.zone) for each in self.doubts_about(channel, period)],
            }

        return {
            "channels": {
                name: [item(name, each) for each in periods] for name, periods in self.by_channel.items()
            }
        }

    def table(self, *, with_times: bool = True) -> Table:
        """A figure that is in doubt gets a star."""
        header = ["channel", "from", "to", "mean", "total", "least", "greatest", "covered"]
        rows = [
            [
                name + " *" * bool(self.doubts_about(name, period)),
                local_time(period.start, self.zone),
                local_time(period.end, self.zone),
                format_estimate(period.mean),
                format_estimate(period.total) if period.total else "",
                _format_like(period.least, period.mean),
                _format_like(period.greatest, period.mean),
                format_share(period.covered),
            ]
            for name, periods in self.by_channel.items()
            for period in periods
        ]
        if with_times:
            return Table(header, rows, text_columns=3)
        return Table([header[0], *header[3:]], [[row[0], *row[3:]] for row in rows])

    def remarks(self) -> list[str]:
        """Return a sentence for each doubt that has given a star."""
        doubts: Iterable[Doubt] = (
            doubt
            for name, periods in self.by_channel.items()
            for period in periods
            for doubt in self.doubts_about(name, period)
        )
        texts = dict.fromkeys(doubt.text(self.zone) for doubt in doubts)
        return [f"* {text}. The intervals here do not include that." for text in texts]


def iso_time(nanoseconds: int) -> str:
    return to_datetime(nanoseconds).astimezone(UTC).isoformat().replace("+00:00", "Z")


def local_time(nanoseconds: int, zone: str) -> str:
    return f"{to_datetime(nanoseconds, zone):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def format_share(share: float) -> str:
    """Return a percentage that is 100 only if nothing is missing."""
    return f"{min(100 * share, 100 if share > 1 - 1e-6 else 99.9):.1f} %"


def format_estimate(estimate: Estimate) -> str:
    """Return "12.0 ± 0.3 m³", or "12.0 (9.1 to 12.4) m³" if the interval is lopsided."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None:
        return "no reading"
    if low is None or high is None or low == high:
        return with_unit(f"{value:.7g}", estimate.unit)
    if abs((high - value) - (value - low)) < 0.05 * (high - low):
        return with_unit(rounded(value, max(high - value, value - low)), estimate.unit)
    places = decimal_places((high - low) / 2)
    ends = f"{to_places(low, places)} to {to_places(high, places)}"
    return with_unit(f"{to_places(value, places)} ({ends})", estimate.unit)


def _format_like(reading: float | None, mean: Estimate) -> str:
    if reading is None:
        return ""
    if mean.low is None or mean.high is None or mean.low == mean.high:
        return f"{reading:.7g}"
    return to_places(reading, decimal_places((mean.high - mean.low) / 2))
