"""The deriving stage: it computes the readings of channels that have a formula.

Nothing is remembered about what is still to be derived. Whenever an input's readings arrive, the store is
asked for the other inputs, and for what has been derived already. So devices may deliver late and in any
order.
"""

import collections
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...alarms.detectors.protocol import AlarmCondition
from ...plant import Plant
from ...plant.derived import Derived
from ...storage.blocks import Block
from ...storage.history import Span
from ...storage.store import Store
from ..unpack import DeviceWindow
from .channel import DerivedChannel


class DerivedBatch(NamedTuple):
    """The result of the deriving stage: new blocks, and the changes of their limit alarms."""

    partitions: list[str]  # where each block is to be stored
    blocks: list[Block]
    conditions: list[AlarmCondition]


class DerivedChannels:
    """All the derived channels of a plant. `is_active` takes an alarm's name and its channel."""

    def __init__(self, plant: Plant, store: Store, is_active: Callable[[str, str], bool]) -> None:
        self._channels = [
            DerivedChannel(channel, plant, store, is_active)
            for channel in plant.channels.values()
            if isinstance(channel, Derived)
        ]

    def derive(self, stored_windows: Sequence[DeviceWindow], present: Mapping[str, Span]) -> DerivedBatch:
        """Derive whatever has become possible now that these windows are in the store.

        `present` has the time of each device that has just sent its newest window.
        """
        result = DerivedBatch([], [], [])
        if not self._channels:
            return result
        spans_by_device = collections.defaultdict[str, list[Span]](list)
        for window in stored_windows:
            spans_by_device[window.layout.device].append(Span(window.start, window.end))
        for channel in self._channels:
            for device in channel.devices & present.keys():
                channel.signal_core.rewind(present[device].start)
            spans = [span for device in channel.devices for span in spans_by_device[device]]
            for block, conditions in channel.derive(spans):
                result.partitions.append(f"/{channel.name}")
                result.blocks.append(block)
                result.conditions.extend(conditions)
        return result
