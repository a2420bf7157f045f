"""Runs every detector on each new batch of readings."""

import functools
from collections.abc import Callable, Mapping

from ..storage.blocks import Block
from ..storage.channel_memory import ChannelMemory
from ..storage.store import Store
from .detectors.protocol import AlarmCondition, DetectorContext, HasFindings, Observations
from .detectors.registry import DETECTORS
from .detectors.segments import Segments
from .detectors.series_index import SeriesIndex


class HealthMonitor:
    """Watches the health of a plant's channels and devices.

    `is_active` takes an alarm's name and its subject. `live` is false for the replay of a log.
    """

    def __init__(
        self,
        index: SeriesIndex,
        store: Store,
        memory: ChannelMemory,
        is_active: Callable[[str, str], bool],
        *,
        live: bool,
    ) -> None:
        self._index = index
        self._has_derived_channels = any(not channel.device for channel in index.channels)
        self._kinds = [kind for kind in DETECTORS if live or kind.runs_in_replay]
        self._detectors = [
            kind.create(DetectorContext(index, store, memory, functools.partial(is_active, kind.name)))
            for kind in self._kinds
        ]

    def inspect_sampled(
        self,
        now: int,
        block: Block | None,
        segments: Segments | None,
        devices_online: Mapping[str, bool],
        broker_connected: bool,
    ) -> list[AlarmCondition]:
        """Return the conditions that begin or end with a batch. Its readings may be marked and widened."""
        windows = self._index.select_new(block.windows) if block else None
        observations = Observations(
            now, block, windows, segments, devices_online, broker_connected, self._has_derived_channels
        )
        return [condition for detector in self._detectors for condition in detector.detect(observations)]

    def inspect_derived(self, now: int, block: Block) -> list[AlarmCondition]:
        """Do the same for the readings that were then derived from that batch."""
        observations = Observations(now, block, self._index.select_new(block.windows))
        return [
            condition
            for kind, detector in zip(self._kinds, self._detectors, strict=True)
            if kind.watches_derived_channels and not kind.is_device_alarm
            for condition in detector.detect(observations)
        ]

    def findings(self, channel: str) -> list[str]:
        """Return what the detectors know about a channel that deserves no alarm."""
        number = self._index.channel_numbers[channel]
        detectors = [detector for detector in self._detectors if isinstance(detector, HasFindings)]
        return [finding for detector in detectors for finding in detector.findings(number)]
