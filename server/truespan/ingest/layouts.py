"""Finds what the numbers in a frame mean, from the id of the configuration that made it.

A device may deliver a backlog that it sampled with an older configuration. So every configuration that a
device has had stays in the store.
"""

from typing import NamedTuple

import msgspec

from truespan_device.config import Config
from truespan_device.frames import FrameError

from ..plant import Plant
from ..plant.device_config import channels_of, compile_config
from ..storage.channel_memory import ChannelMemory
from ..storage.state import SavedState
from ..storage.store import Store
from .catalogue import Catalogue

MAX_ANNOUNCED_BYTES = 1 << 26  # that one device may add to the store
_CACHE_BYTES = 1 << 22  # for older configurations, on top of as much as the present ones take
_OVERHEAD_BYTES = 1 << 14  # that a configuration counts for besides its text

_SAVED_ANNOUNCED_BYTES = SavedState[int]("announced", int)


class Layout(NamedTuple):
    """One configuration of one device, and where its channels stand in a catalogue."""

    device: str
    config: Config
    catalogue: Catalogue
    first_row: int


def _size(config: Config) -> int:
    return len(config.text) + _OVERHEAD_BYTES


class Layouts:
    """The layouts of all devices.

    The present configurations share one catalogue, so that the frames of all devices are worked on together.
    Each older one gets a catalogue of its own when it is needed.
    """

    def __init__(self, plant: Plant, store: Store, memory: ChannelMemory) -> None:
        self._plant = plant
        self._memory = memory
        self._store = store
        self.configs = {name: compile_config(device) for name, device in plant.devices.items()}

        catalogue = Catalogue(list(self.configs.items()), plant, store, memory)
        self._present: dict[tuple[str, int], Layout] = {}
        first_row = 0
        for device, config in self.configs.items():
            store.add_configuration(device, config.id, config.text)
            self._present[device, config.id] = Layout(device, config, catalogue, first_row)
            first_row += len(config.channels)

        self._cache: dict[tuple[str, int], Layout] = {}
        self._cached_bytes = 0
        self._max_cached_bytes = _CACHE_BYTES + sum(map(_size, self.configs.values()))

    def find(self, device: str, config_id: int) -> Layout | None:
        """Return the layout of a configuration, or None if the server has never seen it."""
        if layout := self._present.get((device, config_id)) or self._cache.get((device, config_id)):
            return layout
        text = self._store.configuration(device, config_id)
        return self._make_layout(device, Config(text)) if text else None

    def add_announced(self, device: str, text: bytes) -> None:
        """Store a configuration that a device has announced. Raises FrameError if it is not valid."""
        try:
            config = Config(text)
            msgspec.json.decode(text)  # Unlike the device's parser, this refuses half of a surrogate pair.
            channels_of(config, device, self._plant.channels)
        except (ValueError, RecursionError, msgspec.MsgspecError) as error:
            raise FrameError("corrupt", str(error).encode(errors="replace").decode()) from None
        announced = (_SAVED_ANNOUNCED_BYTES.load(self._store, device) or 0) + _size(config)
        if announced > MAX_ANNOUNCED_BYTES:
            raise FrameError("corrupt", "it has announced too many configurations that are not the server's")
        self._make_layout(device, config)
        self._store.add_configuration(device, config.id, text)
        _SAVED_ANNOUNCED_BYTES.save(self._store, device, announced)

    def _make_layout(self, device: str, config: Config) -> Layout:
        catalogue = Catalogue([(device, config)], self._plant, self._store, self._memory)
        layout = Layout(device, config, catalogue, 0)
        if self._cached_bytes > self._max_cached_bytes:
            self._cache.clear()
            self._cached_bytes = 0
        self._cache[device, config.id] = layout
        self._cached_bytes += _size(config)
        return layout
