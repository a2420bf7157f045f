"""`truespan calibrate`."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from truespan_edge.errors import BadInput

from ..bench.calibration import lines
from ..bench.calibration.static import Calibration, Specimen, Terms, calibrate
from ..bench.calibration.step import Step, fit_step
from ..metrology.statistics.estimates import CONFIDENCE
from ..reports import calibration as static_report
from ..reports import step as step_report
from ..reports.sections import Section, write_sections
from .calibration_logs import read_pairs, read_step
from .logs import Reading
from .terminal import print_json, print_table

_STEP_KEYS = ("size", "time_constant", "damping", "dead_time", "settling_time", "sd", "autocorrelation")


def at_rest(log: Path, column: str, terms: Terms, as_json: bool, html: Path | None) -> bool | None:
    """Whether every specimen is fit, if a class was asked for."""
    _check(terms)
    specimens, unit = read_pairs(log, column, terms.range)
    found = calibrate(specimens, terms, unit)
    if html:
        write_sections(html, "Calibration", log.name, static_report.sections(found))
    if as_json:
        print_json(_plain(_document(found)))
    else:
        _print(static_report.sections(found))
    return found.fit


def from_step(
    log: Path, reading: Reading, column: str, at: float | None, as_json: bool, html: Path | None
) -> None:
    times, readings, moment, unit = read_step(log, reading, column, at)
    step = fit_step(times, readings, moment)
    if html:
        write_sections(html, "Response to a step", log.name, [step_report.section(step, unit)])
    if as_json:
        print_json(_plain(_step_document(step, unit)))
    else:
        _print([step_report.section(step, unit)])


def _check(terms: Terms) -> None:
    low, high = terms.range
    if not -1e30 < low < high < 1e30:
        raise BadInput(f"--range {low:g} {high:g}: give two numbers, the lower first, as --range -50 150")
    if terms.accuracy_class is not None and not 0 < terms.accuracy_class <= 100:
        raise BadInput(f"--class {terms.accuracy_class:g}: it is a percentage of the span, as in 0.5")
    if not 0 <= (terms.reference_accuracy or 0) < math.inf:
        raise BadInput(
            f"--reference-accuracy {terms.reference_accuracy:g}: it is a limit of error, as in 0.002"
        )


def _document(found: Calibration) -> dict[str, Any]:
    spread = found.spread and {
        **found.spread._asdict(),
        "points": [{"reference": at, **each._asdict()} for at, each in found.spread.points.items()],
        "plant": {"instrument": lines.type_lines(found)},
    }
    return {
        "unit": found.unit or None,
        "confidence": CONFIDENCE,
        "range": found.terms.range,
        "class": found.terms.accuracy_class,
        "fit": found.fit,
        "specimens": [_of_specimen(each, found.terms) for each in found.specimens],
        "spread": spread,
    }


def _of_specimen(specimen: Specimen, terms: Terms) -> dict[str, Any]:
    correction, readings = specimen.correction, np.linspace(*terms.range, 11)
    return {
        "name": specimen.name or None,
        "count": len(specimen.pairs),
        **specimen.errors._asdict(),
        "points": list(specimen.errors.points.values()),
        "verdict": specimen.verdict,
        "correction": correction
        and {
            "polynomial": correction.polynomial,
            "coefficients": correction.coefficients,
            "curve": [
                {"reading": reading, **each._asdict()}
                for reading, each in zip(readings.tolist(), correction.at(readings), strict=True)
            ],
        },
        "warnings": list(static_report.warnings(specimen, terms)),
        "plant": correction
        and {
            "channel": lines.channel_lines(correction),
            "instrument": lines.instrument_lines(correction, terms),
        },
    }


def _step_document(step: Step, unit: str) -> dict[str, Any]:
    return {
        "unit": unit or None,
        "confidence": CONFIDENCE,
        "count": len(step.times),
        **{key: getattr(step, key) for key in _STEP_KEYS},
        "responses": step_report.responses(step.transient),
        "warnings": list(step_report.warnings(step)),
        "plant": {"instrument": lines.step_lines(step)},
    }


def _plain(node: Any) -> Any:
    """With named tuples as objects, and NumPy's types as Python's."""
    if hasattr(node, "_asdict"):
        node = node._asdict()
    if isinstance(node, dict):
        return {key: _plain(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_plain(value) for value in node]
    return node.tolist() if isinstance(node, np.ndarray | np.generic) else node


def _print(sections: Sequence[Section]) -> None:
    print("Error = reading - reference. Every ± and every interval in brackets is at 95 %.")
    for section in sections:
        print(f"\n{section.title}\n")
        for table in section.tables:
            print_table(*table)
            print()
        for topic, text in section.findings.items():
            print(textwrap.fill(text, 110, initial_indent=f"{topic:18}", subsequent_indent=" " * 18))
        for warning in section.warnings:
            print(warning)
        for place, pasted in section.lines.items():
            print(f"\n{place}", *pasted, sep="\n")
