"""Sampling on the real MicroPython: no allocation in the callbacks, and the thread of the unix port."""

import os
import subprocess
from pathlib import Path

import mpy_cross
import pytest

from tests.servers import program

ROOT = Path(__file__).parents[3]
PRELUDE = """
import sys, time
from tests.device.rig import channel, configure
from tests.device.fakes.ads1115 import FakeAds1115
from tests.device.board.sampler_rig import *
"""


def micropython(source):
    return subprocess.run(
        [program("micropython"), "-c", PRELUDE + source],
        env=os.environ | {"MICROPYPATH": f"{ROOT}:{ROOT / 'device'}:.frozen"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=60,
    ).stdout.strip()


def sample_with_locked_heap(inputs, port):
    """Samples with the heap locked in each callback, through a wrap of the ticks, a stall and a full ring."""
    return micropython(f"""
class probe:
    code = lambda: 77
    text = lambda: len(str(time.ticks_us()) + "allocates")
sys.modules["probe"] = probe
sampling = SamplerRig({inputs}, 100_000, {port!r}, (1 << 30) - 250_000)
sampling.board.chips[72] = FakeAds1115(sampling.board, [0, 1_000_000, 0, 0])
sampling.board.lock_heap = True
sampling.start().board.run(500_000 - 50_000)
sampling.board.run(300_000, interrupts=False)
sampling.run(9_000_000).run(100_000)
print(len(sampling.rows), len(sampling.gaps), *{{tuple(round(x) for x in row) for row in sampling.rows}})
""")


@pytest.mark.parametrize("port", ["rp2", "esp32"])
@pytest.mark.parametrize(
    ("inputs", "row"),
    [
        ("[(12, ADC)]", "(1234,)"),
        ("[(12, ADC), (12, dict(ADC, select=1)), (12, dict(ADC, select=2))]", "(1234, 1234, 1234)"),
        ("[(15, ads1115('1')), (16, ads1115('0-1'))]", "(8000, 24768)"),
        ("[(12, simulated(9, 0.1, 0.1)), (0, simulated(-4, 0.1, 0.1))]", "(9, -4)"),
        ("[(12, dict(kind='function', module='probe', function='code'))]", "(77,)"),
    ],
    ids=["adc", "multiplexer", "ads1115", "simulated", "function"],
)
def test_the_callback_allocates_nothing(inputs, row, port):
    assert sample_with_locked_heap(inputs, port) == f"81 2 {row}"


def test_the_lock_does_catch_an_allocation():
    assert (
        sample_with_locked_heap("[(12, dict(kind='function', module='probe', function='text'))]", "rp2")
        == "81 2 (4096,)"
    )


def test_draining_the_example_allocates_little():
    """A board's objects are half as large. `make test-board` measures the whole firmware, with its link."""
    said = micropython("""
import gc
from tests.device.rig import limit
from truespan_device import frames
from truespan_device.core import Core
from truespan_device.kernels import kernel
sampling = SamplerRig([(15, ads1115("0")), (12, ADC)], 10_000)
sampling.board.chips[72] = FakeAds1115(sampling.board, [1_000_000, 0, 0, 0])
alarms = [limit("hi", 20_000), limit("hi_hi", 30_000)]
channels = channel("a", 15, alarms=alarms), channel("b", 12, alarms=alarms)
core = Core(configure(*channels, period=10_000_000, window=100, octaves=16), kernel, frames.Writer(1), len)
sampling.start()
allocated = 0
for drain in range(160):
    sampling.board.run(125_000)
    gc.collect()
    before = gc.mem_alloc()
    sampling.sampler.drain(core)
    allocated += (gc.mem_alloc() - before) * (drain >= 80)
print(allocated // 1000)
""")
    assert 0 < int(said) < 100, "bytes a scan"


def sample_on_unix(source):
    """Samples on the real clock, which jumps by 300 ms as if the process had been kept waiting."""
    return micropython(f"""
from truespan_device.board import scanner
class Clock:
    ahead = 0
    ticks_diff, ticks_add, sleep_us = time.ticks_diff, time.ticks_add, time.sleep_us
    ticks_us = lambda: time.ticks_us() + Clock.ahead
scanner.clock = Clock
config = configure(channel("a", 24), period=10_000_000)
sampler, record = Sampler(config, dict(board="unix", inputs=[{source}]), STARTED), RecordingCore()
sampler.start()
for count in (5, 50):
    while len(record.times) < count:
        time.sleep_ms(sampler.drain_interval_ms)
        sampler.drain(record)
    Clock.ahead += 300_000
sampler.stop()
scans = (record.times[-1] - record.times[0]) // config.period + 1
print(scans - len(record.times) >= 29, bool(record.gaps), sampler.overruns >= 29)
""")


def test_on_unix_a_simulated_signal_catches_up_after_a_late_wake_up():
    assert sample_on_unix("simulated()") == "False False False"


def test_on_unix_a_function_that_was_not_called_on_time_leaves_a_gap():
    assert sample_on_unix("dict(kind='function', module='gc', function='isenabled')") == "True True True"


@pytest.mark.parametrize("machine", ["armv6m", "xtensawin"])
def test_every_module_compiles_for_the_boards(machine, tmp_path):
    sources = list(ROOT.glob("device/truespan_device/**/*.py"))
    assert sources
    for number, source in enumerate(sources):
        compiled = tmp_path / f"{number}.mpy"
        assert mpy_cross.run(f"-march={machine}", "-o", str(compiled), str(source)).wait() == 0
        assert compiled.read_bytes().startswith(b"M")
