"""Summarises what a replay has stored, with one row for each channel."""

import math
from collections import Counter
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..budget.model import SD
from ..metrology import rounded
from ..storage.blocks import Windows
from ..storage.by_channel import iterate_histories
from ..storage.history import ONE_BUCKET, History, Span, histories
from ..storage.journal import events
from ..storage.records import Event
from ..storage.store import Store
from .formatting import with_unit
from .table import Table

Summary = dict[str, Any]


def summarise(store: Store, channels: Collection[str], span: Span) -> dict[str, Summary]:
    """Return the summary of each of these channels that has readings in the span, as `--json` prints it."""
    stored = histories(store)
    wanted = {name: stored[name] for name in channels if name in stored}
    summaries = {}
    for name, history in iterate_histories(store, wanted, span, readings=False):
        summary = _summarise_channel(store, name, history, span)
        if summary:
            summaries[name] = summary
    return summaries


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{100 * share:.1f} %"


def summary_table(summaries: dict[str, Summary]) -> Table:
    """Return the summaries as a table of text. Each must have been given its `score`."""
    header = [
        "channel",
        "last reading",
        "largest term",
        "alarms",
        "widest ±",
        "readings",
        "bad",
        "gaps",
        "score",
    ]
    rows = []
    for name, summary in summaries.items():
        alarms = ", ".join(
            f"{alarm} × {times}{' (active)' * (alarm in summary['active'])}"
            for alarm, times in summary["alarms"].items()
        )
        widest = float(format(summary["widest"], ".2g"))  # As a float it prints as 860, not as 8.6e+02.
        counts = [f"{summary[key]:,}" for key in ("readings", "bad", "gaps")]
        counts.append(_percent(summary["score"]))
        rows.append(
            [name, _last_reading(summary), summary["largest_term"], alarms or "none", f"{widest:g}", *counts]
        )
    return Table(header, rows, text_columns=4)


def _summarise_channel(store: Store, name: str, history: History, span: Span) -> Summary | None:
    pieces = [windows.merged(ONE_BUCKET) for windows in history.windows(span)]
    if not pieces:
        return None
    totals = Windows.join(pieces)
    latest = int(np.argmax(totals.end * (totals.good > 0)))
    series = store.series()[int(totals.series[latest])]
    largest_term = str(series.terms[totals.terms[latest, SD].argmax()]) if series.terms else ""
    journal = list(events(store, name, span))
    raisings = [event for event in journal if event.event == "raised"]
    first_raisings = {event.alarm: event for event in reversed(raisings) if event.detail}
    last_changes = {event.alarm: event.event for event in journal if event.event in ("raised", "cleared")}
    return {
        "unit": series.unit,
        "readings": int(totals.count.sum()),
        "bad": int(totals.count.sum() - totals.good.sum()),
        "gaps": len(history.gaps(span)),
        "last": float(totals.last[latest]),
        "lower": float(totals.lower[latest]),
        "upper": float(totals.upper[latest]),
        "widest": float(np.fmax.reduce(totals.widest)),
        "largest_term": largest_term,
        "alarms": dict(Counter(event.alarm for event in raisings)),
        "active": [alarm for alarm, change in last_changes.items() if change == "raised"],
        "explanations": [_explanation(event) for event in sorted(first_raisings.values())],
    }


def _explanation(event: Event) -> str:
    time = datetime.fromtimestamp(event.time // 10**9, UTC)
    return f"{event.alarm} was first raised at {time:%Y-%m-%d %H:%M:%S} UTC: {event.detail}"


def _last_reading(summary: Summary) -> str:
    if summary["bad"] == summary["readings"]:
        return "none"
    half_width = max(-summary["lower"], summary["upper"])
    return with_unit(rounded(summary["last"], half_width), summary["unit"])
