"""Turns the options of `truespan calibrate --record` into an entry of the store's book."""

import contextlib
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from truespan_edge.errors import BadInput, Failure
from truespan_edge.lock import sole_use

from ...calibrations.recording import Draft, Pairs, record
from ...calibrations.records import Calibration, Rule
from ...plant import Channel, Plant, units
from ...reports.calibration_book import ChannelHistory
from ...storage.store import FILE, Store
from .calibration_logs import read_static_log
from .parsing import look_up, parse_date


class RecordOptions(NamedTuple):
    """The options as they were typed. `as_found` and `as_left` are logs."""

    channel: str
    data: Path
    as_found: Path
    as_left: Path | None
    sheet: str | None
    column: str
    on: str | None
    who: str | None
    reference: str | None
    uncertainty: float | None
    rule: Rule
    note: str
    corrects: int | None


def record_calibration(plant: Plant, options: RecordOptions) -> tuple[Calibration, ChannelHistory]:
    """Add the entry, also while a server runs. Return it, with the history of its channel."""
    channel = look_up(options.channel, plant.channels, "channel")
    if options.who is None or options.reference is None or options.uncertainty is None:
        raise BadInput("--record needs --who, --reference and --reference-uncertainty")
    if options.corrects is not None and not options.on:
        raise BadInput("--corrects needs --on, with the date of the calibration")
    draft = Draft(
        channel=channel.name,
        date=parse_date("--on", options.on, plant.site.timezone) if options.on else datetime.now(UTC),
        who=options.who,
        reference=options.reference,
        uncertainty=options.uncertainty,
        as_found=_read_pairs(options.as_found, options, channel),
        as_left=_read_pairs(options.as_left, options, channel) if options.as_left else (),
        rule=options.rule,
        note=options.note,
        corrects=options.corrects,
    )
    with _writable(options.data) as store:
        now = time.time_ns()
        entry = record(store, plant, draft, now)
        with store.transaction("DEFERRED"):
            return entry, ChannelHistory(store, plant, channel, now)


def _read_pairs(path: Path, options: RecordOptions, channel: Channel) -> Pairs:
    log = read_static_log(path, options.sheet, options.column, channel.range, whole=True)
    if len(log.specimens) > 1:
        raise BadInput(f"{path}: it has {len(log.specimens)} specimens, and a record is of one")
    if log.unit and units.spelling(log.unit) != units.spelling(channel.unit):
        raise BadInput(f"{path}: it is in {log.unit}, and {channel.name} is in {channel.unit}; convert it")
    [pairs] = log.specimens.values()
    return list(zip(pairs.reference.tolist(), pairs.reading.tolist(), strict=True))


@contextlib.contextmanager
def _writable(folder: Path) -> Iterator[Store]:
    """Open the store. Making or upgrading it takes the folder's lock, and a running server has done both."""
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(sole_use(folder, "server"))
            is_alone = True
        except Failure:
            is_alone = False
        store = stack.enter_context(Store(folder, create=is_alone))
        if store.version == 1:
            raise Failure(f"{folder / FILE}: an earlier release is using it; upgrade that server first")
        yield store
