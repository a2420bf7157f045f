import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

READINGS = {
    "hot": ("degC", 80.0),
    "cold": ("degC", 20.0),
    "warm": ("degF", 122.0),
    "room": ("K", 293.15),
    "tilt": ("deg", 30.0),
    "flow": ("kg/h", 3600.0),
    "level": ("%", 25.0),
    "gas": ("Nm3/h", 60.0),
    "PT-1 a": ("bar", 2.0),
    "dp": ("mbar", 25.0),
}
SAMPLED = "".join(
    f'[channels."{name}"]\ndevice = "d"\nunit = "{unit}"\nrange = [0, 100]\nchain = []\n'
    for name, (unit, _) in READINGS.items()
)


def derived(formula, unit="degC", name="y"):
    return f'[channels.{name}]\nformula = "{formula}"\nunit = "{unit}"\n'


def value(*tables):
    channel = parse_plant(SAMPLED + "".join(tables)).channels["y"]
    return channel.value(np.array([[READINGS[name][1]] for name in channel.inputs]))[0]


@pytest.mark.parametrize(
    ("formula", "unit", "expected"),
    [
        ("hot - cold", "K", 60),
        ("hot - cold", "degF", 108),
        ("hot - warm", "degC", 30),
        ("hot - room", "K", 60),
        ("(hot + cold) / 2", "K", 323.15),
        ("(hot + warm) / 2", "degF", 149),
        ("warm + 5 [K]", "degC", 55),
        ("warm - -10 [degC]", "K", 60),
        ("max(cold, warm)", "degC", 50),
        ("hot - 0.5", "degC", 79.5),
        ("kelvin(cold) / room", "1", 1),
        ("sin(tilt)", "1", 0.5),
        ("asin(level * 2)", "deg", 30),
        ("100 - level", "%", 75),
        ("1 - dp / 'PT-1 a'", "%", 98.75),
        ("'PT-1 a' + dp", "kPa", 202.5),
        ("4.19 [kJ/kg/K] * flow * (hot - cold)", "kW", 251.4),
        ("12 [m^3/h] * sqrt(dp / 100 [mbar])", "l/min", 100),
        ("flow * (100 [%] - level)", "kg/h", 2700),
        ("flow * (1 + 0.001 [1/K] * (hot - 20 [degC]))", "kg/h", 3816),
        ("dp * 2 [degC/mbar] + cold", "degF", 158),
        ("kelvin(room * 80 * dp / 'PT-1 a')", "degC", 20),
        ("gas * 2 [min]", "Nm3", 2),
    ],
)
def test_units_are_converted(formula, unit, expected):
    assert value(derived(formula, unit)) == pytest.approx(expected)


def test_a_derived_input_is_substituted_and_stays_a_difference():
    assert value(derived("rise", "degF"), derived("hot - cold", name="rise")) == pytest.approx(108)


def test_the_range_follows_from_the_inputs_and_the_device_does_not_get_the_channel():
    plant = parse_plant(SAMPLED + derived("hot - cold") + 'tolerance = "1 % span"\nlimits = { hi = 50 }')
    channel = plant.channels["y"]
    assert (channel.range, channel.tolerance.fixed, channel.limits.levels) == ((-100, 100), 2, {"hi": 50})
    assert channel not in plant.devices["d"].channels


@pytest.mark.filterwarnings("error")
def test_an_undefined_value_is_nan_without_a_warning():
    assert np.isnan(value(derived("dp / (dp - 25)", "1")))


def test_equal_units_do_not_start_pint():
    source = SAMPLED + derived("(hot - cold) / 2 + cold")
    code = (
        "import sys; from truespan.service.plant_file import parse_plant;"
        f"parse_plant({source!r}); sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def pair(a, b, r):
    return f'[[correlations]]\nchannels = ["{a}", "{b}"]\ncoefficient = {r}\n'


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (derived("hot - colt"), 'character 7.*did you mean "cold"'),
        (derived("hot + PT-1 * 2") + derived("hot", name="PT-1"), "put 'PT-1' in quotes"),
        (derived("hot + dp"), "character 5.*mbar does not convert to degC"),
        (derived("dp * flow", "kW"), "the result is not in kW"),
        (derived("dp / hot", "bar/K"), "kelvin"),
        (derived("hot - 20", "K"), "temperature or a difference"),
        (derived("warm + 5 [degC]", "degF"), "temperature or a difference"),
        (derived("ln(dp)", "1"), "divide it by a constant"),
        (derived("sin(dp)", "1"), "mbar does not convert"),
        (derived("flow * (1 - level)", "kg/h"), "is this 1 the whole"),
        (derived("room * dp / 'PT-1 a'"), "wrap it in kelvin"),
        (derived("2 * pi"), "constant"),
        (derived("z") + derived("y + hot", name="z"), "y -> z -> y"),
        (derived("hot") + 'device = "d"', "y.device: .* not sampled"),
        (pair("hot", "cold", 0.9) + pair("cold", "warm", 0.9), "cold, hot, warm cannot all hold"),
        (pair("hot", "cold", 0.9) + pair("cold", "hot", 0.8), "stated twice"),
        (pair("hot", "hot", 0.9), "two different"),
    ],
)
def test_a_mistake_is_reported_once_with_a_fix(tables, message):
    with pytest.raises(BadInput, match=f"(?s)1 mistake.*{message}"):
        parse_plant(SAMPLED + tables)


def test_mistakes_in_formulas_are_reported_with_the_other_mistakes():
    with pytest.raises(BadInput, match="3 mistakes"):
        parse_plant("[site]\nconfidence = 2\n" + SAMPLED + derived("y") + derived("hot +", name="z"))


EXPRESSIONS = st.recursive(
    st.sampled_from(["hot", "warm", "room", "tilt", "level", "gas", "0", "2", "1e300", "-1.5", "3 [mm]"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["sqrt", "sin", "ln", "abs", "kelvin", "-"]), inner)
    ),
    max_leaves=5,
)


@settings(max_examples=200)
@given(EXPRESSIONS, st.sampled_from(["degC", "K", "1", "deg"]))
def test_any_mixture_of_units_gives_a_channel_or_a_message(formula, unit):
    try:
        low, high = parse_plant(SAMPLED + derived(formula, unit)).channels["y"].range
    except BadInput as error:
        assert "channels.y.formula" in str(error)
    else:
        assert -np.inf < low < high < np.inf
