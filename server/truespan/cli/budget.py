"""`truespan budget`."""

import dataclasses
import functools
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..budget.model import Model
from ..budget.terms import remarks
from ..errors import BadInput
from ..metrology import Bounds, Budget
from ..metrology._rounding import decimal_places, to_places
from ..plant import Channel, Plant, load_plant, units
from ..plant.channels import moment
from ..plant.schema import Site
from .terminal import parsed, pick, print_json, print_table


class _Sheet(NamedTuple):
    """A channel's budget at one reading."""

    channel: Channel
    reading: float
    budget: Budget
    carried: Bounds  # by the site's method

    @property
    def widest(self) -> float:
        return max(-self.carried.lower, self.carried.upper)

    def share(self, sd: float) -> float:
        return (sd / self.budget.sd) ** 2 if self.budget.sd else 0.0

    def notes(self) -> list[str]:
        notes = remarks(self.channel)
        if not self.channel.range[0] <= self.reading <= self.channel.range[1]:
            notes.append("The reading is outside the channel's range, where the datasheets promise nothing.")
        return notes


def budget(
    path: Path, name: str | None, at: str | None, given: list[str], on: str | None, as_json: bool
) -> None:
    plant = load_plant(path)
    channels = list(plant.channels.values()) if name is None else [pick(name, plant.channels, "channel")]
    known = _known_conditions(plant, given)
    read_date = functools.partial(moment, timezone=plant.site.timezone)
    date = datetime.now(UTC) if on is None else parsed("--on", read_date, on)
    model = Model(channels, plant.conditions, plant.site)
    sheets = [_sheet(model, number, at, date, known) for number in range(len(channels))]
    if as_json:
        print_json({"channels": {sheet.channel.name: _document(sheet) for sheet in sheets}})
        return
    for number, sheet in enumerate(sheets):
        channel = sheet.channel
        print("\n" * bool(number) + channel.name + f" ({channel.description})" * bool(channel.description))
        print(f"Reading {sheet.reading:.10g} {channel.unit}, on {date:%Y-%m-%d}")
        for each in model.conditions[number]:
            value = f"{known[each.name]:g}" if each.name in known else "{:g} to {:g}".format(*each.range)
            print(f"Condition {each.name}: {value} {each.unit}")
        _print_terms(sheet)
        _print_bounds(sheet, plant.site)
        _print_result(sheet, plant.site)


def _known_conditions(plant: Plant, given: list[str]) -> dict[str, float]:
    known: dict[str, float] = {}
    for each in given:
        name, equals, value = (part.strip() for part in each.rpartition("="))
        if not equals:
            raise BadInput(f"--condition {each}: write it as NAME=VALUE")
        if name in known:
            raise BadInput(f"--condition {name}: it is given twice; keep one")
        unit = pick(name, plant.conditions, "condition").unit
        known[name] = parsed(f"--condition {name}", functools.partial(units.value_in, unit), value)
    return known


def _sheet(model: Model, number: int, at: str | None, date: datetime, known: dict[str, float]) -> _Sheet:
    """At the reading asked for, or else at the end of the range with the wider bound."""
    channel = model.channels[number]
    read = functools.partial(units.value_in, channel.unit)
    sheets = []
    for reading in channel.range[::-1] if at is None else [parsed(f"--at, for {channel.name}", read, at)]:
        budget = model.budget(number, reading, date.timestamp(), known)
        sheets.append(_Sheet(channel, reading, budget, getattr(budget, model.site.method)))
    return max(sheets, key=lambda sheet: sheet.widest)


def _document(sheet: _Sheet) -> dict[str, Any]:
    budget = sheet.budget
    return {
        "unit": sheet.channel.unit,
        "reading": sheet.reading,
        "terms": [dataclasses.asdict(term) | {"share": sheet.share(term.sd)} for term in budget.terms],
        "statistical": {"mean": budget.mean, "sd": budget.sd, "k": budget.k, **budget.statistical._asdict()},
        "worst_case": budget.worst_case._asdict(),
        "rss": budget.rss._asdict(),
        "notes": sheet.notes(),
    }


def _signed(value: float, places: int) -> str:
    return "+" * (round(value, places) > 0) + to_places(value, places)


def _print_terms(sheet: _Sheet) -> None:
    budget, unit = sheet.budget, sheet.channel.unit
    places = decimal_places(budget.sd or sheet.widest) + 2  # two more than a result, to check the sums by

    def figures(mean: float, sd: float, limit: float) -> list[str]:
        shown_mean = _signed(mean, places) if mean else ""
        return [shown_mean, to_places(sd, places), to_places(limit, places), f"{sheet.share(sd):.1%}"]

    rows = [[t.name, t.source, t.shape, *figures(t.mean, t.sd, t.limit)] for t in budget.terms]
    rows.append(["combined", "", "", *figures(budget.mean, budget.sd, sum(t.limit for t in budget.terms))])
    header = ["term", "source", "shape", f"mean, {unit}", f"sd, {unit}", f"limit, {unit}", "share"]
    print()
    print_table(header, rows, 3)


def _print_bounds(sheet: _Sheet, site: Site) -> None:
    budget, unit = sheet.budget, sheet.channel.unit
    if isinstance(site.coverage, str):
        factor = f"P = {site.confidence:g}, K = {budget.k:.3f} ({site.coverage})"
    else:  # a stated K promises no probability
        factor = f"K = {budget.k:g} (stated)"
    methods = {
        "statistical": f"method 1: {factor}",
        "worst_case": "method 2: sum of the limits",
        "rss": "root sum square of the limits",
    }
    places = decimal_places(sheet.widest) + 1
    rows = [
        [method, how, *(_signed(bound, places) for bound in getattr(budget, method))]
        for method, how in methods.items()
    ]
    print()
    print_table(["error bounds", "", f"lower, {unit}", f"upper, {unit}"], rows, 2)


def _print_result(sheet: _Sheet, site: Site) -> None:
    channel, reading = sheet.channel, sheet.reading
    places = decimal_places(sheet.widest)
    # Rounded outwards, so that the printed interval holds the computed one. The inner round drops float dust.
    low = math.floor(round((reading - sheet.carried.upper) * 10**places, 6)) / 10**places
    high = math.ceil(round((reading - sheet.carried.lower) * 10**places, 6)) / 10**places
    print()
    print(f"True value: {to_places(low, places)} to {to_places(high, places)} {channel.unit} ({site.method})")
    if channel.tolerance:
        tolerance = channel.tolerance.at(reading)
        print(f"Tolerance {tolerance:g} {channel.unit}: {'met' if sheet.widest <= tolerance else 'NOT met'}")
    print("Error = reading - true value. Shares are of the variance.", *sheet.notes(), sep="\n")
