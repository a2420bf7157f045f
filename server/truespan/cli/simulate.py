"""`truespan simulate`: makes a CSV log of a plant's channels, with the true value beside each reading."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

from typer import Option

from truespan_edge.errors import BadInput

from ..reports.table import Table
from .arguments.options import JsonOption, PlantArgument
from .arguments.parsing import parse_date, parse_option
from .terminal.output import counted, print_json, print_table
from .terminal.progress import progress

if TYPE_CHECKING:
    from ..bench.simulation.faults import Fault
    from ..bench.simulation.log import SimulatedLog
    from ..bench.simulation.own_error import OwnError
    from ..bench.simulation.scene import Scene
    from ..plant import Channel

EXAMPLE = 'truespan simulate examples/plant.toml --duration "20 min" --fault flow=noise --out simulated.csv'

_DEFAULT_SAMPLES = 3600
_MAX_SAMPLES = 10**10


def command(
    plant_file: PlantArgument,
    duration: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help='The length of the log, as 600 or "2 h". [default: 3,600 samples of the fastest device]',
        ),
    ] = None,
    start: Annotated[
        str, Option(metavar="DATE", help="The time of the first row. Drift depends on it.")
    ] = "2026-01-01",
    seed: Annotated[int, Option(metavar="N", help="The same seed makes the same log.")] = 0,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="CHANNEL=KIND[,size=S][,from=T][,to=T]",
            help="Add a fault. KIND is noise, flicker, walk, drift, step, stuck or dropout. Can be repeated.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The file to write the log to. [default: standard output]")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a log with the true values beside the readings.

    With --out or --json, it prints a summary of what was simulated.
    """
    from ..bench.simulation.log import SimulatedLog, period_of
    from ..bench.simulation.scene import Scene
    from ..plant.derived import Derived
    from ..service.plant_file import load_plant
    from .arguments.faults import parse_faults

    plant = load_plant(plant_file)
    start_date = parse_date("--start", start, plant.site.timezone)
    start_ns = round(start_date.timestamp() * 1e6) * 1000
    scene = Scene(plant, seed, start_ns)
    sampled = [channel for channel in scene.plant.channels.values() if not isinstance(channel, Derived)]
    length_ns = _parse_length_ns(duration, scene.start, [period_of(channel) for channel in sampled])
    faults = parse_faults(fault or [], plant, length_ns / 1e9)
    log = SimulatedLog(scene, length_ns, faults)
    if out is None and not as_json:
        _write_log(log, sys.stdout.buffer, length_ns)
        return

    summary = {
        "seed": seed,
        "start": start_date.isoformat(),
        "duration": length_ns / 1e9,
        "rows": _save_log(log, out, plant_file, length_ns) if out else None,
        **_summarise_channels(scene, sampled, log, faults),
    }
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary, out)


def _parse_length_ns(duration: str | None, start_ns: int, periods_ns: list[int]) -> int:
    """Return the length of the log. `periods_ns` has the sampling period of each channel."""
    from truespan_edge.settings.table import positive
    from truespan_edge.times import END_OF_TIME

    from ..plant import units

    max_length_ns = END_OF_TIME - start_ns
    if duration is None:
        length_ns = min(_DEFAULT_SAMPLES * min(periods_ns), max_length_ns)
    else:
        length_ns = round(parse_option("--duration", positive(units.duration), duration) * 1e9)
    if start_ns < 0 or not 0 < length_ns <= max_length_ns:
        raise BadInput("a log's times lie from 1970 to 2199, in UTC; give another --start or --duration")
    if sum(length_ns // period for period in periods_ns) > _MAX_SAMPLES:
        raise BadInput(f"--duration: that makes over {_MAX_SAMPLES:,} samples; give a shorter one")
    return length_ns


def _save_log(log: SimulatedLog, out: Path, plant_file: Path, length_ns: int) -> int:
    """Write the log to the file `out`, and return its number of rows."""
    try:
        if out.exists() and out.samefile(plant_file):
            raise BadInput(f"--out: {out} is the plant file; name another")
        with out.open("wb") as file:
            return _write_log(log, file, length_ns)
    except OSError as error:
        raise BadInput(f"{out}: the log cannot be written: {error.strerror}") from None


def _write_log(log: SimulatedLog, file: BinaryIO, length_ns: int) -> int:
    """Write the log as CSV, and return its number of rows."""
    rows = 0
    seconds_reported = 0
    with progress("seconds simulated", length_ns // 10**9) as advance:
        for times_ns, text in log.csv():
            file.write(text)
            rows += len(times_ns)
            seconds_written = int(times_ns[-1]) // 10**9
            advance(seconds_written - seconds_reported)
            seconds_reported = seconds_written
    file.flush()
    return rows


def _summarise_channels(
    scene: Scene, channels: list[Channel], log: SimulatedLog, faults: dict[str, list[Fault]]
) -> dict[str, Any]:
    """Return the errors that were drawn for each channel, its faults, and the generator's own error."""
    from ..bench.simulation.own_error import OwnError, own_error

    generator_errors = {}
    with progress("measuring the generator's own error", len(channels)) as advance:
        for channel in channels:
            generator_errors[channel.name] = own_error(scene, channel)
            advance(1)
    summaries = {}
    for channel in channels:
        drawn = log.drawn[channel.name]
        summaries[channel.name] = {
            "unit": (channel.curve or channel).unit,
            "drawn": {key: float(shares[0]) for key, shares in drawn.items() if not key.endswith(".noise")},
            "faults": [_fault_to_json(fault) for fault in faults.get(channel.name, [])],
            "own_error": _generator_error_to_json(generator_errors[channel.name]),
        }
    combined_error = OwnError.of_vector(generator_errors.values())
    return {"channels": summaries, "own_error": _generator_error_to_json(combined_error)}


def _fault_to_json(fault: Fault) -> dict[str, Any]:
    from ..bench.simulation.faults import SIZED

    size = fault.size if fault.kind in SIZED else None
    return {"kind": fault.kind, "size": size, "from": fault.start, "to": fault.end}


def _generator_error_to_json(error: OwnError) -> dict[str, float]:
    return {"sigma": error.sigma, "lambda": error.share, "decibels": error.decibels}


def _print_summary(summary: dict[str, Any], out: Path | None) -> None:
    rows = []
    for name, channel in summary["channels"].items():
        faults = [
            f"{fault['kind']} from {fault['from']:g} to {fault['to']:g} s" for fault in channel["faults"]
        ]
        error_cells = _generator_error_cells(channel["own_error"], channel["unit"])
        rows.append([name, "; ".join(faults) or "none", *error_cells])
    rows.append(["all, as a vector", "", *_generator_error_cells(summary["own_error"])])
    print(
        f"{out} has {counted(summary['rows'], 'row')} from {summary['start']}, by seed {summary['seed']}.\n"
    )
    print_table(Table(["channel", "faults", "own error σ", "λ", "-20 lg λ"], rows, text_columns=2))


def _generator_error_cells(error: dict[str, float], unit: str = "") -> list[str]:
    from ..reports.formatting import with_unit

    sigma = f"{error['sigma']:.2g}"
    if not error["lambda"] > 0:  # there is no error, or no signal to compare it with
        return [sigma, "", ""]
    return [with_unit(sigma, unit), f"{error['lambda']:.2g}", f"{error['decibels']:.0f} dB"]
