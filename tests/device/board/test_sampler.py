"""The times of samples and the counting of lost scans, on a fake board."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.device.board.sampler_rig import ADC, STARTED, SamplerRig, ads1115, simulated
from tests.device.fakes.ads1115 import FakeAds1115
from tests.device.rig import Rig
from truespan_device import frames, kernel_plain
from truespan_device.board.ring_buffer import SCAN_NUMBER_MASK, RingBuffer

WRAP = 1 << 30
BOARDS = [("rp2", True), ("rp2", False), ("esp32", True)]


def record_read_times(sampling):
    """Makes the ADC give the count of its readings, and gives the true running time of scan."""
    began, read = sampling.board.us, []

    def convert():
        read.append(STARTED + 1000 * (sampling.board.us - began))
        return (len(read) - 1) % 4096

    sampling.board.analogue[26] = convert
    return read


@pytest.mark.parametrize(("port", "hard"), BOARDS)
@pytest.mark.parametrize("period", [100, 333.333, 1000, 10**6, 59 * 10**6, 600 * 10**6, 3600 * 10**6])
def test_samples_carry_their_true_times_while_the_ticks_wrap(port, hard, period):
    sampling = SamplerRig([(12, ADC)], period, port, 1000 * WRAP - 2000, hard)
    read = record_read_times(sampling)
    sampling.start()
    while len(read) < 30:
        sampling.run(round(period * 1.5))
    assert sampling.times == read
    assert {b - a for a, b in pairwise(read)} == {1000 * round(period)}
    assert (sampling.gaps, sampling.sampler.overruns) == ([], 0)
    assert sampling.sampler.now() == STARTED + 1000 * (sampling.board.us - 1000 * WRAP + 2000)


def test_a_slow_device_takes_its_first_sample_at_once():
    assert SamplerRig([(12, ADC)], 3600 * 10**6).start().run(0).times == [STARTED]


@given(
    board=st.sampled_from(BOARDS),
    before_wrap=st.integers(0, 50_000),
    steps=st.lists(
        st.tuples(st.sampled_from(["run", "busy", "flash", "drain"]), st.integers(0, 30_000)), max_size=25
    ),
)
def test_every_scan_is_either_on_time_or_counted_in_a_gap(board, before_wrap, steps):
    sampling = SamplerRig(
        [(12, ADC)] + [(24, simulated())] * 99, 1000, board[0], WRAP - before_wrap, board[1]
    )
    sampling.sampler.scanner.immediate[1:] = []  # those channels are only there to make the ring short
    assert sampling.sampler.ring.rows == 20
    read = record_read_times(sampling)
    sampling.start()
    for action, us in steps:
        sampling.board.run(us, busy=action == "busy", interrupts=action != "flash")
        if action == "drain":
            sampling.run(0)
    sampling.run(0).run(3000)
    assert all(
        abs(read[row[0]] - time) <= 250_000 for time, row in zip(sampling.times, sampling.rows, strict=True)
    )
    assert all((time - STARTED) % 10**6 == 0 for time in sampling.times)
    steps = list(pairwise(sampling.times))
    assert all(a < b for a, b in steps)
    first = STARTED + 10**6
    late_start = [(first, sampling.times[0])] if sampling.times[0] > first else []
    assert sampling.gaps == late_start + [(a, b) for a, b in steps if b - a > 10**6]
    assert sampling.sampler.overruns + len(sampling.times) == (sampling.times[-1] - STARTED) // 10**6
    assert sampling.sampler.now() - sampling.times[-1] < 10**6


@given(st.integers(0, 30), st.lists(st.lists(st.sampled_from([1, 1, 1, 2, 9]), max_size=9)))
def test_the_ring_keeps_the_oldest_scans_in_runs_while_their_numbers_wrap(before_wrap, bursts):
    ring, number = RingBuffer("i", 1, 6), SCAN_NUMBER_MASK - before_wrap
    for burst in bursts:
        written = []
        for step in burst:
            number += step
            written.append(number)
            ring.columns[0][ring.head] = number
            ring.commit(number & SCAN_NUMBER_MASK)
        runs = []
        while ring.tail != ring.head:
            stop = ring.end_of_run(ring.head)
            runs.append(list(ring.columns[0][ring.tail : stop]))
            ring.free_until(stop)
        assert [scan for run in runs for scan in run] == written[:6]
        assert all(run == list(range(run[0], run[-1] + 1)) for run in runs)


def test_a_flash_write_is_an_overrun_gap_in_the_frames():
    sampling = SamplerRig([(12, ADC)]).start()
    rig = Rig(kernel_plain, sampling.config)
    sampling.board.run(10_000)
    sampling.board.run(45_500, interrupts=False)
    sampling.board.run(9_500)
    sampling.sampler.drain(rig.core)
    rig.core.flush()
    spans = [
        (frame.kind, (frame.start - STARTED) / 1e6, (frame.end - STARTED) / 1e6)
        for frame in frames.decode(b"".join(rig.sent[1:]))
    ]
    assert spans == [(frames.WINDOW, 1, 10), (frames.GAP, 10, 56), (frames.WINDOW, 56, 65)]
    assert sampling.sampler.overruns == 45


@pytest.mark.parametrize(("port", "hard", "lost"), [("rp2", True, 0), ("rp2", False, 8), ("esp32", True, 8)])
def test_only_a_hard_timer_samples_through_a_garbage_collection(port, hard, lost):
    sampling = SamplerRig([(12, ADC)], 1000, port, 0, hard).start().run(2000)
    sampling.board.run(8500, busy=True)
    assert sampling.run(2000).sampler.overruns == lost


def test_scans_are_counted_as_lost_even_if_none_succeeds():
    sampling = SamplerRig([(12, ADC)], port="esp32").start()
    sampling.board.run(500)
    for _ in range(20):
        sampling.board.run(1000, busy=True)
        sampling.run(0)
    assert (sampling.times, sampling.sampler.overruns) == ([], 19)


def test_times_go_on_past_the_wrap_of_the_scan_numbers():
    sampling = SamplerRig([(12, ADC)], 100).start()
    sampling.sampler.scanner.next_number = SCAN_NUMBER_MASK - 2
    sampling.run(600)
    assert sampling.times == [STARTED + 100_000 * (SCAN_NUMBER_MASK - 1 + scan) for scan in range(6)]


@pytest.mark.parametrize("source", [ADC, ADC | {"select": 1}])
def test_ctrl_c_in_a_callback_reaches_the_main_loop(source):
    def interrupt():
        raise KeyboardInterrupt

    sampling = SamplerRig([(12, source)], 10_000).start()
    sampling.board.analogue[26] = interrupt
    sampling.board.run(15_000)
    with pytest.raises(KeyboardInterrupt):
        sampling.sampler.raise_interruption()


def test_a_collection_may_outlast_the_turn_of_an_ads1115_that_comes_last():
    sampling = SamplerRig([(15, ads1115("0"))], 10_000, hard_timers=False)
    sampling.board.chips[72] = FakeAds1115(sampling.board, [1_000_000, 0, 0, 0])
    sampling.start().run(10_200)
    sampling.board.run(11_000, busy=True)
    assert sampling.run(15_000).rows == [[8000]] * 3 and sampling.gaps == []


def test_nothing_is_sampled_after_a_stop():
    sampling = SamplerRig([(12, ADC)], port="esp32").start()
    sampling.board.run(2000)
    sampling.board.run(1000, busy=True)
    sampling.sampler.stop()
    assert len(sampling.run(10_000).times) == 2


@pytest.mark.parametrize(
    ("inputs", "period", "message"),
    [
        ([(12, ADC)], 99, "take 100000 ns to a day"),
        ([(12, ADC)], 86_401 * 10**6, "to a day"),
        ([(15, ads1115("0"))] * 4, 10_000, "take 10500000 ns"),
        ([(12, ADC | {"pin": 3})], 1000, "c0: Pin doesn't have ADC"),
        ([(24, ADC)], 1000, "c0: .* 1 to 16 bits, not 24"),
        ([(12, ADC | {"select": 8})], 10_000, "3 select pins cannot choose input 8"),
        ([(16, ads1115("0"))], 10_000, "gives 15 bits, not 16"),
        ([(16, ads1115("1-2"))], 10_000, "has no input 1-2"),
        ([(15, ads1115("0", 5))], 10_000, "of 5 V"),
        ([(0, {"kind": "function", "module": "math", "function": "read"})], 1000, "cannot load math.read"),
        ([(0, {"kind": "modbus"})], 1000, "modbus is not a kind of input"),
    ],
)
def test_what_cannot_be_sampled_is_refused_with_its_cause(inputs, period, message):
    with pytest.raises(ValueError, match=message):
        SamplerRig(inputs, period)
