import numpy as np
import pytest

from tests.server.plant.plants import one_channel
from truespan.plant.device_config import channels_of, compile_config
from truespan_edge.errors import BadInput

LOOP = 'curve = "4-20 mA"\nadc = { bits = 12, range = ["0 mA", "24 mA"] }\n'
ADS = 'source = { kind = "ads1115", input = 0, full_scale = "4.096 V" }\n'
MUXED = 'adc.bits = 12\nsource = { kind = "adc", pin = 26, select = 2 }'


def compiled(channel="", device=""):
    return compile_config(one_channel(channel=channel, rest=f"[devices.box]\n{device}").devices["box"])


def test_the_converter_range_of_a_current_loop_is_in_milliamps():
    assert one_channel(channel=LOOP, span=(10, 26)).channels["x"].adc.range == (0, 24)


def test_a_current_loop_is_valid_and_healthy_strictly_between_the_failure_levels():
    [channel] = compiled(LOOP).channels
    milliamps = (np.arange(4096) + 0.5) * 24 / 4096
    live = np.flatnonzero((milliamps > 3.6) & (milliamps < 21))
    assert channel.valid == channel.alarms[0].normal == (live[0], live[-1])


def test_a_current_loop_without_a_converter_has_its_failure_levels_in_milliamps():
    assert compiled('curve = "4-20 mA"').channels[0].valid == pytest.approx((3.6, 21))


@pytest.mark.parametrize("curve", ["", 'curve = "4-20 mA"'])
def test_clipped_codes_are_readings_and_raise_the_sensor_alarm(curve):
    [channel] = compiled(f"adc.bits = 8\n{curve}").channels
    assert (channel.valid, channel.alarms[0].normal) == ((0, 255), (1, 254))


def test_stuck_is_counted_in_samples_and_enables_the_sensor_alarm():
    [plain], [watched] = compiled().channels, compiled('stuck = "1 min"', "rate = 10").channels
    assert (plain.stuck, len(plain.alarms), watched.stuck, len(watched.alarms)) == (0, 0, 600, 1)


def test_summary_mode_reaches_the_configuration():
    assert compiled(device="summaries = true").summaries and not compiled().summaries


def test_the_scan_offset_is_stored_in_the_configuration_except_for_a_log():
    plant = one_channel(channel=MUXED, rest='devices.box.mux = { pins = [2, 3], settle = "2 ms" }')
    live, logged = (compile_config(plant.devices["box"], period) for period in (None, 10**9))
    assert 0.002 <= channels_of(live, "box", plant.channels)[0].offset < 0.004
    assert channels_of(logged, "box", plant.channels)[0].offset == 0


@pytest.mark.parametrize(
    ("channel", "device", "message"),
    [
        (LOOP.replace('"0 mA"', "0"), "", r"x.adc.range: .*\[\"0 mA\""),
        (LOOP.replace("24 mA", "3 mA"), "", "x.adc: none of its codes"),
        ('curve = "4-20mA"', "", 'x.curve: .*did you mean "4-20 mA"'),
        ("adc.bits = 12\nlimits.hi = 100", "", "x.limits.hi: 100 can never be passed"),
        ("adc.bits = 12\nlimits.lo = 0", "", "x.limits.lo: 0 can never be passed"),
        (LOOP + "limits.hi = 110", "", "x.limits.hi: 110 can never be passed"),
        (ADS + "adc.bits = 16", "i2c = { sda = 4, scl = 5 }", "x.adc: .*adc.bits = 15"),
        (ADS + "adc.bits = 15", "", "x.source: it needs a bus"),
        (ADS.replace("4.096", "5"), "", "x.source.full_scale: .*choose from 6.144"),
        (MUXED, "", "x.source.select: it needs a multiplexer"),
        (MUXED, "mux.pins = [2]", "x.source.select: .*only 0 to 1"),
        ('source = { kind = "function", file = "my-probe.py" }', "", "x.source.file: .*cannot be imported"),
        ('outputs = [{ pin = 1, alarms = ["hi"] }]', "", r"x.outputs\[0\].alarms: .*give it limits.hi"),
        ('outputs = { pin = 1, alarms = ["hi"] }', "", "x.outputs: .*not a list"),
        ('stuck = "1 s"', "rate = 1", "x.stuck: .*at least 2 s"),
        ("", 'summaries = "yes"', "box.summaries: .*not true or false"),
        ("", 'spool = "1 KiB"', "box.spool: .*from 16 KiB"),
        ("", 'ntp = "ntp://clock"', "box.ntp: .*not a host"),
        ("", 'wifi = { ssid = "w", password = 12345678 }', "box.wifi.password: this is not text"),
    ],
)
def test_a_mistake_is_reported_once_with_its_path_and_a_fix(channel, device, message):
    with pytest.raises(BadInput, match=f"1 mistake\n.*{message}"):
        compiled(channel, device)
