"""`truespan budget`."""

import dataclasses
import functools
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..budget.model import Model
from ..budget.terms import remarks
from ..errors import BadInput
from ..metrology import Budget
from ..plant import Channel, Plant, load_plant, units
from ..plant.channels import moment
from .terminal import parsed, pick, print_json, print_table


def budget(
    path: Path, name: str | None, at: str | None, given: list[str], on: str | None, as_json: bool
) -> None:
    plant = load_plant(path)
    channels = [pick(name, plant.channels, "channel")] if name else list(plant.channels.values())
    known = dict(_condition(plant, each) for each in given)
    date = (
        parsed("--on", functools.partial(moment, timezone=plant.site.timezone), on)
        if on
        else datetime.now(UTC)
    )
    model = Model(channels, plant.conditions, plant.site)
    documents = {}
    for number, channel in enumerate(channels):
        readings = (
            [parsed("--at", functools.partial(units.value_in, channel.unit), at)]
            if at
            else channel.range[::-1]
        )
        budgets = {reading: model.budget(number, reading, date.timestamp(), known) for reading in readings}
        reading = max(budgets, key=lambda each: max(map(abs, getattr(budgets[each], plant.site.method))))
        notes = remarks(channel)
        if not channel.range[0] <= reading <= channel.range[1]:
            notes.append("The reading is outside the channel's range, where the datasheets promise nothing.")
        if as_json:
            documents[channel.name] = _document(channel, reading, budgets[reading], notes)
            continue
        print("\n" * bool(number) + f"{channel.name} at {reading:.10g} {channel.unit}, on {date:%Y-%m-%d}")
        for each in model.conditions[number]:
            value = f"{known[each.name]:g}" if each.name in known else "{:g} to {:g}".format(*each.range)
            print(f"{each.name}: {value} {each.unit}")
        _print(plant, channel.unit, budgets[reading], notes)
    if as_json:
        print_json({"channels": documents})


def _condition(plant: Plant, given: str) -> tuple[str, float]:
    name, equals, value = given.partition("=")
    if not equals:
        raise BadInput(f"--condition {given}: write it as NAME=VALUE")
    unit = pick(name.strip(), plant.conditions, "condition").unit
    return name.strip(), parsed(f"--condition {name}", functools.partial(units.value_in, unit), value)


def _share(sd: float, budget: Budget) -> float:
    return (sd / budget.sd) ** 2 if budget.sd else 0.0


def _document(channel: Channel, reading: float, budget: Budget, notes: list[str]) -> dict[str, Any]:
    return {
        "unit": channel.unit,
        "reading": reading,
        "terms": [dataclasses.asdict(term) | {"share": _share(term.sd, budget)} for term in budget.terms],
        "statistical": {"mean": budget.mean, "sd": budget.sd, "k": budget.k, **budget.statistical._asdict()},
        "worst_case": budget.worst_case._asdict(),
        "rss": budget.rss._asdict(),
        "notes": notes,
    }


def _print(plant: Plant, unit: str, budget: Budget, notes: list[str]) -> None:
    rows = [
        [
            t.name,
            t.source,
            t.shape,
            f"{t.mean:+.3g}" * bool(t.mean),
            f"{t.sd:#.3g}",
            f"{t.limit:#.3g}",
            f"{_share(t.sd, budget):.1%}",
        ]
        for t in budget.terms
    ]
    limit = sum(term.limit for term in budget.terms)
    rows.append(
        [
            "combined",
            "",
            "",
            f"{budget.mean:+.3g}" * bool(budget.mean),
            f"{budget.sd:#.3g}",
            f"{limit:#.3g}",
            "",
        ]
    )
    print()
    print_table(
        ["term", "source", "shape", f"mean, {unit}", f"sd, {unit}", f"limit, {unit}", "share"], rows, 3
    )
    methods = {
        "statistical": f"method 1: P = {plant.site.confidence:g}, K = {budget.k:.3f}",
        "worst_case": "method 2: sum of limits",
        "rss": "root of the limits' squares",
    }
    rows = [
        [method, how, *(f"{bound:+#.3g}" for bound in getattr(budget, method))]
        for method, how in methods.items()
    ]
    print()
    print_table(["error bounds", "", f"lower, {unit}", f"upper, {unit}"], rows, 2)
    print(
        f"\nError = reading - true value. Shares are of the variance. Readings carry the {plant.site.method} bounds."
    )
    for note in notes:
        print(note)
