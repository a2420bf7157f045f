"""`truespan replay`: stores a log with the interval of every reading, and prints a summary."""

import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from truespan_edge.errors import Failure, run_checks

from .arguments.options import (
    DEFAULT_DATA_FOLDER,
    DataOption,
    DatesOption,
    FormOption,
    JsonOption,
    LogOptions,
    LogsArgument,
    PlantArgument,
    RateOption,
    SheetOption,
    TimezoneOption,
)
from .terminal.output import counted, print_json, print_table
from .terminal.process import run_async, start_logging, stop_on_signals
from .terminal.progress import progress

if TYPE_CHECKING:
    from truespan_edge.logs.log import Survey

    from ..outputs.influxdb.feed import Feed
    from ..plant import Plant
    from ..service.server import Server
    from ..storage.store import Store

EXAMPLE = "truespan replay examples/plant.toml examples/log.csv"

_MAX_FINDINGS_SHOWN = 20


def command(
    plant_file: PlantArgument,
    logs: LogsArgument,
    data: DataOption = DEFAULT_DATA_FOLDER,
    rate: RateOption = None,
    dates: DatesOption = None,
    timezone: TimezoneOption = None,
    sheet: SheetOption = None,
    form: FormOption = None,
    as_json: JsonOption = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace points that InfluxDB has for the same channels and times.")
    ] = False,
) -> None:
    """Put a log through gateway, broker, server and store."""
    from ..outputs.influxdb import find_feed
    from ..outputs.registry import output_checks
    from ..service.plant_file import load_plant
    from ..service.replay import log_senders, replay, tidy_up
    from ..storage.store import Store
    from .arguments.logs import describe_log, open_log

    plant = load_plant(plant_file)
    run_checks(*output_checks(plant, live=False))  # It is better to miss a secret now than after the log.
    with open_log(logs, LogOptions(rate, dates, timezone, sheet, form), plant.site.timezone) as log:
        plant, senders = log_senders(plant, log)
        surveys = [sender.survey for sender in senders]
        devices = {sender.device.name for sender in senders}
        _warn_of_absent_devices(plant, devices)
        describe_log(log, surveys)
        start_logging("WARNING")
        stop = stop_on_signals()
        with progress("replaying", sum(survey.rows for survey in surveys)) as advance:
            server = run_async(replay(plant, senders, data, stop, advance, may_overwrite=overwrite))
    if not server.pipeline.counts["samples"]:
        print(f"{data} holds this log already; give another --data to replay it again.", file=sys.stderr)
    elif repeats := server.pipeline.repeated_readings:
        advice = "They keep their intervals; give another --data to work those out again."
        print(f"{data} had {counted(repeats, 'reading')} of this log already. {advice}", file=sys.stderr)

    try:
        if feed := find_feed(server.outputs):
            with Store(data) as store:
                _finish_feeding(feed, store, stop)
        tidy_up(plant, data, stop)
    finally:  # The log is stored even if InfluxDB has not taken it.
        _print_summary(server, devices, surveys, data, as_json)


def _print_summary(
    server: "Server", devices: set[str], surveys: Sequence["Survey"], data: Path, as_json: bool
) -> None:
    from ..reports.replay import summarise, summary_table
    from ..storage.history import Span
    from ..storage.store import Store
    from .arguments.logs import jumps_of

    plant = server.plant
    # A derived channel has no device.
    channels = [name for name, each in plant.channels.items() if each.device in devices or not each.device]
    with Store(data) as store:
        span = Span(min(each.span[0] for each in surveys), max(each.span[1] for each in surveys))
        summaries = summarise(store, channels, span)
        for name, summary in summaries.items():
            summary["score"] = server.score(name).share
            summary["findings"] = server.findings(name)
        if as_json:
            print_json({"channels": summaries, "jumps": jumps_of(surveys)})
        else:
            print_table(summary_table(summaries))
            _print_findings(summaries)
            _print_footer(plant, data)


def _warn_of_absent_devices(plant: "Plant", present: set[str]) -> None:
    absent = ", ".join(name for name in plant.devices if name not in present)
    if absent:
        print(f"Left out, because the log has none of their columns: {absent}", file=sys.stderr)


def _print_findings(summaries: dict[str, dict[str, Any]]) -> None:
    """Print what the health alarms said, and the findings."""
    findings = [
        f"{name}: {line}"
        for name, summary in summaries.items()
        for line in [*summary["explanations"], *summary["findings"]]
    ]
    if findings:
        print("", *findings[:_MAX_FINDINGS_SHOWN], sep="\n")
    if len(findings) > _MAX_FINDINGS_SHOWN:
        print(f"--json gives {counted(len(findings) - _MAX_FINDINGS_SHOWN, 'more such line')}.")


def _print_footer(plant: "Plant", folder: Path) -> None:
    site = plant.site
    basis = f"statistical, at {site.confidence * 100:g} %" if site.method == "statistical" else site.method
    print("\nThe score is how often an interval held the next sample. It cannot test the datasheets.")
    print(f"Bounds are {basis}. For every reading: truespan export readings --data {folder}")


def _finish_feeding(feed: "Feed", store: "Store", stop: threading.Event) -> None:
    """Write to InfluxDB whatever it does not have yet."""
    from ..outputs.influxdb.replies import Unavailable

    advice = "The store has everything: run the same command, or `serve`, to send the rest"
    remaining = feed.backlog(store)
    with progress("writing to InfluxDB", remaining) as advance:
        try:
            while feed.step(store, finish=True):
                before, remaining = remaining, feed.backlog(store)
                advance(before - remaining)
                if stop.is_set():
                    raise Failure(f"stopped. {advice}")
        except Unavailable as error:
            raise Failure(f"InfluxDB at {feed.url}: {error}. {advice}") from None
    if feed.left_alone:
        points = counted(feed.left_alone, "point")
        print(
            f"InfluxDB had {points} already, and keeps its own; --overwrite replaces them.", file=sys.stderr
        )
    if feed.refused:
        raise Failure(f"InfluxDB refused {counted(feed.refused, 'line')}; the store has them all")
