"""The real signal core and the real store, driven in one thread with no broker and no clock."""

import numpy as np
from numpy.typing import ArrayLike

from truespan_device import frames, kernel_array
from truespan_device.core import Core, Even
from truespan_edge.gateway import as_samples

from ...metrology.arrays import rows_by_key
from ...plant.device_config import compile_config
from ...plant.schema import Device
from ...storage.blocks import Readings, Windows
from ...storage.store import Store


class Sampler:
    """One boot of one device. `time` is that of its next sample, in ns."""

    def __init__(self, device: Device, boot: int, start: int, uptime: bool = False) -> None:
        self.name, self.config, self.time = device.name, compile_config(device), start
        self._frames: list[bytes] = []
        self.core = Core(self.config, kernel_array, frames.Writer(boot, uptime), self._frames.append)

    def sample(self, *columns: ArrayLike) -> list[tuple[str, bytes]]:
        """The (device, frame) messages that these values of each channel make."""
        values = np.array(columns, float)
        count, period = values.shape[1], self.config.period
        self.core.feed(as_samples(values, self.config), Even(self.time, period), 0, count)
        self.core.flush()
        self.time += count * period
        made, self._frames[:] = list(self._frames), []
        return [(self.name, frame) for frame in made]


def all_readings(store: Store) -> dict[str, Readings]:
    """Of every channel, by name, in the order of their arrival. Much quicker than asking for each."""
    rows = store.db.execute("SELECT windows, readings FROM block ORDER BY id").fetchall()
    windows = Windows.join([Windows.unpack(packed) for packed, _ in rows])
    readings = Readings.join([Readings.unpack(packed) for _, packed in rows])
    series = windows.series.repeat(windows.count)
    known = store.series()
    return {known[series[rows[0]]].channel: readings[rows] for rows in rows_by_key(series)}
