"""The record of a calibration, and the book in which all are kept. No entry is ever changed or deleted."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Literal

import msgspec

from ..periods.calendar import to_datetime
from ..plant import Channel, Plant
from ..storage.state import SavedState
from ..storage.store import Store

Rule = Literal["simple", "guard_band"]
Verdict = Literal["pass", "undecided", "fail"]

RULES: dict[Rule, str] = {
    "simple": "Simple acceptance: it passes if no error is beyond its limit.",
    "guard_band": (
        "Guard band: it passes if every error is within its limit by the reference's uncertainty, "
        "and fails if one is beyond its limit by that much. Between the two it is undecided."
    ),
}
_ROUNDING = 1 + 1e-9  # In floating point, 10.05 - 10 is a little over 0.05.


class Point(msgspec.Struct, frozen=True):
    reference: float
    reading: float
    limit: float  # of the error that is allowed there

    @property
    def error(self) -> float:
        return self.reading - self.reference


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """An entry of the book. Times are in ns. The names of the fields are stored."""

    id: int = 0
    channel: str
    description: str
    serial: str
    unit: str
    date: int
    done_by: int  # the latest time at which it can have been done: the day's end, if it has only a date
    recorded: int
    who: str
    reference: str
    uncertainty: float  # of the reference, expanded with k = 2
    rule: Rule
    as_found: list[Point]
    as_left: list[Point]  # empty if nothing was adjusted
    found: Verdict
    left: Verdict
    note: str
    corrects: int | None  # the entry whose place it takes
    planned_before: int | None  # the plant file's `calibrated`, when this was recorded
    derived: list[str]  # the channels that were then derived from it

    @property
    def final_points(self) -> list[Point]:
        return self.as_left or self.as_found


_BOOK = SavedState[Calibration]("calibration", Calibration)


def verdict_of(points: Sequence[Point], rule: Rule, uncertainty: float) -> Verdict:
    guard = uncertainty if rule == "guard_band" else 0
    if all(abs(point.error) + guard <= point.limit * _ROUNDING for point in points):
        return "pass"
    if any(abs(point.error) - guard > point.limit * _ROUNDING for point in points):
        return "fail"
    return "undecided"


def add(store: Store, calibration: Calibration) -> Calibration:
    """Give an entry the next number, and save it. Use it inside a transaction."""
    calibration = msgspec.structs.replace(calibration, id=count(store) + 1)
    _BOOK.save(store, str(calibration.id), calibration)
    return calibration


def count(store: Store) -> int:
    """Return the number of the latest entry."""
    return _BOOK.greatest_number(store)


def entries(store: Store) -> list[Calibration]:
    """Return every entry, also those that were corrected, in the order of their dates."""
    return sorted(_BOOK.load_all(store).values(), key=lambda each: (each.done_by, each.id))


def in_force(book: Sequence[Calibration]) -> list[Calibration]:
    """Return the entries that no later one corrects."""
    corrected = {each.corrects for each in book}
    return [each for each in book if each.id not in corrected]


def by_channel(calibrations: Iterable[Calibration]) -> dict[str, list[Calibration]]:
    grouped: dict[str, list[Calibration]] = {}
    for each in calibrations:
        grouped.setdefault(each.channel, []).append(each)
    return grouped


def with_calibrations(plant: Plant, book: Sequence[Calibration]) -> Plant:
    """Return the plant with the dates of the calibrations that did not leave their channel unfit."""
    good = by_channel(each for each in in_force(book) if each.left != "fail")
    changed = {
        name: _with_dates(plant.channels[name], calibrations)
        for name, calibrations in good.items()
        if name in plant.channels and plant.channels[name].device
    }
    if all(channel is plant.channels[name] for name, channel in changed.items()):
        return plant
    return dataclasses.replace(plant, channels=plant.channels | changed)


def _with_dates(channel: Channel, calibrations: list[Calibration]) -> Channel:
    dates = {to_datetime(each.date) for each in calibrations}
    *earlier, latest = sorted(dates.union(filter(None, [*channel.calibrated_before, channel.calibrated])))
    if (latest, tuple(earlier)) == (channel.calibrated, channel.calibrated_before):
        return channel
    return dataclasses.replace(channel, calibrated=latest, calibrated_before=tuple(earlier))
