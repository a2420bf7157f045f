"""Does for a derived channel what a device does for a sampled one: Allan sums and limit alarms."""

from collections.abc import Callable

import numpy as np

from truespan_device import kernel_array
from truespan_device.config import ALARMS
from truespan_device.limits import Limit

from ...alarms.detectors.protocol import AlarmCondition
from ...plant.derived import Derived
from ...plant.device_config import compile_config
from ...plant.schema import Device
from ...storage.blocks import Block
from ..unpack import condition_from_event

OCTAVES = 16


class DerivedSignalCore:
    """Runs the devices' own kernel and limit checks on the readings of one derived channel."""

    def __init__(self, channel: Derived, is_active: Callable[[str, str], bool]) -> None:
        self._name = channel.name
        stand_in_device = Device(name="", period=1, window=1, octaves=OCTAVES, channels=(channel,))
        [compiled] = compile_config(stand_in_device).channels
        self._limits = [Limit(alarm, kernel_array) for alarm in compiled.alarms]
        for limit in self._limits:
            limit.active = is_active(ALARMS[limit.alarm.number], channel.name)
        self._allan = kernel_array.Octaves(OCTAVES, 0)
        self._latest_time = 0

    def rewind(self, time: int) -> None:
        """Take the readings from this time on as new, even if a clock has been set back to it."""
        self._latest_time = min(self._latest_time, time - 1)

    def process(self, block: Block, period: float) -> list[AlarmCondition]:
        """Fill in the block's Allan sums, and return its alarms. Windows that fill an old gap are skipped."""
        windows = block.windows
        times = block.readings.time.tolist()
        values = block.readings.value.data
        is_bad = np.isnan(block.readings.value)
        conditions = []
        stop = 0
        for row, count in enumerate(windows.count.tolist()):
            start = stop
            stop = start + count
            if times[start] <= self._latest_time:
                continue
            if times[start] - self._latest_time > 1.5e9 * period:
                self._allan.restart()
            self._latest_time = times[stop - 1]

            # No Allan term may reach across a bad reading.
            if windows.good[row] < count:
                for bad in (np.flatnonzero(is_bad[start:stop]) + start).tolist():
                    conditions += self._feed(values, times, start, bad)
                    self._allan.restart()
                    start = bad + 1
            conditions += self._feed(values, times, start, stop)
            windows.allan_sums[row], windows.allan_counts[row] = self._allan.take()
        # The kernel adds the samples of each stretch up, where the Allan variance takes their mean.
        windows.allan_sums /= 4.0 ** np.arange(OCTAVES)
        return conditions

    def _feed(self, values: memoryview, times: list[int], start: int, stop: int) -> list[AlarmCondition]:
        self._allan.feed(values, start, stop)
        return [
            condition_from_event(times[index], self._name, limit.alarm.number, change, values[index])
            for limit in self._limits
            for index, change in limit.check(values, times, start, stop)
        ]
