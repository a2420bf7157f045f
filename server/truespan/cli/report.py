"""`truespan report`: writes the report on a period, as one HTML file."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from truespan_edge.errors import BadInput

from .arguments.options import DEFAULT_DATA_FOLDER, DataOption, FromOption, TimezoneOption, ToOption
from .arguments.parsing import check_report_path
from .terminal.progress import progress

if TYPE_CHECKING:
    from ..plant import Plant
    from ..storage.store import Store

EXAMPLE = """
truespan replay examples/plant.toml examples/log.csv
truespan report --html report.html
"""


def command(
    html: Annotated[Path, Option("--html", metavar="FILE", help="The file to write.")],
    plant_file: Annotated[
        Path | None,
        Argument(metavar="PLANT", help="The plant file. [default: the one that filled the store]"),
    ] = None,
    data: DataOption = DEFAULT_DATA_FOLDER,
    start: FromOption = None,
    end: ToOption = None,
    timezone: TimezoneOption = None,
) -> None:
    """Write the report on a period, ready to print.

    It has the totals and means, availability, time out of tolerance, alarms, and calibrations done and due.
    """
    from ..reports.page import save_page
    from ..reports.period import period_report
    from ..service.plant_file import load_plant
    from ..storage import verification
    from ..storage.store import FILE, Store
    from .arguments.spans import parse_span, zone_of

    check_report_path(html, data / FILE, "store")
    with Store(data) as store, store.transaction("DEFERRED"):
        plant = load_plant(plant_file) if plant_file else _plant_of(store)
        if plant and plant.file:
            check_report_path(html, plant.file, "plant file")
        zone = zone_of(store, timezone or (plant.site.timezone if plant else None))
        with progress("adding up", len({each.channel for each in store.series().values()})) as advance:
            page = period_report(store, plant, parse_span(start, end, zone), time.time_ns(), zone, advance)
        verification.warn_of_damage(store)
    save_page(html, page)
    print(f"Wrote {html}")


def _plant_of(store: "Store") -> "Plant | None":
    """Return the plant that last wrote to the store, if its file is still there and has its channels."""
    from ..service.plant_file import load_plant
    from ..storage.site import plant_file

    try:
        if (path := plant_file(store)) and any(map(store.series_of, (plant := load_plant(path)).channels)):
            return plant
    except BadInput:
        pass
    print("The store's plant file cannot be read, so nothing is listed as due; give PLANT.", file=sys.stderr)
    return None
