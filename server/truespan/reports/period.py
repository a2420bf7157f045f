"""The report on a period: totals and means, availability, tolerance, alarms and calibrations."""

from collections.abc import Callable

from truespan_edge.errors import BadInput
from truespan_edge.times import SECOND

from ..alarms.performance import AlarmFigures, alarm_figures
from ..calibrations import records
from ..calibrations.doubts import doubts_about
from ..calibrations.due import due_as_of
from ..calibrations.impact import impacts
from ..periods.calendar import to_datetime
from ..plant import Plant
from ..storage.history import ALWAYS, Span
from ..storage.store import Store
from .calibration_book import describe_impact, due_table, entries_table
from .formatting import format_duration
from .page import render_page
from .summaries import Summaries, format_share, local_time
from .table import Table

DAYS_AHEAD = 90  # after the period's end, for which calibrations that are due are listed


def period_report(
    store: Store,
    plant: Plant | None,
    span: Span,
    now: int,
    zone: str = "",
    advance: Callable[[int], None] = lambda _: None,
) -> str:
    """Return the report as HTML. Use it inside a transaction. `advance` is called for each channel.

    The span leaves out its end. Without a plant, it is not known what is due.
    """
    stored = {series.channel: series for series in store.series().values()}
    names = [name for name in plant.channels if name in stored] if plant else list(stored)
    if ALWAYS.start in span or ALWAYS.end in span:
        span = _closed(Summaries(store, names, span, None, now, zone))
    summaries = Summaries(store, names, span, None, now, zone, advance)
    zone = summaries.zone
    figures = alarm_figures(store, Span(span.start, max(span.start + 1, min(span.end, now))), plant)
    book = records.entries(store)
    done = [each for each in records.in_force(book) if span.start <= each.date < span.end]
    doubts = [each for each in summaries.doubts if doubts_about([each], each.calibration.channel, span)]
    due = None
    if plant:
        last_moment = to_datetime(min(span.end - 1, now))
        due = [each for each in due_as_of(plant, book, last_moment) if each.days_left <= DAYS_AHEAD]
    first_day, last_day = (local_time(each, zone).removesuffix(" 00:00") for each in span)
    latest = stored[names[-1]] if names else None
    return render_page(
        "period.html",
        title=f"Report for {first_day} to {last_day}",
        source_name=plant.site.name if plant else latest and latest.site,
        zone=zone,
        series=latest,
        totals=summaries.table(with_times=False),
        remarks=summaries.remarks(),
        availability=_availability_table(summaries, figures),
        mean_availability=format_share(_mean_covered(summaries)),
        alarms=_alarm_table(figures),
        worst_ten=_worst_ten_table(figures),
        done=entries_table(done, book, zone),
        failures=[
            (
                doubt.text(zone),
                [describe_impact(each, zone) for each in impacts(store, plant, doubt)] if plant else [],
            )
            for doubt in doubts
        ],
        due=None if due is None else due_table(due),
        days_ahead=DAYS_AHEAD,
    )


def _closed(summaries: Summaries) -> Span:
    periods = [each for periods in summaries.by_channel.values() for each in periods]
    if not periods:
        raise BadInput("the store has no readings in this span")
    return Span(min(each.start for each in periods), max(each.end for each in periods))


def _mean_covered(summaries: Summaries) -> float:
    shares = [each.covered for periods in summaries.by_channel.values() for each in periods]
    return sum(shares) / max(len(shares), 1)


def _duration(seconds: float) -> str:
    return format_duration(seconds) if seconds >= 0.001 else "none"


def _availability_table(summaries: Summaries, figures: AlarmFigures) -> Table:
    """Return a row for each channel that was not available and within its tolerance all the time."""
    rows = []
    for name, periods in summaries.by_channel.items():
        for period in periods:
            missing = (
                (1 - period.covered) * (period.end - period.start) / SECOND * (period.covered < 1 - 1e-6)
            )
            covered = period.covered * (period.end - period.start) / SECOND
            too_wide = min(figures.active_seconds.get(("accuracy", name), 0), covered)
            spans = sorted(each.span for each in summaries.doubts_about(name, period))
            doubted = 0
            counted_until = period.start
            for start, end in spans:
                doubted += max(0, min(end, period.end) - max(start, counted_until))
                counted_until = max(counted_until, end)
            if missing or too_wide or doubted:
                times = missing, too_wide, doubted / SECOND
                rows.append([name, format_share(period.covered), *map(_duration, times)])
    return Table(
        ["channel", "available", "no reading", "interval too wide", "failed calibration"],
        rows,
    )


def _alarm_table(figures: AlarmFigures) -> Table:
    def row(name: str, figure: str, guide: str, is_met: bool | None) -> list[str]:
        return [name, guide, {True: "met", False: "NOT MET", None: ""}[is_met], figure]

    raised = max(figures.raised, 1)
    worst_share = sum(count for _, count in figures.worst_ten) / raised
    priorities = ", ".join(
        f"{100 * figures.by_priority.get(each, 0) / raised:.0f}" for each in ("low", "medium", "high")
    )
    # With few alarms, the worst ten are bound to be a large share.
    can_judge_worst = figures.raised >= 200
    rows = [
        row("alarms raised", f"{figures.raised:,}", "", None),
        row(
            "alarms in 10 minutes, on average",
            f"{figures.per_ten_minutes:.2g}",
            "about 1; at most 2",
            figures.per_ten_minutes <= 2,
        ),
        row(
            "most alarms in 10 minutes",
            f"{figures.most_in_ten_minutes:,}",
            "at most 10",
            figures.most_in_ten_minutes <= 10,
        ),
        row(
            "10-minute periods with over 10",
            f"{100 * figures.share_of_floods:.2g} %",
            "under 1 %",
            figures.share_of_floods < 0.01,
        ),
        row(
            "share of the worst ten",
            f"{100 * worst_share:.0f} %",
            "at most 5 %",
            worst_share <= 0.05 if can_judge_worst else None,
        ),
        row("chattering alarms", f"{figures.chattering:,}", "none", not figures.chattering),
        row("stale alarms, active for over a day", f"{figures.stale:,}", "under 5", figures.stale < 5),
        row("low, medium and high priority", f"{priorities} %", "about 80, 15, 5 %", None),
    ]
    return Table(["metric", "ISA-18.2's guide", "", "this period"], rows, text_columns=3)


def _worst_ten_table(figures: AlarmFigures) -> Table:
    rows = [
        [
            subject,
            alarm,
            f"{count:,}",
            f"{100 * count / figures.raised:.0f} %",
            _duration(figures.active_seconds.get((alarm, subject), 0)),
        ]
        for (alarm, subject), count in figures.worst_ten
    ]
    return Table(["where", "alarm", "raised", "share", "active for"], rows, text_columns=2)
