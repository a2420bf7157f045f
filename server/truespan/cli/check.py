"""`truespan check`: reads a plant file and reports every mistake in it."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from .arguments.options import JsonOption, PlantArgument
from .terminal.output import counted, print_json, print_table

if TYPE_CHECKING:
    from ..service.live_check import SourceCheck

EXAMPLE = "truespan check examples/plant.toml"

_SIZE_UNITS = (1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")


def command(
    plant_file: PlantArgument,
    live: Annotated[bool, Option("--live", help="Also read each source on a connection once.")] = False,
    seconds: Annotated[
        float, Option(metavar="S", min=0.1, max=3600, help="With --live, how long to wait for a value.")
    ] = 8,
    as_json: JsonOption = False,
) -> None:
    """Check a plant file, and report every mistake in it.

    With --live, it exits with status 1 if a source gives no reading.
    """
    from ..service.plant_file import load_plant, warnings_of
    from ..storage.capacity import capacity, size_needed

    plant = load_plant(plant_file, logs_warnings=False)  # raises BadInput with all its mistakes
    room = capacity(plant)
    if room.days * 86400 < plant.retention.keep_readings:
        plant.warnings["store.max_size"] = (
            f"at this plant's rate the store holds about {_days(room.days)} of readings, "
            f"and keep_readings is {_days(plant.retention.keep_readings / 86400)}; "
            f"for that, allow {_size(size_needed(plant))}"
        )
    checks = {}
    if live:
        from ..service.live_check import check_sources

        checks = check_sources(plant, seconds)
    if as_json:
        report: dict[str, Any] = {
            "site": plant.site.name,
            "devices": list(plant.devices),
            "channels": list(plant.channels),
            "warnings": plant.warnings,
            "store": room._asdict(),
        }
        if live:
            report["sources"] = {name: check._asdict() for name, check in checks.items()}
        print_json(report)
    else:
        channels = counted(len(plant.channels), "channel")
        devices = counted(len(plant.devices), "device")
        for line in warnings_of(plant):
            print(line)
        print(f"{plant_file}: no mistakes; {channels} on {devices}")
        print(
            f"The store grows by about {_size(room.bytes_per_day)} a day, "
            f"so its {_size(plant.retention.max_size)} hold about {_days(room.days)} of readings."
        )
        if live:
            _print_sources(checks)
    if any(check.reading is None for check in checks.values()):
        raise Exit(1)


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"


def _days(days: float) -> str:
    number, unit = (days, "day") if days >= 1 else (24 * days, "hour")
    text = _two_digits(number)
    return f"{text} {unit}" if text == "1" else f"{text} {unit}s"


def _size(size: float) -> str:
    factor, unit = next((each for each in _SIZE_UNITS if size >= each[0]), _SIZE_UNITS[-1])
    return f"{_two_digits(size / factor)} {unit}"


def _print_sources(checks: "dict[str, SourceCheck]") -> None:
    from ..reports.formatting import with_unit
    from ..reports.table import Table

    if not checks:
        print("No channel is on a connection, so there is nothing to read.")
        return
    rows = []
    for name, check in checks.items():
        others = [f"{setting} gives {value:.7g}" for setting, value in check.other_readings.items()]
        remark = "; ".join(filter(None, [check.problem, *others]))
        raw = "" if check.raw is None else f"{check.raw:.10g}"
        reading = "none" if check.reading is None else with_unit(f"{check.reading:.10g}", check.unit)
        rows.append([name, raw, reading, remark])
    print()
    print_table(Table(["channel", "raw", "reading", "remark"], rows, text_columns=4))
