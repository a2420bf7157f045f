"""`truespan analyze`."""

import math
import sys
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from truespan_edge.errors import BadInput

from ..bench.analysis.record import Record
from ..bench.analysis.study import Method, Study, study
from ..metrology.statistics.screening import Rule
from ..reports import findings
from ..reports.analysis import deviations, write_analysis
from .terminal import check_report, pick, print_json, print_table

_REMOVABLE = {"drift": "trend", "steps": "step", "periods": "period", "outliers": "outliers"}


def read_method(
    phase: bool,
    taus: str | None,
    systematic: str | None,
    confidence: float,
    outliers: Rule | None,
    remove: str | None,
) -> Method:
    if not 0.5 <= confidence <= 0.9999:
        raise BadInput(f"--confidence {confidence:g}: it must be from 0.5 to 0.9999, as in 0.95")
    words = remove.split(",") if remove else []
    return Method(
        phase=phase,
        taus=_numbers("--taus", taus) or None,
        systematic=_numbers("--systematic", systematic),
        confidence=confidence,
        outliers=outliers,
        remove={pick(word.strip(), _REMOVABLE, "choice for --remove named") for word in words},
    )


def _numbers(flag: str, text: str | None) -> list[float]:
    numbers = []
    for word in [] if text is None else text.split(","):
        try:
            numbers.append(float(word))
        except ValueError:
            numbers.append(math.nan)
        if not 0 < numbers[-1] < 1e100:
            raise BadInput(f'{flag}: "{word}" is not a positive number; write them as 0.5,2,10')
    return numbers


def analyze(origin: Path, records: list[Record], method: Method, as_json: bool, html: Path | None) -> None:
    check_report(html, origin, "log")
    if len(records) > 1 and method.systematic:
        raise BadInput("--systematic is in one record's unit; choose one with --column or --channel")
    empty = [record.name for record in records if len(record.good) < 2]
    if len(empty) == len(records):
        raise BadInput(f"{origin}: there are under two good samples of {', '.join(empty)}")
    for name in empty:
        print(f"{name} is left out: it has under two good samples", file=sys.stderr)
    studies = [study(record, method) for record in records if record.name not in empty]
    if html:
        write_analysis(html, origin.name, studies)
    if as_json:
        print_json({"columns": {each.record.name: _document(each) for each in studies}})
        return
    for number, each in enumerate(studies):
        print(end="\n" * bool(number))
        _print(each)


def _document(found: Study) -> dict[str, Any]:
    record, good = found.record, found.record.good
    tests = {"normality": found.normality, "abbe": found.abbe, "abbe_of_groups": found.abbe_of_groups}
    return {
        "unit": record.unit or None,
        "count": len(good),
        "mean": float(good.mean()),
        "sd": float((good - good[0]).std(ddof=1)),
        "rate": record.grid.rate,
        "gaps": record.gaps,
        "autocorrelation": found.autocorrelation,
        **{name: [point._asdict() for point in curve] for name, curve in found.curves.items()},
        "noise_types": [each._asdict() for each in found.noise_types],
        "noise_coefficients": found.coefficients._asdict(),
        "noise": found.noise,
        "best_tau": found.best.tau if found.best else None,
        "features": [each._asdict() for each in found.features],
        "outliers": [
            {"at": place / record.grid.rate, "value": float(record.values[place])}
            for place in np.flatnonzero(found.outliers).tolist()
        ],
        **{name: test._asdict() if test else None for name, test in tests.items()},
        "result": found.result._asdict(),
        "findings": findings.findings(found),
        "warnings": list(findings.warnings(found)),
        "plant": findings.plant_lines(found),
    }


def _print(found: Study) -> None:
    print(f"{found.record.name}: {findings.summary(found.record)}\n")
    if (table := deviations(found)).rows:
        print_table(*table)
        print()
    for topic, text in findings.findings(found).items():
        print(textwrap.fill(text, 110, initial_indent=f"{topic.capitalize():11}", subsequent_indent=" " * 11))
    for warning in findings.warnings(found):
        print(warning)
    if lines := findings.plant_lines(found):
        print("\nFor its instrument in the plant file:", *lines, sep="\n")
