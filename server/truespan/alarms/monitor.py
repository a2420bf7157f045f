"""Runs every detector on each new batch of readings."""

import functools
from collections.abc import Callable, Mapping, Sequence

from ..plant import Plant
from ..storage.blocks import Block, Windows
from ..storage.store import Store
from .detectors.protocol import AlarmCondition, DetectorContext, Observations
from .detectors.registry import DETECTORS
from .detectors.series_index import SeriesIndex
from .exceedance import ExceedanceProbability


class HealthMonitor:
    """Watches the health of a plant's channels and devices.

    `is_active` takes an alarm's name and its subject. `live` is false for the replay of a log.
    """

    def __init__(
        self, plant: Plant, store: Store, is_active: Callable[[str, str], bool], *, live: bool
    ) -> None:
        self._index = SeriesIndex(plant, store)
        self._exceedance = ExceedanceProbability(self._index)
        self._detectors = [
            kind.create(DetectorContext(plant, self._index, functools.partial(is_active, kind.name)))
            for kind in DETECTORS
            if live or kind.runs_in_replay
        ]

    def detect(
        self, now: int, blocks: Sequence[Block], devices_online: Mapping[str, bool], broker_connected: bool
    ) -> list[AlarmCondition]:
        """Return the conditions that begin or end with these new blocks, in the order of time."""
        windows = None
        if blocks:
            windows = self._index.select_new(Windows.join([block.windows for block in blocks]))
            self._exceedance.remember(windows)
        observations = Observations(now, blocks, windows, devices_online, broker_connected)
        conditions = [
            condition for detector in self._detectors for condition in detector.detect(observations)
        ]
        return sorted(conditions, key=lambda condition: condition.time)

    def with_probability(self, condition: AlarmCondition) -> AlarmCondition:
        """Add to a limit alarm the probability that the true value is past the limit."""
        return condition._replace(probability=self._exceedance.of(condition))
