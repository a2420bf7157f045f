"""`truespan view`: shows a log, or a store, on the web page."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from truespan_edge.errors import BadInput

from .arguments.options import (
    DatesOption,
    FormOption,
    LogOptions,
    OptionalLogsArgument,
    RateOption,
    SheetOption,
    TimezoneOption,
)
from .terminal.output import counted
from .terminal.process import run_async, start_logging, stop_on_signals
from .terminal.progress import progress

if TYPE_CHECKING:
    from ..plant import Plant
    from ..record.viewer import LogReport, RecordViewer

EXAMPLE = "truespan view examples/log.csv"

_USUAL_PORT = 8080
_MAX_FINDINGS_PRINTED = 5


def command(
    logs: OptionalLogsArgument = None,
    plant_file: Annotated[
        Path | None, Option("--plant", metavar="PLANT", help="The plant file, with the datasheets.")
    ] = None,
    data: Annotated[
        Path | None, Option("--data", metavar="DIR", help="Show this store, in place of a log.")
    ] = None,
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="The port of the page. [default: 8080, or a free one]"),
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    rate: RateOption = None,
    dates: DatesOption = None,
    timezone: TimezoneOption = None,
    sheet: SheetOption = None,
    form: FormOption = None,
) -> None:
    """Show a log or a store on the web page, with its findings."""
    import tempfile

    from ..plant.schema import Address
    from ..record.viewer import LogReport, RecordViewer
    from ..service.plant_file import load_plant
    from ..service.ports import free_address

    if bool(logs) == bool(data):
        raise BadInput("name a log, or else a store with --data DIR")
    if data and (rate or dates or sheet or form):
        raise BadInput("--rate, --dates, --sheet and --form are for a log; a store needs none")
    plant = load_plant(plant_file) if plant_file else None
    address = free_address(Address("127.0.0.1", _USUAL_PORT)) if port is None else Address("127.0.0.1", port)
    start_logging("WARNING")
    with tempfile.TemporaryDirectory(prefix="truespan-view-") as scratch:
        stop = stop_on_signals()
        if data:
            plant = plant or _plant_of_store(data, timezone)
            report = LogReport()
        else:
            options = LogOptions(rate, dates, timezone, sheet, form)
            plant, report = _store_log(logs or [], options, plant, Path(scratch), stop)
        viewer = RecordViewer(plant, data or Path(scratch), address, report)
        with progress("looking through the channels", len(viewer.plant.channels)) as advance:
            viewer.examine(advance)
        run_async(_serve(viewer, stop, opens_browser=not no_browser))


def _plant_of_store(folder: Path, timezone: str | None) -> "Plant":
    from ..plant import services
    from ..record.stored_plant import plant_of_store
    from ..storage.store import Store
    from .arguments.parsing import parse_option

    with Store(folder) as store, store.transaction("DEFERRED"):
        return plant_of_store(store, parse_option("--timezone", services.timezone, timezone or "UTC"))


def _store_log(
    paths: list[Path], options: LogOptions, plant: "Plant | None", folder: Path, stop: threading.Event
) -> "tuple[Plant, LogReport]":
    """Replay a log into a new store. Nothing goes to the plant's InfluxDB, and nothing is pruned."""
    import dataclasses

    from ..plant.retention import Retention
    from ..record.viewer import LogReport
    from ..service.log_plant import Draft
    from ..service.replay import log_senders, replay
    from .arguments.logs import describe_log, open_log

    with open_log(paths, options, plant.site.timezone if plant else "UTC") as log:
        plant_text = None
        if plant is None:
            draft = Draft(log)
            plant_text = draft.plant_file(options.timezone)
            plant = draft.plant_without_datasheets(_site_name(paths[0]), options.timezone)
        plant = dataclasses.replace(plant, output_settings={}, retention=Retention(max_size=1 << 60))
        plant, senders = log_senders(plant, log)
        notes = describe_log(log, [sender.survey for sender in senders])
        with progress("reading", sum(sender.survey.rows for sender in senders)) as advance:
            server = run_async(replay(plant, senders, folder, stop, advance, is_temporary=True))
    scores = {name: server.score(name) for name in plant.channels}
    # Without datasheets, the detectors have nothing to compare a channel with.
    findings = {} if plant_text else {name: server.findings(name) for name in plant.channels}
    return server.plant, LogReport(notes, plant_text, scores, findings)


def _site_name(path: Path) -> str:
    name = "".join(character for character in path.resolve().name if character.isprintable())
    return name[:100].rstrip("\\") or "log"


async def _serve(viewer: "RecordViewer", stop: threading.Event, *, opens_browser: bool) -> None:
    import asyncio
    import webbrowser

    from ..web.app import application
    from ..web.listener import listening

    async with listening(application(viewer), viewer.plant.web, "give another --port") as address:
        url = f"http://{address}/"
        _print_summary(viewer, url)
        if opens_browser:  # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        while not stop.is_set():
            await asyncio.sleep(0.1)
        viewer.closing = True


def _print_summary(viewer: "RecordViewer", url: str) -> None:
    findings = viewer.record_findings
    for finding in findings[:_MAX_FINDINGS_PRINTED]:
        print(f"{finding.channel}: {finding.text}")
    if len(findings) > _MAX_FINDINGS_PRINTED:
        print(f"The page has {counted(len(findings) - _MAX_FINDINGS_PRINTED, 'more finding')}.")
    if viewer.report.plant_file:
        print("No datasheet is in the intervals. The page offers a plant file to fill in, for --plant.")
    print(f"The page is at {url} until you press Ctrl-C.", flush=True)
