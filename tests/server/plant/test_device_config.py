import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.server.plant.plants import one_channel
from truespan.plant.device_config import channels_of, compile_config
from truespan_device import quantise
from truespan_device.config import MAX_WINDOW_SAMPLES, Config


def compiled(plant, period=None):
    return compile_config(plant.devices["box"], period)


@given(
    bits=st.integers(2, 16),
    low=st.integers(-500, 500).map(lambda n: n / 10),
    width=st.integers(1, 9999).map(lambda n: n / 7),
    place=st.floats(0, 1),
    nudge=st.sampled_from([-1, 0, 1]),
    steps=st.sampled_from([0, 0.3, 1, 40]),
    alarm=st.sampled_from(["lo_lo", "lo", "hi", "hi_hi"]),
)
def test_compiled_limits_agree_with_reported_values_at_every_code(
    bits, low, width, place, nudge, steps, alarm
):
    codes, step = np.arange(1 << bits), quantise.step(low, low + width, bits)
    values = quantise.centre(codes, low, step)
    level = quantise.centre(int(place * len(codes)), low, step)  # on a reported value, or one float aside
    level, deadband = level + nudge * float(np.spacing(level or 1.0)), steps * step
    assume(values[0] < level < values[-1])  # any other is a mistake in the plant file
    keys = f"adc.bits = {bits}\nlimits = {{ {alarm} = {level!r}, deadband = {deadband!r} }}"
    bands, _ = compiled(one_channel(channel=keys, span=(low, low + width))).channels[0].alarms
    sign = 1 if alarm.startswith("hi") else -1
    for (first, last), edge in ((bands.normal, level), (bands.clear, level - sign * deadband)):
        assert np.array_equal((first <= codes) & (codes <= last), sign * values <= sign * edge)


def test_without_a_converter_the_limits_are_the_values_themselves():
    plant = one_channel(channel='limits = { lo = 10, hi = 80, deadband = "5 % reading", on_delay = "2 s" }')
    low, high = compiled(plant).channels[0].alarms
    assert (low.normal[0], low.clear[0], high.normal[1], high.clear[1]) == (10, 10.5, 80, 76)
    assert (high.on_delay, high.off_delay) == (2 * 10**9, 0)


def test_a_window_holds_at_least_one_sample_and_at_most_a_frame():
    windows = [compiled(one_channel(), period).window for period in (60 * 10**9, 10**8, 1000)]
    assert windows == [1, 10, MAX_WINDOW_SAMPLES]


def test_a_declared_rate_overrides_that_of_the_log():
    assert compiled(one_channel(rest='devices.box.rate = "1 kHz"'), 10**9).period == 10**6


def test_old_samples_keep_their_converter_and_use_the_current_datasheet():
    old, now = one_channel("accuracy = 1", "adc.bits = 8"), one_channel("accuracy = 2", "adc.bits = 12")
    [channel] = channels_of(compiled(old), "box", now.channels)
    assert (channel.adc, channel.chain) == (old.channels["x"].adc, now.channels["x"].chain)


def test_a_channel_that_changed_its_unit_is_not_described():
    [channel] = channels_of(compiled(one_channel(unit="A")), "box", one_channel(unit="mA").channels)
    assert not channel.described and channel.unit == "A"


@pytest.mark.parametrize(("old", "new"), [(b'"unit":"A"', b'"unit":5'), (b"[0.0,100.0]", b"[1,1]")])
def test_an_announced_configuration_with_an_invalid_scale_is_refused(old, new):
    text = compiled(one_channel(channel="adc.bits = 8")).text.replace(old, new)
    with pytest.raises(ValueError, match=r"unit|no range"):
        channels_of(Config(text), "box", {})
