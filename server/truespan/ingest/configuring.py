"""Chooses the configuration that the server publishes for each device."""

import contextlib
from collections.abc import Iterable

from truespan_device.config import Config
from truespan_edge.parcels import FIRST_LIMIT

from ..plant import Plant
from ..plant.running_config import fitted_config, sampling_difference
from .devices import DeviceTracker
from .layouts import Layouts


class Configurer:
    """`configs` has what to publish, by device. It is replaced by a new dictionary when anything changes."""

    def __init__(self, plant: Plant, devices: DeviceTracker, layouts: Layouts) -> None:
        self._plant = plant
        self._devices = devices
        self._layouts = layouts
        self._compared_with: dict[str, int] = {}  # the id of each device's running configuration
        # A large message can make a broker hang up. So it is sent only to a device that turns out to need it.
        self.configs = {name: each for name, each in layouts.configs.items() if len(each.text) <= FIRST_LIMIT}
        self.compare(plant.devices)

    def compare(self, devices: Iterable[str]) -> None:
        """Compare what these devices say that they run with the plant file."""
        changed = {}
        for device in devices:
            health = self._devices.live_health(device)
            if health is None or health.config is None or self._compared_with.get(device) == health.config:
                continue
            if layout := self._layouts.find(device, health.config):
                self._compared_with[device] = health.config
                config = self._choose(device, layout.config)
                if device in self.configs or config.id != health.config:
                    changed[device] = config
        if changed:
            self.configs = self.configs | changed

    def _choose(self, device: str, running: Config) -> Config:
        wanted = self._layouts.configs[device]
        difference = sampling_difference(wanted, running)
        self._devices.note_difference(device, difference)
        if difference:
            with contextlib.suppress(ValueError):  # If even that cannot be done, the device will say why.
                return fitted_config(self._plant.devices[device], running)
        return wanted
