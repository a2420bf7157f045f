"""Parsing and checking a device's configuration."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.device.rig import EPOCH, Rig, channel, configure, limit, table
from truespan_device import kernel_array
from truespan_device.config import Config


def with_alarm(**changes):
    return table(channel(alarms=[limit("hi", 5) | changes]))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (table(version=2), "version is 2"),
        (table(period=0), "period is 0"),
        (table(period=True), "period is True"),
        (table(octaves=25), "octaves is 25"),
        (table(summaries="false"), 'summaries is "false", not'),
        (table(channel("a"), channel("b"), window=2**17 + 1), "window is 131073"),
        (table(channels=[]), "1 to 1024 channels"),
        (table(*[channel(str(n)) for n in range(1025)]), "1 to 1024 channels"),
        (table(channel("a"), channel("a")), "same name"),
        (table(channel(name=5)), "wrong type"),
        (table(channel("x" * 2**21)), "the limit is 2097152"),
        (table(channel(bits=25)), "bits is 25"),
        (table(channel(bits=8) | {"valid": [0, 256]}), "codes that the converter has not"),
        (table(channel(bits=8) | {"scale": {"unit": "V"}}), "lacks a key.*adc"),
        (table(channel(bits=8) | {"scale": {"unit": "V", "adc": [1, 1]}}), "no range"),
        (table(channel() | {"valid": [0, float("inf")]}), "valid is"),
        (table(channel(alarms=[limit("hi", 5), limit("hi", 6)])), "an alarm twice"),
        (table(channel(stuck=1)), "stuck is 1"),
        (table(channel(stuck=2.5)), "stuck is 2.5"),
        (table(channel() | {"scale": []}), "wrong type: scale"),
        (table(channel() | {"scale": {"unit": "V", "offset": -1}}), "offset is -1"),
        (with_alarm(alarm="high"), "high is not an alarm"),
        (with_alarm(normal=[5, 1]), "normal is"),
        (with_alarm(normal=[float("nan"), 5]), "normal is"),
        (with_alarm(normal=[-(10**400), 5]), "too large"),
        (with_alarm(normal=["a", "b"]), "wrong type"),
        (with_alarm(clear=[0, 6]), "would clear outside"),
        (with_alarm(on_delay=-1), "on_delay is -1"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_cause(bad, message):
    with pytest.raises(ValueError, match=message):
        Config(json.dumps(bad).encode())


def test_endless_nesting_is_refused():
    with pytest.raises(ValueError):
        Config(b"[" * 200_000)


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)


@given(scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.text(max_size=2), scalars, max_size=2))
def test_any_value_in_any_place_is_refused_or_runs(value):
    whole = table(channel(bits=12, alarms=[limit("hi", 5)]))
    for node, key in list(places(whole)):
        kept, node[key] = node[key], value
        text, node[key] = json.dumps(whole).encode(), kept
        try:
            config = Config(text)
        except ValueError:
            continue
        rig = Rig(kernel_array, config).play([[1] * 20], [EPOCH] * 20)
        assert sum(window.count for window in rig.windows()) == 20


def test_a_running_device_takes_new_limits_but_no_other_sampling():
    running = configure(channel(bits=12))
    configure(channel(bits=12, alarms=[limit("hi", 5)]), window=9).must_sample_like(running)
    for other in (
        configure(channel(bits=10)),
        configure(channel("b", 12)),
        configure(channel(bits=12) | {"scale": {"unit": "V", "adc": [0, 5]}}),
        configure(channel(bits=12) | {"scale": {"unit": "V", "adc": [0, 10], "offset": 50}}),
        configure(channel(bits=12), period=5),
    ):
        with pytest.raises(ValueError, match="give the device the new plant file"):
            other.must_sample_like(running)
