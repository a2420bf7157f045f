"""Checks what a person has entered about a calibration, judges it, and puts it into the book."""

import dataclasses
import math
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from truespan_edge.errors import BadInput
from truespan_edge.settings.table import shown, suggest
from truespan_edge.times import SECOND

from ..budget.design_time import budget_of
from ..periods.calendar import to_nanoseconds
from ..plant import Channel, Plant
from ..plant.derived import Derived
from ..storage.store import Store
from . import records
from .records import Calibration, Point, Rule, verdict_of

MAX_POINTS = 1000
MAX_TEXT_LENGTH = 500
_MAX_OVERRANGE = 0.1  # of the span
_CLOCK_ALLOWANCE = 300 * SECOND

Pairs = Sequence[tuple[float, float]]  # of a reference value and a reading, in the channel's unit


class Draft(NamedTuple):
    """What a person enters. The fields mean what they do in `Calibration`."""

    channel: str
    date: datetime
    who: str
    reference: str
    uncertainty: float
    as_found: Pairs
    as_left: Pairs = ()
    rule: Rule = "simple"
    note: str = ""
    corrects: int | None = None


def record(store: Store, plant: Plant, draft: Draft, now: int) -> Calibration:
    """Add a calibration to the book, or raise BadInput. `plant` has only the dates of its file."""
    channel = _sampled_channel(plant, draft.channel)
    _check(draft, now)
    earlier = [
        each
        for each in records.in_force(records.entries(store))
        if each.date < to_nanoseconds(draft.date) and each.id != draft.corrects
    ]
    drifted = records.with_calibrations(plant, earlier).channels[channel.name]
    adjusted = dataclasses.replace(channel, calibrated=draft.date, calibrated_before=())
    as_found = _points(plant, drifted, draft, draft.as_found, "as found")
    as_left = _points(plant, adjusted, draft, draft.as_left, "as left")
    local = draft.date.astimezone(ZoneInfo(plant.site.timezone))
    planned = channel.calibrated
    if planned and planned.astimezone(local.tzinfo).date() == local.date():
        planned = None  # The file's date stands for this very calibration.
    done_by = to_nanoseconds(local + timedelta(days=local.time() == time()))
    calibration = Calibration(
        channel=channel.name,
        description=channel.description,
        serial=channel.serial,
        unit=channel.unit,
        date=to_nanoseconds(draft.date),
        done_by=min(done_by, now),
        recorded=now,
        who=draft.who.strip(),
        reference=draft.reference.strip(),
        uncertainty=draft.uncertainty,
        rule=draft.rule,
        as_found=as_found,
        as_left=as_left,
        found=verdict_of(as_found, draft.rule, draft.uncertainty),
        left=verdict_of(as_left or as_found, draft.rule, draft.uncertainty),
        note=draft.note.strip(),
        corrects=draft.corrects,
        planned_before=to_nanoseconds(planned) if planned else None,
        derived=[
            name
            for name, each in plant.channels.items()
            if isinstance(each, Derived) and channel.name in each.inputs
        ],
    )
    with store.transaction():
        _check_against_book(calibration, records.in_force(records.entries(store)))
        return records.add(store, calibration)


def _sampled_channel(plant: Plant, name: str) -> Channel:
    if name not in plant.channels:
        raise BadInput(f"there is no channel {shown(name)}; {suggest(name, plant.channels)}")
    channel = plant.channels[name]
    if isinstance(channel, Derived):
        raise BadInput(f"{name} is derived; record the calibrations of {', '.join(channel.inputs)}")
    return channel


def _check(draft: Draft, now: int) -> None:
    if to_nanoseconds(draft.date) > now + _CLOCK_ALLOWANCE:
        raise BadInput(
            f"the date {draft.date:%Y-%m-%d %H:%M} is in the future; check the year and the time zone"
        )
    if not draft.who.strip():
        raise BadInput("say who did the calibration")
    if not draft.reference.strip():
        raise BadInput("name the reference that was used")
    if max(map(len, (draft.who, draft.reference, draft.note))) > MAX_TEXT_LENGTH:
        raise BadInput(f"a name, a reference or a note has at most {MAX_TEXT_LENGTH} characters")
    if not 0 <= draft.uncertainty < math.inf:
        raise BadInput("the reference's uncertainty must be a number of at least 0, in the channel's unit")
    if not draft.as_found:
        raise BadInput("give at least one point as found")
    if max(len(draft.as_found), len(draft.as_left)) > MAX_POINTS:
        raise BadInput(f"a calibration has at most {MAX_POINTS:,} points as found, and as many as left")


def _points(plant: Plant, channel: Channel, draft: Draft, pairs: Pairs, label: str) -> list[Point]:
    low, high = channel.range
    margin = _MAX_OVERRANGE * (high - low)
    limits: dict[float, float] = {}
    for number, (reference, reading) in enumerate(pairs, 1):
        if not low - margin <= reference <= high + margin:
            raise BadInput(
                f"point {number} {label}: the reference {reference:g} is outside the range of "
                f"{channel.name}, {low:g} to {high:g} {channel.unit}; give it in that unit"
            )
        if not abs(reading) < 1e30:
            raise BadInput(f"point {number} {label}: {reading:g} is no reading")
        if reference not in limits:
            limits[reference] = _allowed_error(plant, channel, reference, draft.date)
    return [Point(reference, reading, limits[reference]) for reference, reading in pairs]


def _allowed_error(plant: Plant, channel: Channel, reference: float, date: datetime) -> float:
    """Return the channel's tolerance. Without one, it is the most that its datasheets allow."""
    if channel.tolerance:
        return float(channel.tolerance.at(reference))
    bounds = budget_of(plant, channel, {channel.name: reference}, date.timestamp(), {}).worst_case
    return max(-bounds.lower, bounds.upper)


def _pairs_of(entry: Calibration) -> list[Pairs]:
    return [[(each.reference, each.reading) for each in points] for points in (entry.as_found, entry.as_left)]


def _check_against_book(new: Calibration, in_force: list[Calibration]) -> None:
    if new.corrects is not None and new.corrects not in {each.id for each in in_force}:
        raise BadInput(f"there is no entry {new.corrects} to correct, or it has been corrected already")
    for each in in_force:
        has_same_points = _pairs_of(each) == _pairs_of(new)
        if each.id == new.corrects and each.channel != new.channel and not has_same_points:
            raise BadInput(
                f"entry {each.id} is of {each.channel}; to move it to another channel, give the same points"
            )
        is_same = each.channel == new.channel and has_same_points
        if is_same and abs(each.date - new.date) < 3600 * SECOND and each.id != new.corrects:
            raise BadInput(
                f"entry {each.id} has these points and this date already; to change it, correct that entry"
            )
