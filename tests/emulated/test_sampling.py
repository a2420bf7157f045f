"""The firmware keeps every scan on an emulated RP2040. `make test-board` runs this folder."""

import itertools

import numpy as np
import pytest

from tests.commands import exported, started
from tests.emulated.bench import Bench
from tests.emulated.plants import EXAMPLE, plant
from tests.servers import eventually
from truespan_device import frames

FAST = plant("adc", 1, 2000)
MULTIPLEXED = plant("multiplexed", 8, 100)


def assert_every_scan_arrived(bench, seconds):
    """The times show a skipped scan. The inputs count their readings, which shows one dropped or doubled."""
    times = bench.times()
    assert times[-1] - times[0] > seconds and np.diff(times) == pytest.approx(bench.period, abs=1e-6)
    assert np.all(np.diff(bench.samples()) % 32 == 1)
    assert bench.of_kind(frames.GAP) == [] and bench.health[-1]["overruns"] == 0


def run_steadily(board, seconds):
    """Return the share of the time in which the processor was busy."""
    busy = board.busy
    board.run(seconds)
    return (board.busy - busy) / seconds


def flash_operations(board):
    """Return the start and the end of each, since sampling began."""
    first_reading = board.events["reading"][0][0]
    return [(time, time + micros / 1e6) for time, _, micros in board.events["flash"] if time > first_reading]


@pytest.mark.parametrize("timers", ["hard", "soft"])
def test_the_example_delivers_every_scan_for_a_minute(tmp_path, mosquitto, timers):
    with Bench(tmp_path, EXAMPLE, mosquitto, timers) as bench, bench.connected() as board:
        busy = run_steadily(board, 60)
    readings = np.array(board.events["reading"]).ravel()
    jitter = np.ptp(readings - bench.period * np.arange(len(readings)))
    print(f"{timers} timers: {len(bench.times())} scans, {busy:.0%} busy, jitter {1e3 * jitter:.2f} ms")
    assert_every_scan_arrived(bench, 60)
    assert busy <= 0.5 and jitter <= bench.period / 4
    assert bench.health[-1]["timer"] == timers and flash_operations(board) == []


def test_the_steady_state_allocates_under_100_bytes_a_scan(tmp_path, mosquitto):
    with Bench(tmp_path, EXAMPLE, mosquitto, gc_mode="chosen only") as bench, bench.connected() as board:
        board.run(2)
        steady_from = board.now
        board.run(30)
    collections = [each for each in board.events["note"] if each[0] > steady_from]
    allocated = sum(after - before for (_, _, after), (_, before, _) in itertools.pairwise(collections))
    per_scan = allocated * bench.period / (collections[-1][0] - collections[0][0])
    print(f"{per_scan:.0f} bytes a scan")
    assert 0 < per_scan < 100


@pytest.mark.parametrize("text", [FAST, MULTIPLEXED], ids=["one at 2 kHz", "eight at 100 Hz"])
def test_a_busy_board_loses_no_scan(tmp_path, mosquitto, text):
    with Bench(tmp_path, text, mosquitto) as bench, bench.connected() as board:
        busy = run_steadily(board, 12)
    print(f"{len(bench.times())} scans, {busy:.0%} busy")
    assert_every_scan_arrived(bench, 12)
    selected = (bench.samples() - 1000) // 32
    assert np.all(np.arange(len(selected)) == selected.T)


@pytest.mark.parametrize("timers", ["hard", "soft"])
def test_while_the_link_is_down_only_the_scans_within_a_flash_operation_are_lost(tmp_path, mosquitto, timers):
    with Bench(tmp_path, EXAMPLE, mosquitto, timers) as bench, bench.connected() as board:
        board.set_silent(True)
        board.run(50)
        board.set_silent(False)
        board.run_until(lambda: bench.health[-1]["running"] > 50e9 and bench.health[-1]["backlog"] < 5000, 40)
        board.run(2)
    numbers = np.round((bench.times() - bench.times()[0]) / bench.period).astype(int)
    lost = board.events["reading"][0][0] + bench.period * np.setdiff1d(np.arange(numbers[-1]), numbers)
    operations = flash_operations(board)
    print(
        f"{timers} timers: lost {len(lost)} of {numbers[-1] + 1} scans, in {len(operations)} flash operations"
    )
    scan_seconds = 0.003  # The ADS1115 has its turn after the scan's time.
    assert [time for time in lost if not any(a - scan_seconds < time < b for a, b in operations)] == []
    in_gaps = sum(round((gap.end - gap.start) / 1e9 / bench.period) - 1 for gap in bench.of_kind(frames.GAP))
    assert 0 < len(lost) == in_gaps and np.all(np.diff(numbers) > 0)
    assert board.events["blocked"] == []


@pytest.mark.parametrize(
    ("text", "timers", "command", "normal", "high"),
    [
        (EXAMPLE, "hard", "setAds1115", 12_000, 24_000),
        (EXAMPLE, "soft", "setAds1115", 12_000, 24_000),
        (MULTIPLEXED, "hard", "setAdc", 1000, 3200),
        (FAST, "hard", "setAdc", 1000, 3200),
    ],
    ids=["example", "example with soft timers", "eight at 100 Hz", "one at 2 kHz"],
)
def test_a_pin_follows_its_limit_also_while_the_network_is_silent(
    tmp_path, mosquitto, text, timers, command, normal, high
):
    changes = []
    with Bench(tmp_path, text, mosquitto, timers) as bench, bench.connected() as board:
        for is_silent in False, True:
            board.set_silent(is_silent)
            for level in [1, 0] * 10:
                board.command(command, high if level else normal)
                changes.append((board.now, level))
                board.run(0.3137)
    edges = [each for each in board.events["pin"] if each[0] > changes[0][0]]
    assert [level for _, level in edges] == [level for _, level in changes]
    # Nothing runs during a flash operation, so its time does not count.
    operations = flash_operations(board)
    lags = [
        (end - start, sum(max(0, min(end, b) - max(start, a)) for a, b in operations))
        for (start, _), (end, _) in zip(changes, edges, strict=True)
    ]
    awake = max(lag - in_flash for lag, in_flash in lags)
    print(f"the pin lags by {1e3 * awake:.1f} ms at most; with flash operations, {1e3 * max(lags)[0]:.1f} ms")
    assert awake <= 2 * bench.period + 0.010 and board.events["blocked"] == []


def test_a_real_server_stores_every_reading(tmp_path, mosquitto):
    served = tmp_path / "served.toml"
    text = plant("multiplexed", 2, 100)
    served.write_text(f'web.listen = "127.0.0.1:0"\n{text}'.replace("mqtt://192.168.1.10", mosquitto.url))
    with (
        Bench(tmp_path, text, mosquitto) as bench,
        started("serve", served, "--data", tmp_path / "data", log=tmp_path / "log"),
    ):
        bench.acknowledges = False
        eventually(lambda: "connected" in (tmp_path / "log").read_text(), "the server")
        with bench.connected() as board:
            board.run_until(lambda: len(bench.health) > 2 and bench.health[-1]["backlog"] < 5000, 30)
    rows = exported("readings", tmp_path / "data", "--channel", "bearing_temperature_0")
    stored = sorted(float(row["value"]) - 0.5 for row in rows)
    assert len(stored) >= 1000 and stored == sorted(bench.samples()[0, : len(stored)])
