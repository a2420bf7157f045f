"""`truespan require`: works back from a channel's tolerance to what each part of the channel must achieve."""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from truespan_edge.errors import BadInput

from ..reports.table import Table
from .arguments.options import AtOption, ConditionOption, JsonOption, OnOption, PlantArgument
from .arguments.parsing import look_up
from .terminal.output import print_json, print_table

if TYPE_CHECKING:
    from ..budget.fitness import Case, Sheet
    from ..plant import Channel

EXAMPLE = "truespan require examples/plant.toml flow"

# A requirement is a number; or "any", if every value will do (JSON has no infinity); or None, if none will.
Requirement = float | str | None


def command(
    plant_file: PlantArgument,
    channel_name: Annotated[str, Argument(metavar="CHANNEL", help="A channel that has a tolerance.")],
    at: AtOption = None,
    condition: ConditionOption = None,
    on: OnOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print what each input must achieve for a tolerance to hold.

    It gives the largest allowed size of each error term, and the accuracy, bits, sampling period and
    calibration interval that are needed.
    """
    from ..budget.fitness import worst_sheet
    from ..budget.require import drifting
    from ..service.plant_file import load_plant
    from .arguments.budget_case import parse_case

    plant = load_plant(plant_file)
    channel = look_up(channel_name, plant.channels, "channel")
    if not channel.tolerance:
        fix = 'add the error that the task allows, as in tolerance = "0.5 % span"'
        raise BadInput(f"{plant_file}: channels.{channel_name} has no tolerance; {fix}")
    case = parse_case(plant, [channel], at or [], condition or [], on)
    sheet = worst_sheet(plant, channel, case)
    requirements: dict[str, Any] = {
        "unit": channel.unit,
        "reading": sheet.reading,
        "at": sheet.case.readings,
        "method": plant.site.method,
        "error": sheet.widest,
        "tolerance": sheet.tolerance,
        "verdict": sheet.verdict,
        "terms": _term_requirements(sheet),
        "inputs": {
            source.name: _input_requirements(plant_file, sheet, case, source) for source in sheet.inputs
        },
    }
    if drifting(plant, channel):
        requirements["calibration"] = _calibration_requirements(sheet, case)
    if as_json:
        print_json({"channels": {channel_name: requirements}})
    else:
        _print_requirements(sheet, requirements)


def _requirement(allowed: float | None, scale: float = 1) -> Requirement:
    if allowed is None:
        return None
    return "any" if allowed == math.inf else allowed * scale


def _term_requirements(sheet: Sheet) -> list[dict[str, Any]]:
    """Return how large each term may be: if it changes alone, and if all terms are scaled together."""
    from ..budget.require import term_allowed

    if not 0 < sheet.widest < math.inf:
        return []
    requirements = []
    for term in sheet.budget.terms:
        size = abs(term.mean) + term.limit  # the furthest that the term reaches from zero
        if size:  # a term of no size cannot be scaled
            requirements.append(
                {
                    "name": term.name,
                    "source": term.source,
                    "size": size,
                    "alone": _requirement(term_allowed(sheet, term), size),
                    "together": _requirement(sheet.tolerance, size / sheet.widest),
                }
            )
    return requirements


def _input_requirements(
    plant_file: Path, sheet: Sheet, case: Case, source: Channel
) -> dict[str, Requirement]:
    """Return what one sampled input of the channel must achieve."""
    from ..budget.require import accuracy_allowed, bits_needed, division_allowed, period_allowed
    from ..service.what_if import with_bits

    requirements = {"unit": source.unit, "accuracy": _requirement(accuracy_allowed(sheet, case, source))}
    if source.chain:
        requirements["division"] = _requirement(division_allowed(sheet, case, source))
    if source.adc:
        requirements["bits"] = bits_needed(sheet, case, functools.partial(with_bits, plant_file, source.name))
    if source.signal:
        requirements["period"] = _requirement(period_allowed(sheet, case, source))
    return requirements


def _calibration_requirements(sheet: Sheet, case: Case) -> dict[str, Requirement]:
    """Return the longest calibration intervals, and the date on which the next calibration is due."""
    from zoneinfo import ZoneInfo

    from ..budget.require import MONTH, calibration_due, calibration_intervals

    intervals = calibration_intervals(sheet, case)
    due = calibration_due(sheet.plant, sheet.channel, case)
    timezone = ZoneInfo(sheet.plant.site.timezone)
    return {
        "months": _requirement(intervals.by_method, 1 / MONTH),
        "months_with_drift_added": _requirement(intervals.added, 1 / MONTH),
        "due": due.astimezone(timezone).date().isoformat() if due else None,
    }


def _print_requirements(sheet: Sheet, requirements: dict[str, Any]) -> None:
    from ..reports.budget import BudgetReport

    report = BudgetReport(sheet)
    method = sheet.plant.site.method
    print(sheet.channel.name, *report.operating_point(), sep="\n")
    print(f"Verdict: {report.verdict()} ({method})\n")
    tables = [_terms_table(requirements["terms"], sheet.channel.unit)]
    tables += [_input_table(source, requirements["inputs"][source.name]) for source in sheet.inputs]
    if "calibration" in requirements:
        tables.append(_calibration_table(requirements["calibration"], method))
    for table in tables:
        print_table(table)
        print()
    print("Each answer changes one thing and leaves the rest as it is, except in the column `all together`.")
    print("A term's size is |mean| + limit.", *sheet.notes(), sep="\n")


def _terms_table(terms: list[dict[str, Any]], unit: str) -> Table:
    header = ["term", "source", f"now, {unit}", f"allowed alone, {unit}", f"all together, {unit}"]
    rows = [
        [
            term["name"],
            term["source"],
            f"{term['size']:.4g}",
            _format(term["alone"]),
            _format(term["together"]),
        ]
        for term in terms
    ]
    return Table(header, rows, text_columns=2)


def _input_table(source: Channel, requirements: dict[str, Requirement]) -> Table:
    labels_and_units = {
        "accuracy": ("total error (±), at most", source.unit),
        "division": ("scale division, if each instrument is read from a dial, at most", source.unit),
        "bits": ("converter, at least", "bits"),
        "period": ("sampling period, at most", "s"),
    }
    rows = [
        [label, _format(requirements[key], unit)]
        for key, (label, unit) in labels_and_units.items()
        if key in requirements
    ]
    return Table([source.name, "needed"], rows)


def _calibration_table(requirements: dict[str, Any], method: str) -> Table:
    rows = [
        [f"interval, with drift as a term ({method})", _format(requirements["months"], "months")],
        ["interval, with drift added in full", _format(requirements["months_with_drift_added"], "months")],
    ]
    if requirements["due"]:
        rows.append(["drift uses up the tolerance on", requirements["due"]])
    return Table(["calibration", "needed"], rows)


def _format(requirement: Requirement, unit: str = "") -> str:
    """Return a requirement as text. A number is rounded down, so that the printed value is allowed too."""
    from decimal import ROUND_DOWN, Context

    from ..reports.formatting import with_unit

    if requirement is None:
        return "cannot be met"
    if isinstance(requirement, str):
        return requirement
    four_digits = Context(prec=4, rounding=ROUND_DOWN).create_decimal(repr(float(requirement)))
    return with_unit(f"{four_digits.normalize():f}", unit)
