"""`truespan qualify`: tests a plant's channels, or a user's function, on signals with known true values."""

from __future__ import annotations

import contextlib
import math
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from truespan_edge.errors import BadInput, Failure

from .arguments.options import HtmlOption, JsonOption
from .arguments.parsing import check_report_path, look_up, parse_date
from .terminal.output import print_json, print_table
from .terminal.progress import progress

if TYPE_CHECKING:
    from ..bench.qualification.channels import Coverage, QualifiedChannel
    from ..bench.qualification.function import QualifiedFunction
    from ..bench.qualification.means import QualifiedMeans
    from ..plant import Plant

EXAMPLE = """
truespan qualify examples/plant.toml --channel flow
truespan qualify --function examples/rms.py:rms --box volts=50:250 --box hertz=45:65
"""

_DEFAULT_PRECISION = 0.1


def command(
    plant_file: Annotated[Path | None, Argument(metavar="PLANT", help="The plant file.")] = None,
    channel: Annotated[
        list[str] | None, Option(metavar="NAME", help="Test only this channel of the plant. Can be repeated.")
    ] = None,
    on: Annotated[
        str | None, Option(metavar="DATE", help="The date up to which drift is counted. [default: today]")
    ] = None,
    function: Annotated[
        str | None,
        Option(metavar="FILE.py:NAME", help="Test your own function, in place of a plant. The file is run."),
    ] = None,
    box: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH", help="The range of a parameter of that file's `signal`. Give one each."
        ),
    ] = None,
    precision: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="The relative precision of the function's RMS error at each point. [default: 0.1]",
        ),
    ] = None,
    tolerance: Annotated[
        float | None, Option(metavar="LIMIT", help="The largest error that the function may have.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="The seed of the random numbers.")] = 0,
    as_json: JsonOption = False,
    html: HtmlOption = None,
) -> None:
    """Test on known signals that each interval holds the truth.

    With --function, find the error of a function of your own. Exits with status 1 if the test fails.
    """
    if plant_file and not function:
        _refuse_options("a plant", box=box, precision=precision, tolerance=tolerance)
        _qualify_plant(plant_file, channel or [], on, seed, as_json, html)
    elif function and not plant_file:
        _refuse_options("--function", channel=channel, on=on)
        if precision is None:
            precision = _DEFAULT_PRECISION
        _qualify_function(function, box or [], precision, tolerance, seed, as_json, html)
    else:
        raise BadInput("give either a plant file, or --function FILE.py:NAME with a --box")


def _refuse_options(subject: str, **options: object) -> None:
    """Raise BadInput if any of these options was given."""
    for name, value in options.items():
        if value is not None:
            raise BadInput(f"--{name} does not go with {subject}; leave it out")


def _qualify_plant(
    plant_file: Path, names: list[str], on: str | None, seed: int, as_json: bool, html: Path | None
) -> None:
    from ..bench.qualification.channels import qualify_channels
    from ..bench.qualification.means import qualify_means
    from ..reports.plant_qualification import MEANS_CAPTION, means_table, write_report
    from ..service.plant_file import load_plant

    plant = load_plant(plant_file)
    check_report_path(html, plant_file, "plant file")
    names = [look_up(name, plant.channels, "channel").name for name in dict.fromkeys(names or plant.channels)]
    if on is None:
        on = datetime.now(UTC).date().isoformat()
    date = parse_date("--on", on, plant.site.timezone)
    with progress("qualifying, in per cent", 100) as advance:
        results = qualify_channels(plant, names, date, seed, advance)
    means = qualify_means(plant, names, date, seed)
    failed = [name for name, result in results.items() if result.failures]

    if html:
        write_report(html, plant_file, plant, results, means, date, seed)
    if as_json:
        print_json(
            {
                "verdict": "fail" if failed else "pass",
                "method": plant.site.method,
                "confidence": plant.site.confidence,
                "date": date.isoformat(),
                "seed": seed,
                "channels": {
                    name: _channel_to_json(plant, result) | {"periods": _means_to_json(means[name])}
                    for name, result in results.items()
                },
            }
        )
    else:
        _print_channels(plant, results)
        print(f"\n{MEANS_CAPTION}\n")
        print_table(means_table(means))
    if failed:
        raise Failure(f"not qualified: {', '.join(failed)}")


def _print_channels(plant: Plant, results: dict[str, QualifiedChannel]) -> None:
    from ..reports.plant_qualification import claim, notes, overview_table

    print_table(overview_table(results))
    print(f"\n{claim(plant)}")
    for name, result in results.items():
        for line in (*result.failures, *notes(plant, result)):
            print(f"{name}: {line}")


def _channel_to_json(plant: Plant, result: QualifiedChannel) -> dict[str, Any]:
    from ..metrology.statistics.trials import Errors
    from ..reports.plant_qualification import notes

    edges, shares = result.distribution
    errors = result.errors._asdict() if result.errors else dict.fromkeys(Errors._fields)
    return {
        "unit": result.channel.unit,
        **_coverage_to_json(result.coverage),
        **errors,
        "stated": result.stated,
        "unstated": result.unstated,
        "miscoded": result.miscoded,
        "parts": [_coverage_to_json(part) for part in result.parts],
        "distribution": {"edges": edges.round(9).tolist(), "shares": shares.tolist()},
        "verdict": result.verdict,
        "failures": result.failures,
        "notes": notes(plant, result),
    }


def _means_to_json(by_length: dict[str, QualifiedMeans]) -> dict[str, Any]:
    return {
        length: {name: outcome and outcome._asdict() for name, outcome in means._asdict().items()}
        for length, means in by_length.items()
    }


def _coverage_to_json(coverage: Coverage) -> dict[str, Any]:
    return {
        "range": (coverage.low, coverage.high),
        "specimens": coverage.share.draws,
        "coverage": coverage.share.value,
        "coverage_bounds": coverage.bounds,
    }


def _qualify_function(
    function_option: str,
    box_options: list[str],
    precision: float,
    tolerance: float | None,
    seed: int,
    as_json: bool,
    html: Path | None,
) -> None:
    from ..bench.qualification.function import POINTS, qualify_function
    from ..reports.function_qualification import write_report
    from .arguments.user_function import load_user_code, parse_box, parse_function_option

    path, name = parse_function_option(function_option)
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise BadInput(f"--tolerance {tolerance:g}: give a positive number, in the result's unit")
    box = parse_box(box_options)
    check_report_path(html, path, "file under test")
    # What the user's code prints must not get into the JSON.
    with contextlib.redirect_stdout(sys.stderr), progress("qualifying", 2 * POINTS) as advance:
        code = load_user_code(path, name)
        result = qualify_function(
            code.function, code.signal, box, precision=precision, seed=seed, advance=advance
        )
    verdict = None
    if tolerance is not None:
        verdict = "pass" if result.within(tolerance) else "fail"

    if html:
        write_report(html, path, name, result, tolerance, seed)
    if as_json:
        print_json(_function_to_json(result) | {"seed": seed, "tolerance": tolerance, "verdict": verdict})
    else:
        _print_function(name, result, tolerance)
    if verdict == "fail":
        raise Failure(f"not qualified: {name}")


def _print_function(name: str, result: QualifiedFunction, tolerance: float | None) -> None:
    from ..reports.function_qualification import compensation_table, conclusions, summary
    from ..reports.qualification_parts import error_table

    print(f"{name}: {summary(result)}\n")
    for table in (error_table(result.errors), compensation_table(result)):
        print_table(table)
        print()
    print(*conclusions(result, tolerance), sep="\n")


def _function_to_json(result: QualifiedFunction) -> dict[str, Any]:
    from ..metrology.statistics.trials import describe
    from ..reports.function_qualification import histogram

    points = []
    for parameters, errors in zip(result.points.tolist(), result.observed, strict=True):
        point = {"at": dict(zip(result.box, parameters, strict=True)), "bias": float(errors.mean())}
        if result.runs > 1:
            point |= describe(errors[:, None], result.confidence)._asdict()
        points.append(point)
    edges, shares = histogram(result)
    return {
        "box": dict(result.box),
        "runs": result.runs,
        "confidence": result.confidence,
        **result.errors._asdict(),
        "distribution": {"edges": edges.tolist(), "shares": shares.tolist()},
        "uncompensated": {"bias": result.bias, "rms": result.rms},
        "compensations": {
            family: {"bias": fit.bias, "rms": fit.rms, "helps": fit.helps, "formula": fit.formula}
            for family, fit in result.compensations.items()
        },
        "best": result.best.surface.family if result.best else None,
        "points": points,
    }
