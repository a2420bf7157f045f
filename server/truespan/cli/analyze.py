"""`truespan analyze`: finds the noise, stability and drift in a log or in a stored channel."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from truespan_edge.errors import BadInput

from .arguments.options import (
    DEFAULT_DATA_FOLDER,
    DataOption,
    DatesOption,
    FormOption,
    HtmlOption,
    JsonOption,
    LogOptions,
    OptionalLogsArgument,
    RateOption,
    SheetOption,
    TimezoneOption,
)
from .arguments.parsing import check_report_path, look_up
from .terminal.output import print_findings, print_json, print_table

if TYPE_CHECKING:
    from ..bench.analysis.record import Record
    from ..bench.analysis.study import Study

EXAMPLE = 'truespan analyze examples/log.csv --column "Cabinet temperature"'

# Each word that --remove takes, and the analysis's name for the same thing
_REMOVABLE = {"drift": "trend", "steps": "step", "periods": "period", "outliers": "outliers"}


def command(
    logs: OptionalLogsArgument = None,
    column: Annotated[
        list[str] | None, Option(metavar="NAME", help="Analyze only this column of the log. Can be repeated.")
    ] = None,
    rate: RateOption = None,
    dates: DatesOption = None,
    timezone: TimezoneOption = None,
    sheet: SheetOption = None,
    form: FormOption = None,
    channel: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Analyze this stored channel, in place of a log. Can be repeated."),
    ] = None,
    data: DataOption = DEFAULT_DATA_FOLDER,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help="Use stored data from this time.")
    ] = None,
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="Use stored data up to this time.")
    ] = None,
    phase: Annotated[
        bool, Option("--phase", help="The values are phase data: the integral of the readings.")
    ] = False,
    taus: Annotated[
        str | None, Option(metavar="A,B,...", help="Averaging times in seconds. [default: octaves]")
    ] = None,
    systematic: Annotated[
        str | None, Option(metavar="A,B,...", help="Bounds of systematic errors, in the readings' unit.")
    ] = None,
    confidence: Annotated[float, Option(metavar="P", help="The confidence level of the result.")] = 0.95,
    outliers: Annotated[
        Literal["grubbs", "3-sigma", "chauvenet", "romanovsky", "none"],
        Option(help="The rule that keeps outliers out of the result."),
    ] = "grubbs",
    remove: Annotated[
        str | None,
        Option(metavar="A,B,...", help="Remove these before the analysis: drift, steps, periods, outliers."),
    ] = None,
    as_json: JsonOption = False,
    html: HtmlOption = None,
) -> None:
    """Find the noise, stability and drift of recorded readings.

    It also gives their mean, with its error. The readings come from LOG, or from a stored --channel.
    """
    from ..bench.analysis.study import Method, study
    from ..reports.analysis import write_report
    from .arguments.records import StoreOptions, read_records

    if not 0.5 <= confidence <= 0.9999:
        raise BadInput(f"--confidence {confidence:g}: it must be from 0.5 to 0.9999, as in 0.95")
    method = Method(
        phase=phase,
        taus=_parse_positive_numbers("--taus", taus) or None,
        systematic=_parse_positive_numbers("--systematic", systematic),
        confidence=confidence,
        outliers=None if outliers == "none" else outliers,
        remove=_parse_remove(remove),
    )
    store_options = StoreOptions(data, channel or [], start, end)
    records = read_records(
        logs or [], column or [], LogOptions(rate, dates, timezone, sheet, form), store_options, confidence
    )
    source = logs[0] if logs else data
    for each in logs or [data]:
        check_report_path(html, each, "log")
    if len(records) > 1 and method.systematic:
        raise BadInput("--systematic is in one record's unit; choose one with --column or --channel")

    studies = [study(record, method) for record in _drop_empty_records(records, source)]
    if html:
        write_report(html, source.name, studies)
    if as_json:
        print_json({"columns": {result.record.name: _to_json(result) for result in studies}})
        return
    for index, result in enumerate(studies):
        if index:
            print()
        _print_study(result)


def _parse_positive_numbers(flag: str, text: str | None) -> list[float]:
    if text is None:
        return []
    numbers = []
    for word in text.split(","):
        try:
            number = float(word)
        except ValueError:
            number = math.nan
        if not 0 < number < 1e100:
            raise BadInput(f'{flag}: "{word}" is not a positive number; write them as 0.5,2,10')
        numbers.append(number)
    return numbers


def _parse_remove(text: str | None) -> set[str]:
    words = text.split(",") if text else []
    return {look_up(word.strip(), _REMOVABLE, "choice for --remove named") for word in words}


def _drop_empty_records(records: list[Record], source: Path) -> list[Record]:
    """Return the records that have at least two good samples, and name the others on standard error."""
    empty = [record.name for record in records if len(record.good) < 2]
    if len(empty) == len(records):
        raise BadInput(f"{source}: there are under two good samples of {', '.join(empty)}")
    for name in empty:
        print(f"{name} is left out: it has under two good samples", file=sys.stderr)
    return [record for record in records if record.name not in empty]


def _to_json(study: Study) -> dict[str, Any]:
    from ..reports.analysis_findings import findings, plant_file_lines, warnings

    record = study.record
    good = record.good
    tests = {"normality": study.normality, "abbe": study.abbe, "abbe_of_groups": study.abbe_of_groups}
    return {
        "unit": record.unit or None,
        "count": len(good),
        "mean": float(good.mean()),
        "sd": float((good - good[0]).std(ddof=1)),  # a large offset would cost precision
        "rate": record.grid.rate,
        "gaps": record.gaps,
        "autocorrelation": study.autocorrelation,
        **{name: [point._asdict() for point in curve] for name, curve in study.curves.items()},
        "noise_types": [noise_type._asdict() for noise_type in study.noise_types],
        "noise_coefficients": study.coefficients._asdict(),
        "noise": study.noise,
        "flicker": study.flicker,
        "best_tau": study.best.tau if study.best else None,
        "features": [feature._asdict() for feature in study.features],
        "outliers": [
            {"at": index / record.grid.rate, "value": float(record.values[index])}
            for index in study.outliers.nonzero()[0].tolist()
        ],
        **{name: test._asdict() if test else None for name, test in tests.items()},
        "result": study.result._asdict(),
        "findings": findings(study),
        "warnings": list(warnings(study)),
        "plant": plant_file_lines(study),
    }


def _print_study(study: Study) -> None:
    from ..reports.analysis import deviation_table
    from ..reports.analysis_findings import findings, plant_file_lines, summary, warnings

    print(f"{study.record.name}: {summary(study.record)}\n")
    table = deviation_table(study)
    if table.rows:
        print_table(table)
        print()
    print_findings({topic.capitalize(): text for topic, text in findings(study).items()}, topic_width=11)
    for warning in warnings(study):
        print(warning)
    if lines := plant_file_lines(study):
        print("\nFor its instrument in the plant file:", *lines, sep="\n")
