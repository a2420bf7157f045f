"""The signal core gives the same results on CPython, on MicroPython and on ulab, with every kernel."""

import struct

import pytest

from tests.device import portable_checks
from tests.device.interpreters import cpython, micropython, webassembly
from tests.device.rig import channel, configure, limit, sensor, unpacked
from truespan_device import frames, kernel_plain


def with_kernel(module, source):
    return (
        f"from tests.device import portable_checks\nfrom truespan_device import {module} as kernel\n{source}"
    )


def exact_and_rounded(frame):
    """Split a frame into what every kernel must give bit for bit, and the sums and means, which may round."""
    header = vars(frame) | {"body": len(frame.body)}
    if frame.kind != frames.WINDOW:
        return (header, bytes(frame.body)), []
    window = frames.Window(frame)
    summaries = list(struct.iter_unpack(frames.SUMMARY, window.summary))
    sections = [bytes(part) for part in (window.status, window.counts, window.times, window.samples)]
    exact = header, sections, [summary[:3] + summary[4:] for summary in summaries]
    return exact, unpacked("d", window.sums) + [summary[3] for summary in summaries]


PORTS = [(micropython, "kernel_plain"), (micropython, "kernel_viper"), (webassembly, "kernel_array")]


@pytest.mark.parametrize("name", portable_checks.CHECKS)
def test_every_check_passes_on_cpython(name, kernel):
    portable_checks.CHECKS[name](kernel)


@pytest.mark.parametrize(("port", "module"), PORTS)
def test_every_check_passes_on_micropython(port, module):
    assert port(with_kernel(module, "portable_checks.run(kernel)")) == sorted(portable_checks.CHECKS)


def test_every_check_passes_on_ulab_with_the_limbs_that_a_board_uses():
    source = with_kernel(
        "kernel_array",
        "assert not kernel.SINGLE_PRECISION; kernel.SINGLE_PRECISION = True; portable_checks.run(kernel)",
    )
    assert webassembly(source) == sorted(portable_checks.CHECKS)


def test_each_interpreter_chooses_its_fastest_kernel():
    source = "from truespan_device.kernels import kernel; print(kernel.NAME)"
    assert cpython(source) + micropython(source) == ["numpy", "viper"]
    assert webassembly(source) + webassembly(source, "micropython.wasm") == ["ulab", "plain"]


@pytest.mark.parametrize("widths", [(12, 15), (16, 24), (0, 24)])
@pytest.mark.parametrize(("port", "module"), [*PORTS, (cpython, "kernel_array")])
def test_equal_input_gives_equal_frames(port, module, widths):
    alarms = [limit("hi", 500, 20), sensor(10, 1e38)]
    text = configure(*[channel(str(n), n, alarms, 9) for n in widths], window=700, octaves=11).text
    source = f"for frame in portable_checks.fixed_stream_frames(kernel, {text!r}): print(frame.hex())"
    found = [bytes.fromhex(line) for line in port(with_kernel(module, source))]
    expected = portable_checks.fixed_stream_frames(kernel_plain, text)
    if module != "kernel_array" and all(widths):
        assert found == expected
    for one, other in zip(*(frames.decode(b"".join(sent)) for sent in (found, expected)), strict=True):
        exact, rounded = exact_and_rounded(other)
        assert exact_and_rounded(one) == (exact, pytest.approx(rounded, rel=1e-9))


def test_a_spool_outlives_a_restart_on_micropython(tmp_path):
    source = f"""
from truespan_device import files, frames, outbox
box = outbox.Outbox(files.Spool({str(tmp_path / "spool")!r}), 1 << 20, 0, 4096, 2 * 4096)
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
