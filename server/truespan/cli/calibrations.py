"""`truespan calibrations`: shows a channel's calibrations, its real drift, and what a failure touches."""

import time
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from truespan_edge.errors import BadInput

from .arguments.options import DEFAULT_DATA_FOLDER, DataOption, HtmlOption, JsonOption, PlantArgument
from .arguments.parsing import check_report_path, look_up
from .terminal.output import print_json, print_paragraph, print_table

if TYPE_CHECKING:
    from ..reports.calibration_book import ChannelHistory

EXAMPLE = """
truespan replay examples/plant.toml examples/log.csv
truespan calibrations examples/plant.toml pressure
"""


def command(
    plant_file: PlantArgument,
    channel: Annotated[str, Argument(metavar="CHANNEL", help="The channel.")],
    data: DataOption = DEFAULT_DATA_FOLDER,
    entry: Annotated[
        int | None,
        Option(metavar="N", help="The entry whose certificate --html writes. [default: the latest]"),
    ] = None,
    as_json: JsonOption = False,
    html: HtmlOption = None,
) -> None:
    """Show a channel's calibrations and its real drift."""
    from ..reports.calibration_book import ChannelHistory, certificate
    from ..reports.page import save_page
    from ..reports.summaries import iso_time
    from ..service.plant_file import load_plant
    from ..storage.store import Store

    plant = load_plant(plant_file)
    check_report_path(html, plant_file, "plant file")
    with Store(data) as store, store.transaction("DEFERRED"):
        history = ChannelHistory(store, plant, look_up(channel, plant.channels, "channel"), time.time_ns())
    if html:
        wanted = [each for each in history.entries if entry in (None, each.id)]
        if not wanted:
            raise BadInput(f"{channel} has no such entry; `truespan calibrate --record` makes one")
        save_page(html, certificate(wanted[-1], history.book, plant))
    if as_json:
        print_json(history.to_json(iso_time))
    else:
        print_history(history)


def print_history(history: "ChannelHistory") -> None:
    from ..reports.calibration_book import describe_impact, entries_table
    from ..reports.summaries import local_time
    from ..reports.table import Table

    if not history.entries:
        print("No calibration of it is recorded. `truespan calibrate --record` records one.")
        return
    print_table(entries_table(history.entries, history.book, history.zone))
    if changes := history.drift.changes:
        rows = [
            [
                str(each.calibration),
                f"{each.days:,.0f}",
                f"{each.reference:g}",
                f"{each.change:+.3g}",
                f"{each.per_year:+.3g}",
            ]
            for each in changes
        ]
        print()
        print_table(Table(["until entry", "days", "at", "error changed by", "a year"], rows))
    print_paragraph(history.drift.text)
    for doubt, impacts in history.failures:
        since = local_time(doubt.span.start, history.zone) if doubt.span.start else "its first reading"
        derived = "".join(f", and so is {name}" for name in doubt.calibration.derived)
        meaning = (
            "If the error was there all along:" if impacts else "The store has no readings of that time."
        )
        print_paragraph(f"{doubt.text(history.zone)}. It is in doubt since {since}{derived}. {meaning}")
        for impact in impacts:
            print_paragraph(describe_impact(impact, history.zone))
