"""`truespan export`: prints stored data as CSV, or writes them as Parquet."""

import itertools
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from truespan_edge.errors import BadInput

from .arguments.options import DEFAULT_DATA_FOLDER, DataOption, FromOption, TimezoneOption, ToOption
from .arguments.parsing import look_up
from .terminal.progress import progress

EXAMPLE = """
truespan replay examples/plant.toml examples/log.csv
truespan export readings --channel flow
truespan export readings --wide --parquet readings.parquet
"""


def command(
    what: Annotated[
        Literal["readings", "accuracy", "alarms", "allan", "gaps"],
        Argument(metavar="WHAT", help="One of readings, accuracy, alarms, allan and gaps."),
    ],
    data: DataOption = DEFAULT_DATA_FOLDER,
    channel: Annotated[
        list[str] | None, Option(metavar="NAME", help="Export only this channel. Can be repeated.")
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    timezone: TimezoneOption = None,
    is_wide: Annotated[
        bool, Option("--wide", help="Give readings as a row for each time, with all channels.")
    ] = False,
    parquet: Annotated[
        Path | None, Option(metavar="FILE", help="Write a Parquet file, in place of CSV.")
    ] = None,
) -> None:
    """Print stored data as CSV, or write them as Parquet."""
    from ..storage import verification
    from ..storage.export import empty_frame, export, frames
    from ..storage.export_forms import wide, wide_csv, write_parquet
    from ..storage.history import histories
    from ..storage.store import FILE, Store
    from .arguments.spans import parse_span, zone_of

    if is_wide and what != "readings":
        raise BadInput(f"--wide is for readings, and not for {what}")
    if parquet and parquet.name.startswith(FILE):
        raise BadInput(f"--parquet {parquet}: that would overwrite a store; name another file")
    with Store(data) as store:
        span = parse_span(start, end, zone_of(store, timezone)).without_end()
        history_by_name = histories(store)
        if channel:
            history_by_name = {name: look_up(name, history_by_name, "channel") for name in channel}
        if what == "gaps":  # A damaged block is a gap too, and may not have been found yet.
            with progress("checking", verification.count_blocks(store)) as advance:
                for _ in verification.check_blocks(store):
                    advance(1)
        if what in ("alarms", "gaps"):
            list(verification.check_small_rows(store))

        rows = frames(store, what, history_by_name, span)
        if parquet:
            write_parquet([wide(rows)] if is_wide else itertools.chain([empty_frame(what)], rows), parquet)
        else:
            _print(wide_csv(wide(rows)) if is_wide else export(store, what, history_by_name, span))
        verification.warn_of_damage(store)


def _print(pieces: Iterable[str]) -> None:
    for text in pieces:
        sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
