"""The input drivers, on a fake board."""

import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.device.board.sampler_rig import ADC, MUX, STARTED, SamplerRig, ads1115, simulated
from tests.device.fakes.ads1115 import FakeAds1115
from truespan_device import scan


def test_the_adc_gives_codes_of_the_channels_width():
    assert SamplerRig([(12, ADC), (10, ADC), (16, ADC)]).start().run(1000).rows == [[1234, 308, 19748]]


def test_the_converter_that_wifi_takes_on_an_esp32_gives_bad_samples():
    sampling = SamplerRig([(12, ADC)], port="esp32").start().run(1000)
    sampling.board.wifi = True
    assert sampling.run(1000).rows == [[1234], [4096]]


def multiplexer_rig(port):
    """A board whose ADC gives the input that is selected, and the true time of source reading."""
    sampling, read = SamplerRig([(12, ADC | {"select": select}) for select in (5, 0, 6)], 10_000, port), []

    def convert():
        read.append(STARTED + 1000 * sampling.board.us)
        return sum(sampling.board.levels[pin] << bit for bit, pin in enumerate(MUX["pins"]))

    sampling.board.analogue[26] = convert
    return sampling.start(), read


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_multiplexed_channels_are_read_at_their_offsets(port):
    sampling, read = multiplexer_rig(port)
    assert sampling.run(35_000).rows == [[5, 0, 6]] * 3
    assert read == [time + offset for time in sampling.times for offset in scan.offsets(sampling.settings)]


def test_a_scan_that_stalls_half_way_is_a_gap():
    sampling, _ = multiplexer_rig("rp2")
    sampling.run(20_600).board.run(5000, interrupts=False)
    assert sampling.run(10_000).rows == [[5, 0, 6]] * 2
    assert sampling.gaps == [(STARTED + 10**7, STARTED + 3 * 10**7)]


def ads1115_rig(*sources, port="rp2"):
    sampling = SamplerRig(
        [(16 if "-" in source["input"] else 15, source) for source in sources], 50_000, port
    )
    sampling.board.chips[72] = FakeAds1115(sampling.board, [1_000_000, 3_000_000, -500, 250_000])
    return sampling.start()


@pytest.mark.parametrize("port", ["rp2", "esp32"])
def test_an_ads1115_reads_each_input_and_pair(port):
    sampling = ads1115_rig(*map(ads1115, ["0", "1", "2", "3", "0-1", "0-3", "1-3", "2-3"]), port=port)
    differences = [32768 + code for code in (-16000, 6000, 22000, -2004)]  # 125 uV a code
    assert sampling.run(125_000).rows == [[8000, 24000, 0, 2000, *differences]] * 2


def test_an_ads1115_has_six_ranges_and_clips():
    sampling = ads1115_rig(*[ads1115("0", volts) for volts in (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)])
    assert sampling.run(75_000).rows == [[5333, 8000, 16000, 32000, 32767, 32767]]


def test_an_ads1115s_offset_falls_within_its_conversion():
    sampling = ads1115_rig(ads1115("0"), ads1115("1")).run(50_000)
    for offset in scan.offsets(sampling.settings):
        sampling.board.run(50_000 + offset // 1000 - sampling.board.us)
        assert 0 < sampling.board.chips[72].ready - sampling.board.us < 1163


def test_a_missing_ads1115_spoils_only_its_own_channel():
    assert ads1115_rig(ads1115("0", address=73), ads1115("1")).run(75_000).rows == [[32768, 24000]]


@pytest.mark.parametrize("at", [99_000, 101_000], ids=["before a conversion", "during one"])
def test_a_stuck_bus_gives_bad_samples_until_it_is_free(at):
    sampling = ads1115_rig(ads1115("0")).run(at)
    sampling.board.bus_stuck = True
    sampling.run(20_000).board.bus_stuck = False
    assert sampling.run(50_000).rows == [[8000], [32768], [8000]]
    assert sampling.gaps == []


def test_an_ads1115_that_restarts_gives_a_bad_sample_and_not_zero():
    sampling = ads1115_rig(ads1115("0")).run(51_000)
    sampling.board.chips[72].power_on()
    assert sampling.run(60_000).rows == [[32768], [8000]]


def test_a_late_turn_does_not_cut_the_next_conversion_short():
    sampling = ads1115_rig(ads1115("0"), ads1115("1")).run(51_000)
    sampling.board.run(6000, busy=True)
    assert sampling.run(20_000).rows == [[8000, 24000]]


@pytest.mark.parametrize(
    ("bits", "answers", "samples"),
    [
        (12, [7, 4095, 7.0, 4096, 65543, -1, None, "7", math.nan, OSError()], [7, 4095, 7] + [4096] * 7),
        (0, [1.5, -3, None, "7", [1], 10**400, KeyError()], [1.5, -3] + [math.nan] * 5),
    ],
)
def test_a_function_that_raises_or_returns_no_number_gives_a_bad_sample(monkeypatch, bits, answers, samples):
    coming = iter(answers)

    def read():
        if isinstance(answer := next(coming), Exception):
            raise answer
        return answer

    monkeypatch.setitem(sys.modules, "probe", SimpleNamespace(read=read))
    sampling = SamplerRig([(bits, {"kind": "function", "module": "probe", "function": "read"})]).start()
    np.testing.assert_array_equal(np.ravel(sampling.run(1000 * len(answers)).rows), samples)


@pytest.mark.parametrize(("bits", "size"), [(12, 1), (24, 4000), (0, 1e-6)])
def test_a_simulated_signal_is_a_sine_with_white_noise_of_its_own(bits, size):
    sampling = SamplerRig([(bits, simulated(2000 * size, 1000 * size, 20 * size))] * 2).start()
    for _ in range(40):
        sampling.run(250_000)
    sine = 2000 + 1000 * np.sin(2 * np.pi * np.arange(10_000) / 100)
    one, other = np.array(sampling.rows).T / size - sine
    assert abs(one.mean()) < 0.6
    assert one.std() == pytest.approx(20, rel=0.03)
    pairs = [(one, other)] + [(one[lag:], one[:-lag]) for lag in (1, 2, 3, 16, 128, 256)]
    assert max(abs(np.corrcoef(pair)[0, 1]) for pair in pairs) < 0.04


def test_a_simulated_signal_keeps_its_phase_through_a_gap():
    whole, broken = (
        SamplerRig([(12, simulated())]).start().run(60_000),
        SamplerRig([(12, simulated())]).start(),
    )
    broken.board.run(30_500, interrupts=False)
    assert broken.run(29_500).rows == whole.rows[30:]


class SmallInt(int):
    """An integer that fails where a board's would be allocated."""

    def __new__(cls, value):
        assert -(1 << 30) <= value < 1 << 30
        return super().__new__(cls, value)


for operator in ("add", "sub", "mul", "floordiv", "mod", "lshift", "rshift", "and", "or", "xor"):
    for name in (f"__{operator}__", f"__r{operator}__"):
        setattr(SmallInt, name, lambda a, b, name=name: SmallInt(getattr(int, name)(a, b)))

sizes = st.sampled_from([0, 1, 4e6, -1e9, 1e30])


@given(
    source=st.builds(simulated, sizes, sizes, sizes, st.sampled_from([0, 0.1, 6.5535, 6.5536, 86400, 1e9])),
    bits=st.sampled_from([0, 1, 12, 24]),
    period=st.sampled_from([100, 59 * 10**6, 86_400 * 10**6]),
    number=st.integers(0, 2**29 - 1) | st.sampled_from([65534, 2**29 - 2]),
)
def test_the_callbacks_integers_fit_a_boards_31_bits(source, bits, period, number):
    sampling = SamplerRig([(bits, source)], period, us=2**30 - 150).start()
    scanner, difference = sampling.sampler.scanner, sampling.board.ticks_diff
    sampling.board.ticks_diff = lambda end, start: SmallInt(difference(int(end), int(start)))
    sampling.board.ticks_add = lambda ticks, delta: (int(ticks) + int(delta)) % 2**30
    scanner.next_number = number
    for part in (scanner, scanner.ring, *sampling.sampler.inputs):
        vars(part).update({key: SmallInt(value) for key, value in vars(part).items() if type(value) is int})
    sampling.board.run(2 * period)
    sampling.board.run(3 * period, busy=True)
    sampling.board.run(2 * period)
    assert type(scanner.next_number) is SmallInt
    assert scanner.next_number == (number + 7) % 2**29
