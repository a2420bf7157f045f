"""`truespan qualify --function`."""

import contextlib
import math
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from truespan_edge.errors import BadInput, Failure

from ..bench.qualification.function import POINTS, QualifiedFunction, qualify_function
from ..metrology.statistics.trials import describe
from ..reports import qualified_function
from ..reports.trials import figures
from .terminal import check_report, pick, print_json, print_table, progress


def qualify_file(
    named: str,
    ranges: list[str],
    precision: float,
    tolerance: float | None,
    seed: int,
    as_json: bool,
    html: Path | None,
) -> None:
    file, _, name = named.rpartition(":")
    if not file or not name.isidentifier():
        raise BadInput(f"--function {named}: write it as FILE.py:NAME")
    if not (path := Path(file)).is_file():
        raise BadInput(f"--function: there is no file {path}")
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise BadInput(f"--tolerance {tolerance:g}: give a positive number, in the result's unit")
    box = _box(ranges)
    check_report(html, path, "file under test")
    # What the user's code prints must not get into the JSON.
    with contextlib.redirect_stdout(sys.stderr), progress("qualifying", 2 * POINTS) as advance:
        function, signal = _functions(path, name)
        found = qualify_function(function, signal, box, precision=precision, seed=seed, advance=advance)
    verdict = None if tolerance is None else "pass" if found.within(tolerance) else "fail"
    if html:
        qualified_function.write_function(html, path, name, found, tolerance, seed)
    if as_json:
        print_json(_function(found) | {"seed": seed, "tolerance": tolerance, "verdict": verdict})
    else:
        print(f"{name}: {qualified_function.trial(found)}")
        for table in (figures(found.errors), qualified_function.families(found)):
            print()
            print_table(*table)
        print("", *qualified_function.conclusions(found, tolerance), sep="\n")
    if verdict == "fail":
        raise Failure(f"not qualified: {name}")


def _box(ranges: list[str]) -> dict[str, tuple[float, float]]:
    if not ranges:
        raise BadInput("--function needs a --box NAME=LOW:HIGH for each parameter of the file's `signal`")
    box = {}
    for each in ranges:
        name, _, ends = (part.strip() for part in each.partition("="))
        if name in box:
            raise BadInput(f"--box {name}: it is given twice; keep one")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise BadInput(f"--box {each}: write it as NAME=LOW:HIGH, as frequency=49.5:50.5") from None
        box[name] = low, high
    return box


def _functions(path: Path, name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    sys.path.insert(0, str(path.absolute().parent))  # as when Python runs the file
    try:
        defined = {key: each for key, each in runpy.run_path(str(path)).items() if callable(each)}
    except (Exception, SystemExit) as error:
        raise BadInput(f"{path}: running it raised {type(error).__name__}: {error}") from None
    if "signal" not in defined:
        raise BadInput(f"{path}: define signal(random, **parameters), which returns (samples, true value)")
    return pick(name, defined, f"function in {path} named"), defined["signal"]


def _function(found: QualifiedFunction) -> dict[str, Any]:
    def point(parameters: list[float], errors: Any) -> dict[str, Any]:
        figures = describe(errors[:, None], found.confidence)._asdict() if found.runs > 1 else {}
        return {"at": dict(zip(found.box, parameters, strict=True)), "bias": float(errors.mean()), **figures}

    edges, shares = qualified_function.histogram(found)
    return {
        "box": dict(found.box),
        "runs": found.runs,
        "confidence": found.confidence,
        **found.errors._asdict(),
        "distribution": {"edges": edges.tolist(), "shares": shares.tolist()},
        "uncompensated": {"bias": found.bias, "rms": found.rms},
        "compensations": {
            family: {"bias": each.bias, "rms": each.rms, "helps": each.helps, "formula": each.formula}
            for family, each in found.compensations.items()
        },
        "best": found.best.surface.family if found.best else None,
        "points": [point(*each) for each in zip(found.points.tolist(), found.observed, strict=True)],
    }
