"""The signal core on viper against the plain kernel: 8 channels at 1 kHz, drained every 50 ms.

MICROPYPATH=.:device micropython -X heapsize=64M benchmarks/kernels.py
"""

import gc
import time
from array import array

from tests.device.rig import Dice, channel, configure, limit, sensor
from truespan_device import frames, kernel_plain, kernel_viper
from truespan_device.core import Core, Even

RATE, BLOCK, CHANNELS, SECONDS = 1000, 50, 8, 15


def measure(kernel, bits):
    """(microseconds, bytes of garbage) for a second of samples: the least of each."""
    full, dice = 1 << bits, Dice(bits)
    alarms = [limit("lo", full // 8), limit("hi", full - full // 8), sensor(1, full - 2)]
    channels = [channel(str(n), bits, alarms, stuck=100) for n in range(CHANNELS)]
    config = configure(*channels, period=10**9 // RATE, window=RATE, octaves=16)
    core = Core(config, kernel, frames.Writer(1), len)
    codes = array(config.typecode, [full // 2 + dice.below(full // 64) for _ in range(RATE)])
    columns, costs, garbage = [memoryview(codes)] * CHANNELS, [], []
    for second in range(SECONDS):
        gc.collect()
        used, began = gc.mem_alloc(), time.ticks_us()
        for start in range(0, RATE, BLOCK):
            core.feed(columns, Even(second * 10**9, config.period), start, start + BLOCK)
        costs.append(time.ticks_diff(time.ticks_us(), began))
        garbage.append(gc.mem_alloc() - used)
    return min(costs), min(garbage)


for bits in (12, 16, 24):
    plain, viper = measure(kernel_plain, bits), measure(kernel_viper, bits)
    print(
        f"{bits} bits: viper is {plain[0] / viper[0]:.1f} times as fast, and takes {viper[0] / 1000:.1f} ms"
    )
    print(f"  garbage in a second: {viper[1] // 1000} kB, against {plain[1] // 1000} kB")
