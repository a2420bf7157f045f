import os
import subprocess
from pathlib import Path

import pytest

from tests.device import portable
from tests.servers import program

ROOT = Path(__file__).parents[2]


def micropython(source, *options):
    done = subprocess.run(
        [program("micropython"), *options, "-c", source],
        env=os.environ | {"MICROPYPATH": f"{ROOT}:{ROOT / 'device'}:.frozen"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


@pytest.mark.parametrize("name", portable.CHECKS)
def test_on_cpython(name, kernel):
    portable.CHECKS[name](kernel)


def test_every_check_passes_on_micropython():
    passed = micropython("from tests.device import portable; portable.run('kernel_plain')")
    assert passed == sorted(portable.CHECKS)


def test_a_spool_outlives_a_restart_on_micropython(tmp_path):
    source = f"""
from truespan_device import files, frames, outbox
box = outbox.Outbox(files.Spool({str(tmp_path / "spool")!r}), 1 << 20, 0, 4096, 4096)
box.add(frames.Writer(BOOT).write(frames.GAP, 0, 0, 1, 2, [b"0"]))
box.save()
for _ in range(BOOT):
    print(*[frame.boot for frame in frames.decode(box.next_message(0))])
"""
    assert micropython(source.replace("BOOT", "1")) == ["1"]
    assert micropython(source.replace("BOOT", "2")) == ["1", "2"]


def test_the_heap_stays_flat_on_micropython_with_no_server():
    source = """
import gc
from array import array
from tests.device.rig import channel, configure, limit
from truespan_device import core, frames, kernel_plain, outbox
box = outbox.Outbox(None, 32768, 0, 4096, 4096)
config = configure(channel(bits=12, alarms=[limit("hi", 4000)]), window=250, octaves=24)
device = core.Core(config, kernel_plain, frames.Writer(1), box.add)
columns = [memoryview(array("H", [index * 17 % 4096 for index in range(250)]))]
for second in range(1600):
    device.feed(columns, core.Even(second * 250, 1), 0, 250)
    if second % 100 == 99:
        gc.collect()
        print(gc.mem_alloc())
"""
    used = [int(word) for word in micropython(source, "-X", "heapsize=256K")]
    assert max(used[8:]) < max(used[:8]) + 8192
