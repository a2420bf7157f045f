"""`truespan due`: lists the channels by the date of their next calibration."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from .arguments.options import DEFAULT_DATA_FOLDER, JsonOption, PlantArgument
from .arguments.parsing import parse_date
from .terminal.output import counted, print_json, print_table

EXAMPLE = "truespan due examples/plant.toml"


def command(
    plant_file: PlantArgument,
    data: Annotated[
        Path | None,
        Option(
            "--data",
            metavar="DIR",
            help=f"The store with recorded calibrations. [default: {DEFAULT_DATA_FOLDER}, if there]",
        ),
    ] = None,
    on: Annotated[
        str | None,
        Option("--on", metavar="DATE", help="The day on which to tell what is overdue. [default: today]"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List when each channel is due for calibration."""
    from ..calibrations import records
    from ..calibrations.due import due_as_of
    from ..reports.calibration_book import due_table, due_to_json
    from ..service.plant_file import load_plant
    from ..storage.store import FILE, Store

    plant = load_plant(plant_file)
    now = parse_date("--on", on, plant.site.timezone) if on else datetime.now(UTC)
    book = []
    if data or (DEFAULT_DATA_FOLDER / FILE).exists():
        with Store(data or DEFAULT_DATA_FOLDER) as store:
            book = records.entries(store)
    due = due_as_of(plant, book, now)
    if as_json:
        print_json(due_to_json(due))
        return
    if due:
        print_table(due_table(due))
    listed = {each.channel for each in due}
    others = [name for name, each in plant.channels.items() if each.device and name not in listed]
    if others:
        if due:
            print()
        print(
            f"There is no due date for {counted(len(others), 'channel')}. That takes `calibrated`, "
            "with an `interval` or with a `tolerance` and an instrument's `drift`."
        )
