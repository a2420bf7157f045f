"""The signal core on MicroPython: 8 channels at 1 kHz, drained every 50 ms.

Each line has the converter's bits, samples a second on the plain kernel and on viper, and bytes of heap.
"""

import gc
import time
from array import array

from tests.device.rig import Dice, channel, configure, limit, sensor
from truespan_device import frames, kernel_plain, kernel_viper
from truespan_device.core import Core, Even

RATE, BLOCK, CHANNELS, SECONDS = 1000, 50, 8, 15


def measure(kernel, bits):
    """(samples a second in the quickest second, bytes that the core holds and drops in a second)"""
    gc.collect()
    empty = gc.mem_alloc()
    full, dice = 1 << bits, Dice(bits)
    alarms = [limit("lo", full // 8), limit("hi", full - full // 8), sensor(1, full - 2)]
    channels = [channel(str(n), bits, alarms, stuck=100) for n in range(CHANNELS)]
    config = configure(*channels, period=10**9 // RATE, window=RATE, octaves=16)
    core = Core(config, kernel, frames.Writer(1), len)
    codes = array(config.typecode, [full // 2 + dice.below(full // 64) for _ in range(RATE)])
    columns, costs, heap = [memoryview(codes)] * CHANNELS, [], []
    for second in range(SECONDS):
        gc.collect()
        began = time.ticks_us()
        for start in range(0, RATE, BLOCK):
            core.feed(columns, Even(second * 10**9, config.period), start, start + BLOCK)
        costs.append(time.ticks_diff(time.ticks_us(), began))
        heap.append(gc.mem_alloc() - empty)
    return CHANNELS * RATE * 10**6 // min(costs), max(heap)


for bits in (12, 16, 24):
    (plain, _), (viper, held) = measure(kernel_plain, bits), measure(kernel_viper, bits)
    print(bits, plain, viper, held)
