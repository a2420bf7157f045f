"""`truespan design`: finds the best instruments, converter, rate and filter for a channel."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from truespan_edge.errors import BadInput, Failure

from .arguments.options import HtmlOption, JsonOption, OnOption, PlantArgument
from .arguments.parsing import check_report_path, look_up
from .terminal.output import print_json, print_table
from .terminal.progress import progress

if TYPE_CHECKING:
    from ..bench.design.candidates import Design
    from ..bench.design.search import Outcome
    from ..plant import Plant

EXAMPLE = "truespan design examples/design.toml"

_MAX_PRINTED_DESIGNS = 20


def command(
    plant_file: PlantArgument,
    channel: Annotated[
        str | None,
        Argument(metavar="CHANNEL", help="The channel to design. [default: all with a design table]"),
    ] = None,
    on: OnOption = None,
    probes: Annotated[
        int | None,
        Option(
            metavar="N", help="How many designs to try first, spread by a Sobol sequence. [default: 4096]"
        ),
    ] = None,
    html: HtmlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Choose a channel's instruments, bits, rate and filter.

    The choices are in the plant file's [design.CHANNEL] table. Exits with status 1 if no design meets the
    tolerance and the constraints.
    """
    from ..bench.design.search import MOST_TRIED, PROBES
    from ..reports.design import write_report
    from ..service.plant_file import load_plant
    from .arguments.budget_case import parse_budget_date

    plant = load_plant(plant_file)
    check_report_path(html, plant_file, "plant file")
    if probes is not None and not 1 <= probes <= MOST_TRIED:
        raise BadInput(f"--probes {probes}: give 1 to {MOST_TRIED}")
    date = parse_budget_date(plant, on)
    names = _channels_to_design(plant_file, plant, channel)
    outcomes = [_search(plant_file, plant, name, date, probes or PROBES) for name in names]

    if html:
        write_report(html, plant_file, outcomes)
    if as_json:
        print_json({"channels": {outcome.channel.name: _outcome_to_json(outcome) for outcome in outcomes}})
    else:
        for index, outcome in enumerate(outcomes):
            if index:
                print()
            _print_outcome(outcome)
    without_design = [outcome.channel.name for outcome in outcomes if not outcome.front]
    if without_design:
        raise Failure(f"no design for {', '.join(without_design)}; widen the choices, or ease a constraint")


def _channels_to_design(plant_file: Path, plant: Plant, channel: str | None) -> list[str]:
    names = list(plant.designs)
    if channel is not None:
        look_up(channel, plant.channels, "channel")  # refuses a name that the plant does not have
        names = [name for name in names if name == channel]
    if not names:
        table = f"[design.{channel or 'CHANNEL'}]"
        raise BadInput(f"{plant_file}: there is no {table}; add it, with any of chain, adc, rate and filter")
    return names


def _search(plant_file: Path, plant: Plant, name: str, date: datetime, probes: int) -> Outcome:
    from ..bench.design.search import MOST_TRIED, search, size_of
    from ..service.what_if import check_rate

    choices = plant.designs[name]
    # If the plant file accepts the first rate and the last, it accepts all those between.
    for rate in dict.fromkeys([*choices.rates[:1], *choices.rates[-1:]]):
        check_rate(plant_file, plant.channels[name], rate)
    with progress(f"designing {name}", min(size_of(choices), MOST_TRIED)) as advance:
        return search(plant, name, date, probes=probes, advance=advance)


def _outcome_to_json(outcome: Outcome) -> dict[str, Any]:
    from ..bench.design.search import size_of
    from ..reports.design import notes

    front = [_design_to_json(design, outcome) for design in outcome.front]
    return {
        "unit": outcome.channel.unit,
        "possible": size_of(outcome.choices),
        "tried": len(outcome.tried),
        "chosen": front[0] if front else None,
        "front": front,
        "notes": notes(outcome),
    }


def _design_to_json(design: Design, outcome: Outcome) -> dict[str, Any]:
    from ..bench.design.lines import plant_lines

    channel = design.channel
    return {
        "chain": [instrument.name for instrument in channel.chain],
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


def _print_outcome(outcome: Outcome) -> None:
    from ..reports.design import design_table, notes, plant_file_lines, summary, verdict

    print(f"{outcome.channel.name}\n{summary(outcome)}\n")
    if outcome.front:
        print_table(design_table(outcome, outcome.front[:_MAX_PRINTED_DESIGNS]))
        if len(outcome.front) > _MAX_PRINTED_DESIGNS:
            print(f"These are the best {_MAX_PRINTED_DESIGNS} by the weights; --html and --json give all.")
        print()
    print(verdict(outcome), *notes(outcome), sep="\n")
    if outcome.front:
        print("\n# For the plant file: put each key in its table", *plant_file_lines(outcome), sep="\n")
