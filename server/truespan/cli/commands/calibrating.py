"""The arguments of `truespan calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from truespan_edge.errors import BadInput

from .options import Dates, Json, LogFile, Rate, Timezone


def calibrate(
    log: LogFile,
    span: Annotated[
        tuple[float, float] | None, Option("--range", metavar="LOW HIGH", help="The instrument's range.")
    ] = None,
    accuracy_class: Annotated[
        float | None, Option("--class", metavar="K", help="The class to meet: K % of the span.")
    ] = None,
    reference_accuracy: Annotated[
        float | None, Option(metavar="LIMIT", help="Of the reference's own error, in the readings' unit.")
    ] = None,
    degree: Annotated[
        int | None,
        Option(metavar="N", min=0, max=5, help="Of the correction. [default: what is significant]"),
    ] = None,
    step: Annotated[bool, Option("--step", help="The log is a recorded step: find the dynamics.")] = False,
    at: Annotated[
        float | None, Option(metavar="SECONDS", help="When the step was applied, after the first row.")
    ] = None,
    column: Annotated[str, Option(metavar="NAME", help="The column of the readings.")] = "reading",
    rate: Rate = None,
    dates: Dates = None,
    timezone: Timezone = None,
    as_json: Json = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write a report with plots.")] = None,
) -> None:
    """Tell an instrument's errors, class, correction or dynamics.

    LOG has the columns reference and reading, and may have direction (up, down) and specimen.
    With --step it has times and reading, and may have reference.
    """
    from ...bench.calibration.static import Terms
    from ..calibrate import at_rest, from_step
    from ..logs import Reading
    from ..terminal import check_report

    check_report(html, log, "log")
    if step:
        if (accuracy_class, reference_accuracy, degree) != (None, None, None):
            raise BadInput("--class, --reference-accuracy and --degree are not for a step; leave them out")
        from_step(log, Reading(rate, dates, timezone), column, at, as_json, html)
    elif span is None or at is not None:
        raise BadInput(
            "give the instrument's range, as --range 0 10; or --step, if the log is a recorded step"
        )
    elif (
        at_rest(log, column, Terms(span, accuracy_class, degree, reference_accuracy), as_json, html) is False
    ):
        raise Exit(1)
