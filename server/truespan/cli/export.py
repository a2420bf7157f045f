"""`truespan export`: prints stored data as CSV."""

import sys
from typing import Annotated, Literal

from typer import Argument, Option

from .arguments.options import DEFAULT_DATA_FOLDER, DataOption
from .arguments.parsing import look_up
from .terminal.progress import progress

EXAMPLE = """
truespan replay examples/plant.toml examples/log.csv
truespan export readings --channel flow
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
) -> None:
    """Print stored data as CSV."""
    from ..storage import verification
    from ..storage.export import export
    from ..storage.history import histories
    from ..storage.store import Store

    with Store(data) as store:
        history_by_name = histories(store)
        if channel:
            history_by_name = {name: look_up(name, history_by_name, "channel") for name in channel}
        if what == "gaps":  # A damaged block is a gap too, and may not have been found yet.
            with progress("checking", verification.count_blocks(store)) as advance:
                for _ in verification.check_blocks(store):
                    advance(1)
        if what in ("alarms", "gaps"):
            list(verification.check_small_rows(store))
        for text in export(store, what, history_by_name):
            sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
        if damage := verification.describe(store.damage_found):
            print(f"Left out as damaged: {damage}. `truespan export gaps` gives the times.", file=sys.stderr)
