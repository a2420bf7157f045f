"""`truespan calibrate`: finds an instrument's errors from a calibration log, or its dynamics from a step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Exit, Option

from truespan_edge.errors import BadInput

from .arguments.options import (
    DEFAULT_DATA_FOLDER,
    DataOption,
    DatesOption,
    HtmlOption,
    JsonOption,
    LogArgument,
    LogOptions,
    RateOption,
    SheetOption,
    TimezoneOption,
)
from .arguments.parsing import check_report_path
from .terminal.output import print_findings, print_json, print_table

if TYPE_CHECKING:
    from ..bench.calibration.static import Calibration, Specimen, Terms
    from ..bench.calibration.step import Step
    from ..reports.calibration_sections import Section
    from .arguments.calibration_record import RecordOptions

EXAMPLE = """
truespan calibrate examples/calibration.csv --range 0 10 --class 0.5
truespan calibrate examples/step.csv --step
"""

_CORRECTION_CURVE_POINTS = 11


def command(
    log: LogArgument,
    instrument_range: Annotated[
        tuple[float, float] | None, Option("--range", metavar="LOW HIGH", help="The instrument's range.")
    ] = None,
    accuracy_class: Annotated[
        float | None, Option("--class", metavar="K", help="The accuracy class to meet: K % of the span.")
    ] = None,
    reference_accuracy: Annotated[
        float | None,
        Option(metavar="LIMIT", help="The limit of the reference's own error, in the readings' unit."),
    ] = None,
    degree: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            max=5,
            help="The degree of the correction polynomial. [default: what is significant]",
        ),
    ] = None,
    step: Annotated[bool, Option("--step", help="The log is a recorded step: find the dynamics.")] = False,
    at: Annotated[
        float | None, Option(metavar="SECONDS", help="When the step was applied, counted from the first row.")
    ] = None,
    column: Annotated[str, Option(metavar="NAME", help="The column that holds the readings.")] = "reading",
    rate: RateOption = None,
    dates: DatesOption = None,
    timezone: TimezoneOption = None,
    sheet: SheetOption = None,
    record: Annotated[
        str | None,
        Option(metavar="CHANNEL", help="Record LOG as this channel's calibration, as it was found."),
    ] = None,
    plant_file: Annotated[
        Path | None, Option("--plant", metavar="PLANT", help="With --record: the plant file.")
    ] = None,
    data: DataOption = DEFAULT_DATA_FOLDER,
    as_left: Annotated[
        Path | None, Option(metavar="LOG", help="With --record: the points after an adjustment.")
    ] = None,
    on: Annotated[
        str | None, Option(metavar="DATE", help="With --record: when it was done. [default: now]")
    ] = None,
    who: Annotated[str | None, Option(metavar="NAME", help="With --record: who did it.")] = None,
    reference: Annotated[
        str | None, Option(metavar="TEXT", help="With --record: the reference that was used.")
    ] = None,
    reference_uncertainty: Annotated[
        float | None,
        Option(metavar="U", help="With --record: its expanded uncertainty (k = 2), in the channel's unit."),
    ] = None,
    rule: Annotated[
        Literal["simple", "guard_band"], Option(help="With --record: the decision rule.")
    ] = "simple",
    note: Annotated[str, Option(metavar="TEXT", help="With --record: a remark for the certificate.")] = "",
    corrects: Annotated[
        int | None, Option(metavar="N", help="With --record: the entry that this one corrects.")
    ] = None,
    as_json: JsonOption = False,
    html: HtmlOption = None,
) -> None:
    """Find an instrument's errors, class, correction or dynamics.

    LOG has the columns `reference` and `reading`. It may also have `direction` (up or down) and `specimen`.
    Exits with status 1 if an instrument does not meet --class.

    With --step, LOG has times and `reading`, and may have `reference`.

    With --record, the calibration goes into the store, the channel's drift starts again, and --html writes
    the certificate. Exits with status 1 if the channel is left out of tolerance.
    """
    from ..bench.calibration.static import Terms

    check_report_path(html, log, "log")
    if record is not None:
        from .arguments.calibration_record import RecordOptions

        if step or any(
            each is not None for each in (instrument_range, accuracy_class, reference_accuracy, degree)
        ):
            raise BadInput(
                "--record takes the range and the tolerance from the plant file, and fits nothing; "
                "leave out --range, --class, --reference-accuracy, --degree and --step"
            )
        details = on, who, reference, reference_uncertainty, rule, note, corrects
        _record(plant_file, RecordOptions(record, data, log, as_left, sheet, column, *details), as_json, html)
        return
    if note or any(
        each is not None
        for each in (plant_file, as_left, on, who, reference, reference_uncertainty, corrects)
    ):
        raise BadInput("some of these options are for a record; add --record CHANNEL, or leave them out")
    if step:
        if any(option is not None for option in (accuracy_class, reference_accuracy, degree)):
            raise BadInput("--class, --reference-accuracy and --degree are not for a step; leave them out")
        _calibrate_step(log, LogOptions(rate, dates, timezone, sheet), column, at, as_json, html)
        return
    if instrument_range is None or at is not None:
        raise BadInput(
            "give the instrument's range, as --range 0 10; or --step, if the log is a recorded step"
        )
    settings = Terms(instrument_range, accuracy_class, degree, reference_accuracy)
    _check_settings(settings)
    _calibrate_static(log, sheet, column, settings, as_json, html)


def _record(plant_file: Path | None, options: RecordOptions, as_json: bool, html: Path | None) -> None:
    from ..reports.calibration_book import certificate, points_table
    from ..reports.page import save_page
    from ..reports.summaries import iso_time
    from ..service.plant_file import load_plant
    from .arguments.calibration_record import record_calibration
    from .calibrations import print_history

    if plant_file is None:
        raise BadInput("--record needs the plant file; give it with --plant")
    for other_input in filter(None, (plant_file, options.as_left)):
        check_report_path(html, other_input, "input")
    plant = load_plant(plant_file)
    entry, history = record_calibration(plant, options)
    if html:
        save_page(html, certificate(entry, history.book, plant))
    if as_json:
        print_json({"entry": entry.id} | history.to_json(iso_time))
    else:
        for title, points, verdict in (
            ("found", entry.as_found, entry.found),
            ("left", entry.as_left, entry.left),
        ):
            if points:
                print(f"As {title}: {verdict}\n")
                print_table(points_table(points, entry.unit))
                print()
        outcome = "It stays due." if entry.left == "fail" else "Its drift is counted from this calibration."
        print(f"Recorded as entry {entry.id} in {options.data}. {outcome}\n")
        print_history(history)
    if entry.left == "fail":
        raise Exit(1)


def _check_settings(settings: Terms) -> None:
    low, high = settings.range
    if not -1e30 < low < high < 1e30:
        raise BadInput(f"--range {low:g} {high:g}: give two numbers, the lower first, as --range -50 150")
    accuracy_class = settings.accuracy_class
    if accuracy_class is not None and not 0 < accuracy_class <= 100:
        raise BadInput(f"--class {accuracy_class:g}: it is a percentage of the span, as in 0.5")
    limit = settings.reference_accuracy
    if limit is not None and not 0 <= limit < math.inf:
        raise BadInput(f"--reference-accuracy {limit:g}: it is a limit of error, as in 0.002")


def _calibrate_static(
    log: Path, sheet: str | None, column: str, settings: Terms, as_json: bool, html: Path | None
) -> None:
    from ..bench.calibration.static import calibrate
    from ..reports.calibration_sections import write_report
    from ..reports.static_calibration import sections
    from .arguments.calibration_logs import read_static_log

    recorded = read_static_log(log, sheet, column, settings.range)
    calibration = calibrate(recorded.specimens, settings, recorded.unit)
    if html:
        write_report(html, "Calibration", log.name, sections(calibration))
    if as_json:
        print_json(_to_plain_types(_calibration_to_json(calibration)))
    else:
        _print_sections(sections(calibration))
    if calibration.fit is False:  # None means that no class was asked for
        raise Exit(1)


def _calibrate_step(
    log: Path, options: LogOptions, column: str, at: float | None, as_json: bool, html: Path | None
) -> None:
    from ..bench.calibration.step import fit_step
    from ..reports.calibration_sections import write_report
    from ..reports.step_response import section
    from .arguments.calibration_logs import read_step_log

    recorded = read_step_log(log, options, column, at)
    step = fit_step(recorded.seconds, recorded.readings, recorded.applied)
    if html:
        write_report(html, "Response to a step", log.name, [section(step, recorded.unit)])
    if as_json:
        print_json(_to_plain_types(_step_to_json(step, recorded.unit)))
    else:
        _print_sections([section(step, recorded.unit)])


def _calibration_to_json(calibration: Calibration) -> dict[str, Any]:
    from ..bench.calibration.lines import type_lines
    from ..metrology.statistics.estimates import CONFIDENCE

    spread_json = None
    if spread := calibration.spread:
        spread_json = {
            **spread._asdict(),
            "points": [{"reference": value, **error._asdict()} for value, error in spread.points.items()],
            "plant": {"instrument": type_lines(calibration)},
        }
    return {
        "unit": calibration.unit or None,
        "confidence": CONFIDENCE,
        "range": calibration.terms.range,
        "class": calibration.terms.accuracy_class,
        "fit": calibration.fit,
        "specimens": [_specimen_to_json(specimen, calibration.terms) for specimen in calibration.specimens],
        "spread": spread_json,
    }


def _specimen_to_json(specimen: Specimen, settings: Terms) -> dict[str, Any]:
    import numpy as np

    from ..bench.calibration.lines import channel_lines, instrument_lines
    from ..reports.static_calibration import warnings

    correction_json = None
    plant_file_lines = None
    if correction := specimen.correction:
        readings = np.linspace(*settings.range, _CORRECTION_CURVE_POINTS)
        correction_json = {
            "polynomial": correction.polynomial,
            "coefficients": correction.coefficients,
            "curve": [
                {"reading": reading, **estimate._asdict()}
                for reading, estimate in zip(readings.tolist(), correction.at(readings), strict=True)
            ],
        }
        plant_file_lines = {
            "channel": channel_lines(correction),
            "instrument": instrument_lines(correction, settings),
        }
    return {
        "name": specimen.name or None,
        "count": len(specimen.pairs),
        **specimen.errors._asdict(),
        "points": list(specimen.errors.points.values()),
        "verdict": specimen.verdict,
        "correction": correction_json,
        "warnings": list(warnings(specimen, settings)),
        "plant": plant_file_lines,
    }


def _step_to_json(step: Step, unit: str) -> dict[str, Any]:
    from ..bench.calibration.lines import step_lines
    from ..metrology.statistics.estimates import CONFIDENCE
    from ..reports.step_response import responses, warnings

    return {
        "unit": unit or None,
        "confidence": CONFIDENCE,
        "count": len(step.times),
        "size": step.size,
        "time_constant": step.time_constant,
        "damping": step.damping,
        "dead_time": step.dead_time,
        "settling_time": step.settling_time,
        "sd": step.sd,
        "autocorrelation": step.autocorrelation,
        "responses": responses(step.transient),
        "warnings": list(warnings(step)),
        "plant": {"instrument": step_lines(step)},
    }


def _to_plain_types(node: Any) -> Any:
    """Return the document with named tuples as dictionaries, and NumPy's types as Python's."""
    import numpy as np

    if hasattr(node, "_asdict"):
        node = node._asdict()
    if isinstance(node, dict):
        return {key: _to_plain_types(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_to_plain_types(value) for value in node]
    return node.tolist() if isinstance(node, np.ndarray | np.generic) else node


def _print_sections(sections: Sequence[Section]) -> None:
    print("Error = reading - reference. Every ± and every interval in brackets is at 95 %.")
    for section in sections:
        print(f"\n{section.title}\n")
        for table in section.tables:
            print_table(table)
            print()
        print_findings(section.findings, topic_width=18)
        for warning in section.warnings:
            print(warning)
        for instruction, lines in section.plant_file_lines.items():
            print(f"\n{instruction}", *lines, sep="\n")
