"""`truespan design`."""

from pathlib import Path
from typing import Any

from truespan_edge.errors import BadInput, Failure

from ..bench.design.candidates import Design
from ..bench.design.lines import plant_lines
from ..bench.design.search import MOST_TRIED, PROBES, Outcome, search, size_of
from ..plant import Plant
from ..plant.what_if import check_rate
from ..reports import design as report
from ..service.plant_file import load_plant
from .case import read_case
from .terminal import check_report, pick, print_json, print_table, progress

_MOST_ROWS = 20


def design(
    path: Path, name: str | None, on: str | None, probes: int | None, html: Path | None, as_json: bool
) -> None:
    plant = load_plant(path)
    check_report(html, path, "plant file")
    if probes is not None and not 1 <= probes <= MOST_TRIED:
        raise BadInput(f"--probes {probes}: give 1 to {MOST_TRIED}")
    date = read_case(plant, [], [], [], on).date
    outcomes = []
    for each in _names(path, plant, name):
        choices = plant.designs[each]
        for rate in choices.rates[:1] + choices.rates[1:][-1:]:  # what suits both ends suits all between
            check_rate(path, plant.channels[each], rate)
        with progress(f"designing {each}", min(size_of(choices), MOST_TRIED)) as advance:
            outcomes.append(search(plant, each, date, probes=probes or PROBES, advance=advance))
    if html:
        report.write_designs(html, path, outcomes)
    if as_json:
        print_json({"channels": {each.channel.name: _document(each) for each in outcomes}})
    else:
        for number, outcome in enumerate(outcomes):
            print(end="\n" * bool(number))
            _print(outcome)
    if unmet := [each.channel.name for each in outcomes if not each.front]:
        raise Failure(f"no design for {', '.join(unmet)}; widen the choices, or ease a constraint")


def _names(path: Path, plant: Plant, name: str | None) -> list[str]:
    if name is not None:
        pick(name, plant.channels, "channel")
    if names := [each for each in plant.designs if name in (None, each)]:
        return names
    table = f"[design.{name or 'CHANNEL'}]"
    raise BadInput(f"{path}: there is no {table}; add it, with any of chain, adc, rate and filter")


def _document(outcome: Outcome) -> dict[str, Any]:
    def entry(design: Design) -> dict[str, Any]:
        channel = design.channel
        return {
            "chain": [each.name for each in channel.chain],
            "bits": channel.adc.bits if channel.adc else None,
            "rate": design.rate,
            "filter": design.filter,
            "error": design.error,
            "cost": design.cost,
            "data_rate": design.data_rate,
            "bound": design.bound,
            "reading": design.reading,
            "lines": plant_lines(design, outcome.choices),
        }

    return {
        "unit": outcome.channel.unit,
        "possible": size_of(outcome.choices),
        "tried": len(outcome.tried),
        "chosen": entry(outcome.front[0]) if outcome.front else None,
        "front": [entry(each) for each in outcome.front],
        "notes": report.notes(outcome),
    }


def _print(outcome: Outcome) -> None:
    print(outcome.channel.name, report.summary(outcome), "", sep="\n")
    if outcome.front:
        print_table(*report.table(outcome, outcome.front[:_MOST_ROWS]))
        if len(outcome.front) > _MOST_ROWS:
            print(f"These are the best {_MOST_ROWS} by the weights; --html and --json give all.")
        print()
    print(report.verdict(outcome), *report.notes(outcome), sep="\n")
    if outcome.front:
        print("\n# For the plant file: put each key in its table", *report.lines(outcome), sep="\n")
