"""Curves and corrections, from the plant file through a device to the stored readings."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.bench import Sampler
from tests.server.plant.plants import one_channel
from truespan.budget.model import Model
from truespan.plant.device_config import channels_of, compile_config
from truespan.plant.wiring import wiring
from truespan.service.plant_file import parse_plant
from truespan.storage.blocks import Quality
from truespan_edge.errors import BadInput

FALLING = 'curve = { unit = "V", table = [[0, 100], [1, 40], [5, 0]] }'
CURVES = [
    'curve = "4-20 mA"',
    'curve = "square root"',
    'curve = "Pt1000"',
    'curve = "type K"\ncorrection.table = [[0, 0.2], [50, -0.4]]',
    FALLING,
    'curve = { unit = "V", polynomial = [0, 10, 2], range = [0, 5] }',
    'curve = { unit = "mbar", square_root = [0, 250] }',
    "correction.polynomial = [0.1, -0.002, 1e-5]",
]


def plant_file(channel, instrument="", method="worst_case", window=1):
    return f"""
        site.method = "{method}"
        devices.box = {{ rate = 1, window = {window} }}
        instruments.meter = {{ {instrument} }}
        [channels.x]
        device = "box"
        unit = "degC"
        range = [0, 100]
        chain = ["meter"]
        {channel}
    """


def readings(bench, text, signals):
    made = bench(text)
    made.feed(signals)
    return made.readings("x")


def test_an_amount_in_ohms_goes_through_the_slope_at_each_reading(bench):
    text = plant_file('curve = "Pt100"', 'accuracy = "50 mohm + 0.1 K"', window=9)
    found = readings(bench, text, [100, 138.5055, 247.092])
    assert found.value == pytest.approx([0, 100, 400], abs=1e-9)
    assert found.upper == pytest.approx(0.1 + 0.05 / (0.39083 - 1.155e-4 * found.value), rel=1e-4)


@pytest.mark.parametrize(("method", "share"), [("worst_case", 1), ("statistical", 0.94)])
@pytest.mark.parametrize("top", [1, 90])
def test_a_square_root_has_finite_and_honest_bounds_down_to_zero(method, share, top):
    """The datasheet's terms alone, since a measured one would hide a bound that is too narrow."""
    keys = 'curve = "square root"\nadc = { bits = 12, range = ["0 mA", "24 mA"] }'
    plant = parse_plant(plant_file(keys, 'accuracy = "8 uA"', method))
    truth, step = np.linspace(0, top, 10_000), 24 / 4096
    signal = 4 + 16 * (truth / 100) ** 2 + np.random.default_rng(2).uniform(-0.008, 0.008, len(truth))
    above_zero = (signal // step + 0.5) * step - 4
    reading = 25 * np.sign(above_zero) * np.sqrt(np.abs(above_zero))
    model, channel = Model([plant.channels["x"]], {}, plant.site), np.zeros(len(truth), int)
    lower, upper = model.bounds(channel, model.terms(model.points(channel, reading, truth * 0)))
    assert np.mean((lower <= reading - truth) & (reading - truth <= upper)) >= share
    assert upper.max() < 5
    at_zero = model.budget(0, 0, 0, {}).worst_case.upper
    assert 1 <= at_zero / (25 * np.sqrt(0.008 + step / 2)) < 1.2


def test_a_falling_curve_swaps_the_open_side_and_the_sign_of_a_bias(bench):
    found = readings(bench, plant_file(f"{FALLING}\nadc.bits = 10", 'bias.mean = "0.1 V"'), [-1, 3, 6])
    assert list(found.quality) == [Quality.CLIPPED, Quality.GOOD, Quality.CLIPPED]
    assert list(np.isinf(found.lower)) == [True, False, False]
    assert list(np.isinf(found.upper)) == [False, False, True]
    assert (found.lower[1] + found.upper[1]) / 2 == pytest.approx(-1)


def test_a_correction_is_added_and_its_uncertainty_is_a_term(bench):
    keys = "correction = { table = [[20, 1], [60, -1]], uncertainty = 0.1 }"
    found = readings(bench, plant_file(keys), [5, 30, 90])
    assert found.value == pytest.approx([6, 30.5, 89])
    assert found.upper[0] == pytest.approx(0.3)


def test_old_frames_keep_their_curve_and_correction(bench):
    old = Sampler(parse_plant(plant_file('curve = "Pt100"\ncorrection.polynomial = [1]')).devices["box"])
    now = bench(plant_file('curve = "Pt1000"', 'accuracy = "0.39083 ohm"'))
    now.take([("box", old.core.announcement), *old.sample([100])])
    found = now.readings("x")
    assert (found.value[0], found.upper[0]) == pytest.approx((1, 1), rel=1e-3)


def test_frames_of_another_kind_of_signal_have_no_budget():
    old, now = (parse_plant(plant_file(f'curve = "{name}"')) for name in ("type K", "Pt100"))
    assert not channels_of(compile_config(old.devices["box"]), "box", now.channels)[0].described


@pytest.mark.parametrize("adc", ["", "adc.bits = 16"])
def test_allan_sums_are_in_the_channels_unit(bench, adc):
    made = bench(plant_file(f'curve = "type K"\n{adc}', window=200))
    made.feed(np.random.default_rng(3).normal(2, 0.002, 200))
    steps = np.diff(made.readings("x").value)
    assert made.windows("x").allan_sums[0, 0] == pytest.approx(steps @ steps, rel=1e-3)


@settings(max_examples=40)
@given(st.sampled_from(CURVES), st.integers(100, 900), st.sampled_from(["lo", "hi"]), st.booleans())
def test_limits_follow_the_curve_to_the_last_sample(keys, code, alarm, coded):
    keys += "\nadc.bits = 10" * coded
    channel = parse_plant(plant_file(f"{keys}\n")).channels["x"]
    low, high = sorted(channel.curve.signal([0, 100]))
    signals = low + (np.arange(1024) + 0.5) * ((high - low) / 1024)
    level = float(channel.curve.value(signals)[code])
    plant = parse_plant(plant_file(f"{keys}\nlimits.{alarm} = {level!r}"))
    config = compile_config(plant.devices["box"])
    first, last = config.channels[0].alarms[0].normal
    samples = np.arange(1024)
    if not coded:
        samples = signals = np.array([first, last, np.nextafter(first, -1e39), np.nextafter(last, 1e39)])
        samples = signals = signals[np.abs(signals) < 1e37]
    values = channels_of(config, "box", {})[0].curve.value(signals)
    normal = values <= level if alarm == "hi" else values >= level
    assert np.array_equal((first <= samples) & (samples <= last), normal)


def test_a_simulated_source_makes_the_signal():
    keys = 'curve = "4-20 mA"\nsource = { kind = "simulated", mean = 50, amplitude = 25, noise = 1 }'
    [wave] = wiring(one_channel(channel=keys).devices["box"])["inputs"]
    assert (wave["mean"], wave["amplitude"], wave["noise"]) == pytest.approx((12, 4, 0.16))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (FALLING.replace("40", "140"), "curve.table: it is flat or turns back near 1"),
        (FALLING.replace("[5, 0]", "[5, 10]"), "curve: it covers only 10 to 100"),
        (FALLING.replace("[5, 0]", "5"), "5 is not a pair"),
        ('curve = { unit = "V", polynomial = [0, 80, -10], range = [0, 5] }', "turns back near 4"),
        ('curve = { unit = "V", polynomial = [0, 20] }', "curve.range: missing"),
        ('curve = { unit = "V" }', "curve: give exactly one of"),
        ("correction.polynomial = [0, -2]", "run backwards"),
        ("correction.table = [[0, 0], [1, -2]]", "turns back"),
        ('curve = "Pt100"\ntolerance = "1 ohm"', "changes along the curve"),
        ('curve = "Pt100"\ntolerance = "1 mV"', "the signal is in ohm"),
    ],
)
def test_a_senseless_curve_is_one_mistake(keys, message):
    with pytest.raises(BadInput, match=f"(?s)1 mistake.*{message}"):
        parse_plant(plant_file(keys))


def test_a_thermometer_needs_a_unit_of_temperature():
    with pytest.raises(BadInput, match="gives a temperature, not A"):
        one_channel(channel='curve = "Pt100"')


numbers = st.lists(st.sampled_from([0, 1, -1, 50, 100, 1e-30, 9e29, -9e29]), max_size=4)


@given(st.sampled_from(['curve.unit = "V"\ncurve', "correction"]), numbers, numbers, st.booleans())
def test_any_numbers_give_a_configuration_or_a_mistake(key, xs, ys, table):
    keys = f"{key}.table = {[list(pair) for pair in zip(xs, ys, strict=False)]}"
    if not table:
        keys = f"{key}.polynomial = {xs}" + f"\ncurve.range = {ys[:2]}" * (key != "correction")
    with contextlib.suppress(BadInput):
        plant = parse_plant(plant_file(f"{keys}\nadc.bits = 8"))
        [channel] = channels_of(compile_config(plant.devices["box"]), "box", plant.channels)
        assert channel.curve == plant.channels["x"].curve
