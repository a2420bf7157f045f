"""Measures the signal core on MicroPython: 8 channels at 1 kHz, drained every 50 ms.

Each printed line has the converter's bits, the samples a second with the plain kernel and with the viper
kernel, and the bytes of heap that the core uses with viper.
"""

import gc
import time
from array import array

from tests.device.rig import PortableRandom, channel, configure, limit, sensor
from truespan_device import frames, kernel_plain, kernel_viper
from truespan_device.core import Core, Even

RATE_HZ = 1000
BLOCK_SCANS = 50
CHANNELS = 8
SECONDS = 15


def measure(kernel, bits):
    """Return the samples a second in the fastest second, and the peak heap, with a second's garbage."""
    gc.collect()
    heap_before = gc.mem_alloc()
    full_scale = 1 << bits
    random = PortableRandom(bits)
    alarms = [
        limit("lo", full_scale // 8),
        limit("hi", full_scale - full_scale // 8),
        sensor(1, full_scale - 2),
    ]
    channels = [channel(str(n), bits, alarms, stuck=100) for n in range(CHANNELS)]
    config = configure(*channels, period=10**9 // RATE_HZ, window=RATE_HZ, octaves=16)
    core = Core(config, kernel, frames.Writer(1), len)
    codes = array(config.typecode, [full_scale // 2 + random.below(full_scale // 64) for _ in range(RATE_HZ)])
    columns = [memoryview(codes)] * CHANNELS
    durations_us = []
    heap = []
    for second in range(SECONDS):
        gc.collect()
        began = time.ticks_us()
        for start in range(0, RATE_HZ, BLOCK_SCANS):
            core.feed(columns, Even(second * 10**9, config.period), start, start + BLOCK_SCANS)
        durations_us.append(time.ticks_diff(time.ticks_us(), began))
        heap.append(gc.mem_alloc() - heap_before)
    return CHANNELS * RATE_HZ * 10**6 // min(durations_us), max(heap)


for bits in (12, 16, 24):
    plain, _ = measure(kernel_plain, bits)
    viper, heap_bytes = measure(kernel_viper, bits)
    print(bits, plain, viper, heap_bytes)
