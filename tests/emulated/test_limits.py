"""An emulated RP2040 at the limits of its heap, and when it is stopped or loses its power."""

import json
import random
import zlib

import numpy as np
import pytest

from tests.emulated import pico
from tests.emulated.bench import Bench
from tests.emulated.plants import EXAMPLE, plant
from truespan.boards import capacity
from truespan.boards.checks import find_problems
from truespan.boards.ports import PORTS
from truespan.plant.device_config import compile_config
from truespan.service.plant_file import parse_plant
from truespan_device import frames
from truespan_edge.errors import BadInput

KINDS = {
    "plain": lambda count: plant("adc", count, 200),
    "multiplexed": lambda count: plant("multiplexed", count, 10),
    "multiplexed and fast": lambda count: plant("multiplexed", count, 100),
    "ads1115": lambda count: plant("ads1115", count, 10),
    "floats": lambda count: plant("floats", count, 20),
    "summaries": lambda count: plant("adc", count, 1000, 'summaries = true\nwindow = "30 s"'),
    "short windows": lambda count: plant("adc", count, 100, 'window = "0.1 s"\noctaves = 24'),
    "fastest": lambda count: plant("adc", 1, 100 * count),
}


def is_accepted(text):
    try:
        parsed = parse_plant(text)
    except BadInput:
        return False
    device = parsed.devices["skid"]
    return not list(find_problems(parsed, device, compile_config(device), PORTS["rp2"]))


def largest(kind):
    return next(count for count in range(32, 0, -1) if is_accepted(KINDS[kind](count)))


@pytest.mark.parametrize("kind", KINDS)
def test_the_largest_plant_that_is_built_runs_with_a_fifth_of_the_heap_free(tmp_path, mosquitto, kind):
    count = largest(kind)
    with Bench(tmp_path, KINDS[kind](count), mosquitto, gc_mode="noted") as bench, bench.connected() as board:
        # What has piled up while it joined the network may be in flash, and must go first.
        board.run(3)
        board.run_until(lambda: board.now > board.events["flash"][-1][0] + 1.5, 10)
        steady_from, busy_before = board.now, board.busy
        board.run(24 if kind == "summaries" else 3)
        busy = (board.busy - busy_before) / (board.now - steady_from)
        readings = [time for (time,) in board.events["reading"] if time > steady_from]
        assert all(time < steady_from for time, *_ in board.events["flash"])
        board.set_silent(True)
        board.run(6)
        board.set_silent(False)
        board.run(3)
    least_free = min(after for _, _, after in board.events["note"])
    print(f"{kind} × {count}: {least_free:,} bytes free, {busy:.0%} busy")
    assert busy <= capacity.USABLE_SHARE_OF_PROCESSOR
    if readings:  # Only the built-in converter's are recorded.
        per_scan = 1 if kind.startswith("multiplexed") else len(bench.config["channels"])
        assert np.diff(readings[::per_scan]).max() < 1.5 * bench.period
    assert least_free >= pico.HEAP_BYTES / 5
    assert bench.of_kind(frames.WINDOW) and bench.health[-1]["given_up"] == 0
    assert {gap.body[0] for gap in bench.of_kind(frames.GAP)} <= {frames.OVERRUN}


def test_the_largest_plant_takes_new_limits_and_refuses_what_does_not_fit(tmp_path, mosquitto):
    def offer(table):
        reports = len(bench.health)
        bench.publish_config(text := json.dumps(table, separators=(",", ":")).encode())
        board.run_until(lambda: len(bench.health) > reports + 1, 15)
        return zlib.crc32(text)

    with Bench(tmp_path, KINDS["multiplexed"](largest("multiplexed")), mosquitto) as bench:
        with bench.connected() as board:
            table = bench.config
            table["channels"][0]["alarms"][0] |= {"normal": [0, 500], "clear": [0, 400]}
            good = offer(table)
            assert bench.health[-1]["config"] == good and board.events["pin"][-1][1] == 1, board.console
            table["channels"][0]["scale"]["notes"] = [[]] * 3000
            offer(table | {"octaves": 24})
            assert bench.health[-1]["config"] == good and "too large" in bench.health[-1]["refused"]
        with bench.connected():
            assert bench.health[-1]["config"] == good


@pytest.mark.parametrize(
    ("text", "timers"), [(plant("adc", 1, 2000), "hard"), (EXAMPLE, "soft")], ids=["hard", "soft"]
)
def test_ctrl_c_stops_the_firmware_40_times_in_40(tmp_path, mosquitto, text, timers):
    chance = random.Random(1)
    with Bench(tmp_path, text, mosquitto, timers) as bench, bench.powered() as board:
        for count in range(1, 41):
            board.run_until(lambda count=count: board.console.count("sampling with") == count, 5)
            board.run(chance.uniform(0.01, 0.2))
            board.command("type", "\x03")
            board.run_until(lambda count=count: board.console.count(">>> ") == count, 2)
            board.command("type", "\x04")  # a soft reset
    assert board.console.count("stopped") == 40


def test_a_reset_during_a_flash_write_loses_nothing_that_was_spooled(tmp_path, mosquitto):
    def spooled():
        found = [frame for data in pico.read_spool(bench.flash) for frame in frames.decode(data)]
        return {(frame.boot, frame.number) for frame in found}

    kept = set()
    with Bench(tmp_path, plant("adc", 9, 200), mosquitto) as bench:
        for operation in 1, 2, 9, 17, 18, 19, 20, 21:  # a file takes about 20 operations
            with bench.powered() as board:
                board.set_silent(True)
                board.run_until(lambda: board.events["reading"], 10)
                boots = len({boot for boot, _ in kept})
                while len({boot for boot, _ in kept}) == boots:
                    assert board.now < 20
                    board.run(0.5)
                    board.command("saveFlash")
                    kept |= spooled()
                board.command("cutPowerInFlashOperation", operation)
                board.run(5)
                assert board.events["power cut"]
            assert spooled() >= kept
        with bench.connected() as board:
            board.run_until(lambda: bench.frames.keys() >= kept, 30)
