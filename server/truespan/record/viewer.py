"""`RecordViewer`: what the web application serves in place of a running server."""

import asyncio
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from truespan_edge.errors import BadInput

from ..alarms.kinds import channel_of
from ..alarms.manager import SAVED_ALARMS, AlarmSnapshot
from ..live.scores import Score, Scores
from ..live.state import LiveState
from ..plant import Plant
from ..plant.schema import Address, Web
from ..plant.template import GUESS
from ..storage import levels
from ..storage.blocks import Windows
from ..storage.history import ALWAYS, History, Span, histories
from ..storage.store import Store
from .findings import Finding, find

_MAX_READINGS_EXAMINED = 20_000_000  # Of a larger store, the findings cover only the latest part.
_ROUNDING_NS = 1000  # a time in seconds, as a float, has lost its last digits


class LogReport(NamedTuple):
    """What is known of a record that has just been read from a log."""

    notes: Sequence[str] = ()  # on how the log was read
    plant_file: str | None = None  # to fill in, if the intervals were made without datasheets
    scores: Mapping[str, Score] = {}
    findings: Mapping[str, list[str]] = {}  # of the detectors, by channel


class RecordViewer:
    """Serves a store without writing to it. A record has no present, so nothing is offline or stale."""

    def __init__(self, plant: Plant, folder: Path, address: Address, report: LogReport) -> None:
        self.folder = folder
        self.report = report
        self.closing = False
        self.next_commit = asyncio.Event()  # It never comes.
        self.record_findings: list[Finding] = []
        with Store(folder) as store, store.transaction("DEFERRED"):
            stored, self.span, self._reading_count = _extent(store, plant)
            self.plant = dataclasses.replace(_with_only(plant, stored), web=Web(address), output_settings={})
            self.live_state = LiveState(self.plant, store)
            last_windows = list(_with_quality_of_last_reading(store, self.live_state))
            self.live_state.update(
                store, last_windows, _alarms_at_end(store, self.plant), {}, self._scores(), {}
            )
            sources = {term.source for series in store.series().values() for term in series.terms}
        self.has_guesses = GUESS in sources  # The plant file of `init` was not filled in.
        self.examined = self.span

    def examine(self, advance: Callable[[int], None]) -> None:
        """Look for findings. `advance` is called once for each channel."""
        if self._reading_count > _MAX_READINGS_EXAMINED:
            length = (self.span.end - self.span.start) * _MAX_READINGS_EXAMINED // self._reading_count
            self.examined = Span(self.span.end - length, self.span.end)
        with Store(self.folder) as store:
            self.record_findings = find(store, self.plant, self.examined, advance)

    def health(self) -> dict[str, Any]:
        return {"status": "ok", "counts": {}}

    def score(self, channel: str) -> Score:
        return self.report.scores.get(channel, Score(np.nan, 0))

    def findings(self, channel: str) -> list[str]:
        own = [finding.text for finding in self.record_findings if finding.channel == channel]
        return own + self.report.findings.get(channel, [])

    def _scores(self) -> Scores:
        shares, samples = np.array([self.score(name) for name in self.plant.channels]).T
        return Scores(samples, shares * samples)


def _extent(store: Store, plant: Plant) -> tuple[set[str], Span, int]:
    """Return the channels that have readings, the span of those readings, and their number."""
    names = set()
    start, end = ALWAYS.end, ALWAYS.start
    count = 0
    stored = histories(store)
    for name in plant.channels:
        if name in stored and (buckets := stored[name].rolled_up(ALWAYS, levels.HOUR)):
            names.add(name)
            start = min(start, int(buckets.start.min()))
            end = max(end, int(buckets.end.max()))
            count += int(buckets.count.sum())
    if not names:
        raise BadInput(f"{store.folder}: the store has no readings of the plant's channels")
    return names, Span(start, end), count


def _with_only(plant: Plant, stored: set[str]) -> Plant:
    """Leave out the devices that have no readings, and the derived channels that have none."""
    devices = {
        name: device
        for name, device in plant.devices.items()
        if any(channel.name in stored for channel in device.channels)
    }
    channels = {
        name: each for name, each in plant.channels.items() if name in stored or each.device in devices
    }
    return dataclasses.replace(plant, devices=devices, channels=channels)


def _with_quality_of_last_reading(store: Store, live_state: LiveState) -> Iterator[Windows]:
    """A window has the worst quality of its readings. A record's status is that of the very last one."""
    _, latest = live_state.readings()
    for reading in latest:
        if reading.time is None or reading.quality == "good":
            continue
        end = round(reading.time * 1e9)
        history = History(store, store.series_of(reading.channel))
        if block := history.block(Span(end - _ROUNDING_NS, end + _ROUNDING_NS)):
            yield dataclasses.replace(block.windows[-1:], quality=block.readings.quality[-1:])


def _alarms_at_end(store: Store, plant: Plant) -> AlarmSnapshot:
    """Return the channels' alarms that were still active. That a device is offline is no news here."""
    alarms = SAVED_ALARMS.load_all(store).values()
    active = [each for each in alarms if each.active and channel_of(plant, each.alarm, each.subject)]
    return AlarmSnapshot({(each.alarm, each.subject): each for each in active}, ())
