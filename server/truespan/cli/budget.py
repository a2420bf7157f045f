"""`truespan budget`."""

import dataclasses
from pathlib import Path
from typing import Any

from truespan_edge.errors import Failure

from ..budget.design_time import Simulated, monte_carlo
from ..budget.fitness import Sheet, worst_sheet
from ..reports.budget import Statement, verdict, write_budgets
from ..service.plant_file import load_plant
from .case import read_case
from .terminal import check_report, pick, print_json, print_table


def budget(
    path: Path,
    name: str | None,
    at: list[str],
    given: list[str],
    on: str | None,
    as_json: bool,
    *,
    simulate: bool = False,
    html: Path | None = None,
) -> None:
    plant = load_plant(path)
    check_report(html, path, "plant file")
    channels = list(plant.channels.values()) if name is None else [pick(name, plant.channels, "channel")]
    case = read_case(plant, channels, at, given, on)
    sheets = [worst_sheet(plant, channel, case) for channel in channels]
    statements = [Statement(sheet, _simulated(sheet) if simulate else None) for sheet in sheets]
    if html:
        write_budgets(html, path, statements)
    if as_json:
        print_json({"channels": {each.sheet.channel.name: _document(*each) for each in statements}})
    else:
        for number, statement in enumerate(statements):
            print(end="\n" * bool(number))
            _print(statement)
    if unfit := [sheet.channel.name for sheet in sheets if sheet.verdict == "unfit"]:
        raise Failure(f"unfit: {', '.join(unfit)}; `truespan require` says what would meet a tolerance")


def _simulated(sheet: Sheet) -> Simulated:
    case = sheet.case
    return monte_carlo(sheet.plant, sheet.channel, case.readings, case.date.timestamp(), case.known)


def _document(sheet: Sheet, simulated: Simulated | None) -> dict[str, Any]:
    budget = sheet.budget
    return {
        "unit": sheet.channel.unit,
        "reading": sheet.reading,
        "at": sheet.case.readings,
        "terms": [dataclasses.asdict(term) | {"share": sheet.share(term.sd)} for term in budget.terms],
        "statistical": {"mean": budget.mean, "sd": budget.sd, "k": budget.k, **budget.statistical._asdict()},
        "worst_case": budget.worst_case._asdict(),
        "rss": budget.rss._asdict(),
        **({"monte_carlo": simulated._asdict()} if simulated else {}),
        "method": sheet.plant.site.method,
        "tolerance": sheet.tolerance,
        "verdict": sheet.verdict,
        "notes": sheet.notes(),
    }


def _print(statement: Statement) -> None:
    sheet, channel = statement.sheet, statement.sheet.channel
    print(channel.name + f" ({channel.description})" * bool(channel.description))
    print(*statement.circumstances(), sep="\n")
    for table in (statement.terms(), statement.bounds()):
        print()
        print_table(*table)
    print(f"\nTrue value: {statement.result()}")
    if sheet.verdict:
        print(f"Verdict: {verdict(sheet)}")
    print("Error = reading - true value. Shares are of the variance.", *sheet.notes(), sep="\n")
