"""`truespan replay`."""

import asyncio
import logging
import sys
import threading
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from truespan_edge.errors import Failure
from truespan_edge.logs import Log

from ..budget.model import SD
from ..metrology import rounded
from ..outputs.influxdb import find_feed
from ..outputs.registry import check_outputs
from ..plant import Plant
from ..reports.figures import with_unit
from ..service.log_sender import LogSender
from ..service.plant_file import load_plant
from ..service.server import Server, running, with_private_broker
from ..storage.blocks import Windows
from ..storage.by_channel import in_turn
from ..storage.history import History, Span, histories
from ..storage.journal import events
from ..storage.store import Store
from .logs import Reading, opened, tell_of_jumps
from .terminal import count, print_json, print_table, progress, run_async, start_logging, stop_on_signals


def replay(plant_path: Path, log_path: Path, folder: Path, as_json: bool, reading: Reading) -> None:
    plant = load_plant(plant_path)
    check_outputs(plant, live=False)  # a missing secret is better found now than after the whole log
    with opened(log_path, reading, plant.site.timezone) as log:
        senders = _senders(plant, log)
        tell_of_jumps(log, senders[0].survey)
        start_logging(logging.WARNING)
        stop = stop_on_signals()
        server = run_async(_send(with_private_broker(plant), senders, folder, stop))
    with Store(folder) as store:
        known = histories(store)
        sent = {sender.device.name for sender in senders} | {""}
        names = [name for name, channel in plant.channels.items() if channel.device in sent and name in known]
        span = Span(*senders[0].survey.span)
        turns = in_turn(store, {name: known[name] for name in names}, span, readings=False)
        report = {name: row for name, history in turns if (row := _summary(store, name, history, span))}
        if as_json:
            print_json({"channels": report, "jumps": list(senders[0].survey.jumps)})
        else:
            _print(report, plant, folder)
        _finish_feeding(server, store, stop)


def _senders(plant: Plant, log: Log) -> list[LogSender]:
    """For each device with a column in the log. If there is none, the first says what it misses."""
    devices = list(plant.devices.values())
    present = [device for device in devices if any(log.has(channel.column) for channel in device.channels)]
    sources = {plant.channels[each.channel].device for each in plant.conditions.values() if each.channel}
    present.sort(key=lambda device: device.name not in sources)  # the others' budgets need their readings
    senders = LogSender.each_of(present or devices[:1], log)
    if len(present) < len(devices):
        absent = ", ".join(device.name for device in devices if device not in present)
        print(f"Left out, because the log has none of their columns: {absent}", file=sys.stderr)
    return senders


async def _send(plant: Plant, senders: list[LogSender], folder: Path, stop: threading.Event) -> Server:
    async with running(plant, folder, live=False) as server:
        await server.receiver.connected.wait()
        with progress("replaying", sum(sender.survey.rows for sender in senders)) as advance:
            try:
                for sender in senders:
                    if not await asyncio.to_thread(sender.send, server.plant, None, stop, advance):
                        raise Failure(
                            "stopped before the whole log was stored; run the same command to finish"
                        )
            except asyncio.CancelledError:
                stop.set()
                raise
        await server.finish_maintenance(stop.is_set)
    if not server.pipeline.counts["samples"]:
        print(f"{folder} holds this log already; give another --data to budget it afresh.", file=sys.stderr)
    return server


def _finish_feeding(server: Server, store: Store, stop: threading.Event) -> None:
    feed = find_feed(server.outputs)
    if feed is None:
        return
    from ..outputs.influxdb.replies import Unavailable

    mend = "The store has everything: run the same command, or `serve`, to send the rest"
    with progress("writing to InfluxDB", behind := feed.behind(store)) as advance:
        try:
            while feed.step(store, finish=True):
                advance(behind - (behind := feed.behind(store)))
                if stop.is_set():
                    raise Failure(f"stopped. {mend}")
        except Unavailable as error:
            raise Failure(f"InfluxDB at {feed.url}: {error}. {mend}") from None
    if feed.refused:
        raise Failure(f"InfluxDB refused {count(feed.refused, 'line')}; the store has them all")


def _summary(store: Store, name: str, history: History, span: Span) -> dict[str, Any]:
    if not (pieces := [windows.merged(1 << 62) for windows in history.windows(span)]):
        return {}
    totals = Windows.join(pieces)
    last = int(np.argmax(totals.end * (totals.good > 0)))
    series = store.series()[int(totals.series[last])]
    return {
        "unit": series.unit,
        "readings": int(totals.count.sum()),
        "bad": int(totals.count.sum() - totals.good.sum()),
        "gaps": len(history.gaps(span)),
        "last": float(totals.last[last]),
        "lower": float(totals.lower[last]),
        "upper": float(totals.upper[last]),
        "widest": float(np.fmax.reduce(totals.widest)),
        "largest_term": str(series.terms[totals.terms[last, SD].argmax()]) if series.terms else "",
        "alarms": dict(
            Counter(event.alarm for event in events(store, name, span) if event.event == "raised")
        ),
    }


def _last_reading(row: dict[str, Any]) -> str:
    if row["bad"] == row["readings"]:
        return "none"
    return with_unit(rounded(row["last"], max(-row["lower"], row["upper"])), row["unit"])


def _print(report: dict[str, dict[str, Any]], plant: Plant, folder: Path) -> None:
    rows = [
        [
            name,
            _last_reading(row),
            row["largest_term"],
            ", ".join(f"{alarm} × {times}" for alarm, times in row["alarms"].items()) or "none",
            f"{float(format(row['widest'], '.2g')):g}",  # 860, not 8.6e+02
            *(f"{row[key]:,}" for key in ("readings", "bad", "gaps")),
        ]
        for name, row in report.items()
    ]
    print_table(
        ["channel", "last reading", "largest term", "alarms", "widest ±", "readings", "bad", "gaps"], rows, 4
    )
    site = plant.site
    basis = f"statistical, at {site.confidence * 100:g} %" if site.method == "statistical" else site.method
    print(f"\nBounds are {basis}. For every reading: truespan export readings --data {folder}")
