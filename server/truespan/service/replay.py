"""Replays a log: sends it through a gateway, a private broker and a server, into a store."""

import asyncio
import contextlib
import dataclasses
import itertools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from truespan_edge.errors import Failure
from truespan_edge.lock import sole_use
from truespan_edge.logs import Log

from ..alarms.manager import forget_replayed_alarms
from ..ingest.batch import FrameId
from ..ingest.received import FrameLedger
from ..outputs.registry import feed_names
from ..plant import Device, Plant
from ..storage import feeds
from ..storage.history import History, Span, blocks_in_span
from ..storage.maintenance import Maintenance
from ..storage.store import Store, StoreUnavailable
from .log_sender import LogSender
from .server import Server, running, with_private_broker


def log_senders(plant: Plant, log: Log) -> tuple[Plant, list[LogSender]]:
    """Return the plant as it suits the log, and a sender for each of its devices that has a column there.

    The senders are in the order in which they must send. If no device has a column, the first device's
    error names the columns that it needs.
    """
    devices = list(plant.devices.values())
    present = [device for device in devices if any(log.has(channel.column) for channel in device.channels)]
    present = [part for device in present for part in _split_by_times(device, plant, log)]
    plant = _with_devices(plant, present)
    # A device that measures a condition goes first, because the budgets of the others need its readings.
    conditions = plant.conditions.values()
    condition_devices = {plant.channels[each.channel].device for each in conditions if each.channel}
    present.sort(key=lambda device: device.name not in condition_devices)
    senders = LogSender.each_of(present or devices[:1], log)
    return _with_devices(plant, [sender.device for sender in senders]), senders


def _split_by_times(device: Device, plant: Plant, log: Log) -> Iterator[Device]:
    """A device's channels are sampled together. So each further set of times gets a device, as "plc_2"."""
    groups = log.groups([channel.column for channel in device.channels])
    numbered = (f"{device.name[:110]}_{number}" for number in itertools.count(2))
    names = itertools.chain([device.name], (name for name in numbered if name not in plant.devices))
    for columns, name in zip(map(set, groups), names, strict=False):
        own = (dataclasses.replace(each, device=name) for each in device.channels if each.column in columns)
        yield dataclasses.replace(device, name=name, channels=tuple(own))


def _with_devices(plant: Plant, devices: list[Device]) -> Plant:
    channels = {channel.name: channel for device in devices for channel in device.channels}
    by_name = {device.name: device for device in devices}
    return dataclasses.replace(plant, devices=plant.devices | by_name, channels=plant.channels | channels)


async def replay(
    plant: Plant,
    senders: Sequence[LogSender],
    folder: Path,
    stop: threading.Event,
    advance: Callable[[int], None],
    *,
    may_overwrite: bool = False,
    is_temporary: bool = False,
) -> Server:
    """Store all that the senders hold, and return the server, which has then stopped.

    `advance` is called with each further number of rows that were sent. Only with `may_overwrite` does
    the replay replace points that InfluxDB has already.
    """

    def prepare(store: Store) -> None:
        feeds.begin_replay(store, may_overwrite=may_overwrite)
        for sender in senders:
            _forget_earlier_alarms(store, sender)

    async with running(
        with_private_broker(plant), folder, live=False, seals=not is_temporary, prepare=prepare
    ) as server:
        await server.receiver.connected.wait()
        try:
            for sender in senders:
                finished = await asyncio.to_thread(sender.send, server.plant, None, stop, advance)
                if not finished:
                    raise Failure("stopped before the whole log was stored; run the same command to finish")
        except asyncio.CancelledError:
            stop.set()  # ends the sender's thread
            raise
        await server.finish_maintenance(stop.is_set)
    return server


def tidy_up(plant: Plant, folder: Path, stop: threading.Event) -> None:
    """Seal what had to wait for InfluxDB, and make the file as small as its contents."""
    # If the disk is full or a server has taken the folder, the store is sound all the same.
    with (
        contextlib.suppress(StoreUnavailable, Failure),
        sole_use(folder, "server"),
        Store(folder, create=True) as store,
    ):
        maintenance = Maintenance(store, plant.retention, feed_names(plant))
        while not stop.is_set() and maintenance.step(time.time_ns(), is_finishing=True):
            pass
        store.shrink()


def _forget_earlier_alarms(store: Store, sender: LogSender) -> None:
    """If the log was replayed before with other limits, let the new alarms take the place of the old."""
    if FrameLedger(store).has(FrameId(sender.device.name, sender.boot, 1)):
        return  # These very frames were sent before, so they will not be taken in again.
    span = Span(*sender.survey.span)
    first_moment = Span(span.start, span.start)
    histories = {each.name: History(store, store.series_of(each.name)) for each in sender.device.channels}
    partitions = {partition for history in histories.values() for partition in history.partitions}
    found = (each for partition in partitions for _, each in blocks_in_span(store, partition, first_moment))
    if any(span.start in block.readings.time for block in store.read_blocks(found)):
        for name in histories:
            forget_replayed_alarms(store, name, span)
