"""`truespan require`."""

import functools
import math
from decimal import ROUND_DOWN, Context
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from truespan_edge.errors import BadInput

from ..budget import require as backwards
from ..budget.fitness import Case, Sheet, worst_sheet
from ..plant import Channel
from ..plant.what_if import with_bits
from ..reports.budget import Statement, verdict
from ..reports.figures import with_unit
from ..service.plant_file import load_plant
from .case import read_case
from .terminal import pick, print_json, print_table

_ANY = "any"  # JSON has no infinity, and null says that nothing is good enough


def require(path: Path, name: str, at: list[str], given: list[str], on: str | None, as_json: bool) -> None:
    plant = load_plant(path)
    channel = pick(name, plant.channels, "channel")
    if not channel.tolerance:
        mend = 'add the error that the task allows, as in tolerance = "0.5 % span"'
        raise BadInput(f"{path}: channels.{name} has no tolerance; {mend}")
    case = read_case(plant, [channel], at, given, on)
    sheet = worst_sheet(plant, channel, case)
    answers = {
        "unit": channel.unit,
        "reading": sheet.reading,
        "at": sheet.case.readings,
        "method": plant.site.method,
        "error": sheet.widest,
        "tolerance": sheet.tolerance,
        "verdict": sheet.verdict,
        "terms": _terms(sheet),
        "inputs": {each.name: _input(path, sheet, case, each) for each in sheet.inputs},
        **({"calibration": _calibration(sheet, case)} if backwards.drifting(plant, channel) else {}),
    }
    if as_json:
        print_json({"channels": {name: answers}})
    else:
        _print(sheet, answers)


def _answer(size: float | None, scale: float = 1) -> float | str | None:
    return None if size is None else _ANY if size == math.inf else size * scale


def _terms(sheet: Sheet) -> list[dict[str, Any]]:
    """A term's size is the furthest that it reaches from zero. One of no size cannot be scaled."""
    sizes = [(term, abs(term.mean) + term.limit) for term in sheet.budget.terms]
    return [
        {
            "name": term.name,
            "source": term.source,
            "size": size,
            "alone": _answer(backwards.term_allowed(sheet, term), size),
            "together": _answer(sheet.tolerance, size / sheet.widest),
        }
        for term, size in sizes
        if size and 0 < sheet.widest < math.inf
    ]


def _input(path: Path, sheet: Sheet, case: Case, source: Channel) -> dict[str, Any]:
    answers = {"unit": source.unit, "accuracy": _answer(backwards.accuracy_allowed(sheet, case, source))}
    if source.chain:
        answers["division"] = _answer(backwards.division_allowed(sheet, case, source))
    if source.adc:
        answers["bits"] = backwards.bits_needed(sheet, case, functools.partial(with_bits, path, source.name))
    if source.signal:
        answers["period"] = _answer(backwards.period_allowed(sheet, case, source))
    return answers


def _calibration(sheet: Sheet, case: Case) -> dict[str, Any]:
    intervals = backwards.calibration_intervals(sheet, case)
    due = backwards.calibration_due(sheet.plant, sheet.channel, case)
    return {
        "months": _answer(intervals.by_method, 1 / backwards.MONTH),
        "months_with_drift_added": _answer(intervals.added, 1 / backwards.MONTH),
        "due": due and due.astimezone(ZoneInfo(sheet.plant.site.timezone)).date().isoformat(),
    }


def _shown(answer: float | str | None, unit: str = "") -> str:
    """Rounded down, so that the printed figure is allowed too."""
    if answer is None or isinstance(answer, str):
        return answer or "none is enough"
    return with_unit(f"{Context(4, ROUND_DOWN).create_decimal(repr(float(answer))).normalize():f}", unit)


def _print(sheet: Sheet, answers: dict[str, Any]) -> None:
    unit, method = sheet.channel.unit, sheet.plant.site.method
    print(sheet.channel.name, *Statement(sheet, None).circumstances(), sep="\n")
    print(f"Verdict: {verdict(sheet)} ({method})\n")
    rows = [
        [term["name"], term["source"], f"{term['size']:.4g}", _shown(term["alone"]), _shown(term["together"])]
        for term in answers["terms"]
    ]
    print_table(
        ["term", "source", f"now, {unit}", f"allowed alone, {unit}", f"all together, {unit}"], rows, 2
    )
    for source in sheet.inputs:
        found = answers["inputs"][source.name]
        wording = {
            "accuracy": ("whole error as one ± limit, at most", source.unit),
            "division": ("scale division, if each instrument is read from one, at most", source.unit),
            "bits": ("converter, at least", "bits"),
            "period": ("sampling period, at most", "s"),
        }
        print()
        rows = [[what, _shown(found[key], of)] for key, (what, of) in wording.items() if key in found]
        print_table([source.name, "needed"], rows)
    if found := answers.get("calibration"):
        rows = [
            [f"interval, with drift as a term ({method})", _shown(found["months"], "months")],
            ["interval, with drift added in full", _shown(found["months_with_drift_added"], "months")],
            *([["drift uses up the tolerance on", found["due"]]] if found["due"] else []),
        ]
        print()
        print_table(["calibration", "needed"], rows)
    print(
        "\nEach answer changes one thing and leaves the rest as it is, except in the column `all together`."
    )
    print("A term's size is |mean| + limit.", *sheet.notes(), sep="\n")
