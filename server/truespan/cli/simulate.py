"""`truespan simulate`."""

import functools
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from truespan_edge.errors import BadInput
from truespan_edge.settings.table import positive, shown
from truespan_edge.times import END_OF_TIME

from ..bench.simulation.faults import KINDS, SIZED, Fault
from ..bench.simulation.log import SimulatedLog, period_of
from ..bench.simulation.own_error import OwnError, own_error
from ..bench.simulation.scene import Scene
from ..plant import Channel, Plant, units
from ..plant.amounts import Scale
from ..plant.channels import moment
from ..plant.derived import Derived
from ..reports.figures import with_unit
from ..service.plant_file import load_plant
from .terminal import count, parsed, pick, print_json, print_table, progress

_USUAL_SAMPLES, _MOST_SAMPLES = 3600, 10**10


def simulate(
    path: Path, duration: str | None, start: str, seed: int, asked: list[str], out: Path | None, as_json: bool
) -> None:
    plant = load_plant(path)
    date = parsed("--start", functools.partial(moment, timezone=plant.site.timezone), start)
    scene = Scene(plant, seed, round(date.timestamp() * 1e6) * 1000)
    sampled = {name: each for name, each in scene.plant.channels.items() if not isinstance(each, Derived)}
    length = _length(duration, scene.start, [period_of(each) for each in sampled.values()])
    faults: dict[str, list[Fault]] = {}
    for text in asked:
        name, fault = _fault(text, plant, length / 1e9)
        faults.setdefault(name, []).append(fault)
    log = SimulatedLog(scene, length, faults)
    if out is None and not as_json:
        _write(log, sys.stdout.buffer, length)
        return
    rows = _save(log, out, path, length) if out else None
    errors = {}
    with progress("measuring the generator's own error", len(sampled)) as advance:
        for name, channel in sampled.items():
            errors[name] = own_error(scene, channel)
            advance(1)
    channels = {
        name: {
            "unit": (channel.curve or channel).unit,
            "drawn": {
                key: float(share[0]) for key, share in log.drawn[name].items() if not key.endswith(".noise")
            },
            "faults": [
                {"kind": f.kind, "size": f.size if f.kind in SIZED else None, "from": f.start, "to": f.end}
                for f in faults.get(name, ())
            ],
            "own_error": _figures(errors[name]),
        }
        for name, channel in sampled.items()
    }
    summary = {"seed": seed, "start": date.isoformat(), "duration": length / 1e9, "rows": rows}
    summary |= {"channels": channels, "own_error": _figures(OwnError.of_vector(errors.values()))}
    if as_json:
        print_json(summary)
    else:
        _print(summary, out)


def _length(duration: str | None, start: int, periods: list[int]) -> int:
    """In ns."""
    if duration is None:
        length = min(_USUAL_SAMPLES * min(periods), END_OF_TIME - start)
    else:
        length = round(parsed("--duration", positive(units.duration), duration) * 1e9)
    if start < 0 or not 0 < length <= END_OF_TIME - start:
        raise BadInput("a log's times lie from 1970 to 2199, in UTC; give another --start or --duration")
    if sum(length // period for period in periods) > _MOST_SAMPLES:
        raise BadInput(f"--duration: that makes over {_MOST_SAMPLES:,} samples; give a shorter one")
    return length


def _fault(text: str, plant: Plant, seconds: float) -> tuple[str, Fault]:
    flag = f"--fault {shown(text)}"
    # A channel's name may hold anything, so the longest that fits is taken.
    name = max((each for each in plant.channels if text.startswith(f"{each}=")), key=len, default=None)
    if "=" not in text:
        raise BadInput(f'{flag}: write it as CHANNEL=KIND, or as "flow=step,size=2,from=60,to=5 min"')
    channel = pick(name or text.partition("=")[0].strip(), plant.channels, "channel")
    if isinstance(channel, Derived):
        raise BadInput(f"{flag}: {channel.name} is derived; give the fault to {' or '.join(channel.inputs)}")
    kind, *settings = re.split(r",(?!\d)", text[len(channel.name) :].partition("=")[2])
    kind = pick(kind.strip().replace("-", ""), {each: each for each in KINDS}, "kind of fault")
    readers: dict[str, Callable[[str], float]] = {"from": units.duration, "to": units.duration}
    if kind in SIZED:
        readers["size"] = functools.partial(_size, channel, kind)
    given: dict[str, float] = {}
    for key, _, value in (map(str.strip, each.partition("=")) for each in settings):
        if key in given:
            raise BadInput(f"{flag}: `{key}` is given twice; keep one")
        given[key] = parsed(flag, pick(key, readers, f"setting of a {kind} fault called"), value)
    end = given.get("to", seconds)
    begin = given.get("from", min(end, seconds) / 2)
    if begin >= min(end, seconds):
        raise BadInput(f"{flag}: `from` must come before `to`, and before the log ends at {seconds:g} s")
    return channel.name, Fault(
        kind, given.get("size", (channel.range[1] - channel.range[0]) / 100), begin, end
    )


def _size(channel: Channel, kind: str, text: str) -> float:
    scale = Scale(channel.unit, channel.range, channel.adc.step if channel.adc else None, channel.curve)
    size = text.removeprefix("-") if kind in ("step", "drift") else text
    return scale.fixed(size) * (1 if size == text else -1)


def _save(log: SimulatedLog, out: Path, plant_path: Path, length: int) -> int:
    try:
        if out.exists() and out.samefile(plant_path):
            raise BadInput(f"--out: {out} is the plant file; name another")
        with out.open("wb") as file:
            return _write(log, file, length)
    except OSError as error:
        raise BadInput(f"{out}: the log cannot be written: {error.strerror}") from None


def _write(log: SimulatedLog, file: BinaryIO, length: int) -> int:
    rows = seconds = 0
    with progress("seconds simulated", length // 10**9) as advance:
        for times, text in log.csv():
            file.write(text)
            rows += len(times)
            advance(-seconds + (seconds := int(times[-1]) // 10**9))
    file.flush()
    return rows


def _figures(error: OwnError) -> dict[str, float]:
    return {"sigma": error.sigma, "lambda": error.share, "decibels": error.decibels}


def _print(summary: dict[str, Any], out: Path | None) -> None:
    def figures(error: dict[str, float], unit: str = "") -> list[str]:
        if not error["lambda"] > 0:  # no error, or no signal to compare it with
            return [f"{error['sigma']:.2g}", "", ""]
        return [
            with_unit(f"{error['sigma']:.2g}", unit),
            f"{error['lambda']:.2g}",
            f"{error['decibels']:.0f} dB",
        ]

    rows = [
        [
            name,
            "; ".join(f"{f['kind']} from {f['from']:g} to {f['to']:g} s" for f in each["faults"]) or "none",
            *figures(each["own_error"], each["unit"]),
        ]
        for name, each in summary["channels"].items()
    ]
    rows.append(["all, as a vector", "", *figures(summary["own_error"])])
    print(f"{out} has {count(summary['rows'], 'row')} from {summary['start']}, by seed {summary['seed']}.\n")
    print_table(["channel", "faults", "own error σ", "λ", "-20 lg λ"], rows, 2)
