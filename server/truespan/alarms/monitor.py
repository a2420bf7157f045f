"""Runs every detector on each new batch of readings."""

import contextlib
import functools
from collections.abc import Callable, Collection, Iterator, Mapping

from ..storage.blocks import Block
from ..storage.channel_memory import ChannelMemory
from ..storage.store import Store, StoreError
from .detectors.protocol import (
    AlarmCondition,
    Detector,
    DetectorContext,
    DetectorKind,
    HasFindings,
    Observations,
)
from .detectors.registry import DETECTORS
from .detectors.segments import Segments
from .detectors.series_index import SeriesIndex


class HealthMonitor:
    """Watches the health of a plant's channels and devices.

    `is_active` takes an alarm's name and its subject. `live` is false for the replay of a log.
    A detector that fails must cost no reading. So it is switched off, and `on_failure` gets its alarm's name.
    Those in `switched_off` have failed before.
    """

    def __init__(
        self,
        index: SeriesIndex,
        store: Store,
        memory: ChannelMemory,
        is_active: Callable[[str, str], bool],
        *,
        live: bool,
        switched_off: Collection[str],
        on_failure: Callable[[str, Exception], None],
    ) -> None:
        self._index = index
        self._has_derived_channels = any(not channel.device for channel in index.channels)
        self._on_failure = on_failure
        self._detectors: dict[str, tuple[DetectorKind, Detector]] = {}
        for kind in DETECTORS:
            if (live or kind.runs_in_replay) and kind.name not in switched_off:
                context = DetectorContext(index, store, memory, functools.partial(is_active, kind.name))
                with self._guarded(kind):
                    self._detectors[kind.name] = kind, kind.create(context)

    def inspect_sampled(
        self,
        now: int,
        steady: int,
        block: Block | None,
        segments: Segments | None,
        devices_online: Mapping[str, bool],
        broker_connected: bool,
    ) -> list[AlarmCondition]:
        """Return the conditions that begin or end with a batch. Its readings may be marked and widened."""
        windows = self._index.select_new(block.windows) if block else None
        observations = Observations(
            now,
            block,
            windows,
            segments,
            devices_online,
            broker_connected,
            self._has_derived_channels,
            steady,
        )
        return self._detect(observations, lambda _: True)

    def inspect_derived(self, now: int, block: Block) -> list[AlarmCondition]:
        """Do the same for the readings that were then derived from that batch."""
        observations = Observations(now, block, self._index.select_new(block.windows))
        return self._detect(
            observations, lambda kind: kind.watches_derived_channels and not kind.is_device_alarm
        )

    def findings(self, channel: str) -> list[str]:
        """Return what the detectors know about a channel that deserves no alarm."""
        number = self._index.channel_numbers[channel]
        detectors = [each for _, each in list(self._detectors.values()) if isinstance(each, HasFindings)]
        return [finding for detector in detectors for finding in detector.findings(number)]

    def _detect(
        self, observations: Observations, wanted: Callable[[DetectorKind], bool]
    ) -> list[AlarmCondition]:
        conditions: list[AlarmCondition] = []
        for kind, detector in list(self._detectors.values()):
            if wanted(kind):
                with self._guarded(kind):
                    conditions += detector.detect(observations)
        return conditions

    @contextlib.contextmanager
    def _guarded(self, kind: DetectorKind) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            self._detectors.pop(kind.name, None)
            self._on_failure(kind.name, error)
