"""`truespan summary`: prints the means and totals of stored channels, with their intervals."""

import time
from typing import Annotated

from typer import Option

from .arguments.options import (
    DEFAULT_DATA_FOLDER,
    DataOption,
    FromOption,
    JsonOption,
    TimezoneOption,
    ToOption,
)
from .arguments.parsing import look_up, parse_option
from .terminal.output import print_json, print_table
from .terminal.progress import progress

EXAMPLE = """
truespan replay examples/plant.toml examples/log.csv
truespan summary --channel flow --every "5 min"
"""


def command(
    data: DataOption = DEFAULT_DATA_FOLDER,
    channel: Annotated[
        list[str] | None, Option(metavar="NAME", help="Summarise only this channel. Can be repeated.")
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    every: Annotated[
        str | None,
        Option(metavar="LENGTH", help='Divide the span into periods, such as "1 day" or "1 month".'),
    ] = None,
    timezone: TimezoneOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give means and totals, with their intervals."""
    from ..periods.calendar import parse_every
    from ..reports.summaries import Summaries, iso_time
    from ..storage import verification
    from ..storage.store import Store
    from .arguments.spans import parse_span, zone_of

    length = None if every is None else parse_option("--every", parse_every, every)
    with Store(data) as store, store.transaction("DEFERRED"):
        zone = zone_of(store, timezone)
        stored = {series.channel: series.channel for series in store.series().values()}
        names = [look_up(name, stored, "channel") for name in dict.fromkeys(channel or stored)]
        with progress("adding up", len(names)) as advance:
            summaries = Summaries(
                store, names, parse_span(start, end, zone), length, time.time_ns(), zone, advance
            )
        verification.warn_of_damage(store)
    if as_json:
        print_json(summaries.to_json(iso_time))
        return
    table = summaries.table()
    if not table.rows:
        print("The store has no readings in this span.")
        return
    print_table(table)
    print(
        f"\nTimes are in {zone}. A mean is over the time with readings, and a total over the whole period.",
        *summaries.remarks(),
        sep="\n",
    )
