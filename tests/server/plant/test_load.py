import copy
import datetime
import functools
import json
import operator
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.server.plant.plants import BOILER, boiler_with, one_channel
from truespan.budget.model import Model
from truespan.plant.device_config import compile_config
from truespan.service.plant_file import load_plant, parse_plant
from truespan_edge.errors import BadInput

EVERY_TABLE = boiler_with(
    ('coverage = "exact"', 'coverage = "exact", timezone = "Europe/Oslo", units = ["%LEL"]'),
    ('window = "1 s"', 'window = "1 s", octaves = 12'),
    ('kind = "adc", pin = 28', 'kind = "simulated", mean = 20, amplitude = 1, period = 9, noise = 0.1'),
    ("adc.bits = 10", 'description = "Cabinet"\nlimits = { lo = 5, deadband = "1 % reading" }'),
    ("adc.bits = 12", "adc = { bits = 12, range = [-50, 250] }"),
) + (
    '[mqtt]\nurl = "mqtts://127.0.0.1"\nca_file = "ca.pem"\nusername = "u"\npassword = "p"\nprefix = "a/b"\n'
    '[influxdb]\nurl = "http://127.0.0.1:8086"\nbucket = "b"\norg = "o"\ntoken = "t"\n'
    '[web]\nlisten = "[::1]:80"\n'
)
MISTAKES = [
    ('accuracy = "0.25', 'acuracy = "0.25', "instruments.pressure_transmitter.acuracy", '"accuracy"?'),
    ('"1 mbar"', '"1 mV"', "instruments.pressure_transmitter.resolution", "give it in bar"),
    ('["cabinet_sensor"]', '["cabinet_sensr"]', "channels.cabinet_temp.chain", '"cabinet_sensor"?'),
    ("hi = 160", "hi = 180", "channels.steam_temp.limits.hi_hi", "lo_lo < lo < hi < hi_hi"),
    ('device = "skid"', 'device = "skd"', "channels.steam_temp.device", '"skid"?'),
    ("range = [-20", "rnage = [-20", "channels.cabinet_temp.rnage", '"range"?'),
    ("influence.ambient", "influence.ambiant", "instruments.input_card.influence.ambiant", '"ambient"?'),
    ("0.95", "95", "site.confidence", "0.95?"),
    ('"10 Hz"', '"0.1 s"', "devices.skid.rate", "`period`"),
    ('kind = "adc", pin = 27', "pin = 27", "channels.steam_pressure.source.kind", "missing"),
    ("2026-06-01", '"01/06/2026"', "channels.steam_temp.calibrated", "2026-06-01"),
]


def mistakes_in(source):
    with pytest.raises(BadInput) as refusal:
        parse_plant(source)
    return dict(line.strip().split(": ", 1) for line in str(refusal.value).splitlines()[1:])


@pytest.mark.parametrize(("old", "new", "path", "fix"), MISTAKES)
def test_a_mistake_is_reported_once_with_its_path_and_a_fix(old, new, path, fix):
    found = mistakes_in(boiler_with((old, new)))
    assert list(found) == [path] and fix in found[path]


def test_all_mistakes_are_reported_at_once():
    found = mistakes_in(boiler_with(*(mistake[:2] for mistake in MISTAKES)))
    assert set(found) == {mistake[2] for mistake in MISTAKES}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "channels: there are none"),
        ("a = 0,5\n", "decimal point"),
        ("time,flow\n0,1.5\n", "if it is a log"),
        ("a = 0.1 % span\n", "in quotes"),
        ("a = “b”\n", "straight quotes"),
        ("a\u00a0= 1\n", "no-break"),
        ('[channels."line 99"]\n[channels."line 99"]\n', "twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("site.name" + ".a" * 1500 + " = 1", "nested too deeply|not text"),
        ('mqtt = { url = "mqtt://127.0.0.1", ca_file = "ca.pem" }', "mqtt.ca_file: .* mqtts://"),
        ('influxdb.org = "${TRUESPAN_UNSET}"', "influxdb.org: the environment has no TRUESPAN_UNSET"),
    ],
    ids=lambda each: each[:20],
)
def test_a_common_typing_mistake_gets_a_hint(source, message):
    with pytest.raises(BadInput, match=message):
        parse_plant(source)


def test_a_channel_needs_only_device_unit_range_and_chain():
    plant = one_channel()
    assert (plant.site.method, plant.site.confidence, plant.site.coverage) == ("statistical", 0.95, "exact")
    assert (plant.devices["box"].period, plant.devices["box"].window) == (None, 1)
    assert (
        plant.channels["x"].column == "x" and plant.mqtt.embedded and "influxdb" not in plant.output_settings
    )


def test_secrets_come_from_the_environment_and_stay_out_of_messages(monkeypatch):
    monkeypatch.setenv("SECRET", "hush")
    plant = one_channel(rest='influxdb = { url = "http://127.0.0.1/", bucket = "b", token = "u:${SECRET}" }')
    assert plant.output_settings["influxdb"].token == "u:hush" and "hush" not in repr(plant)
    assert "hush" not in mistakes_in('mqtt.url = "tcp://u:hush@127.0.0.1"')["mqtt.url"]


def test_a_date_is_in_the_zone_of_the_site():
    calibrated = parse_plant(EVERY_TABLE).channels["steam_temp"].calibrated
    assert calibrated == datetime.datetime(2026, 5, 31, 22, tzinfo=datetime.UTC)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_plant(tmp_path, encoding):
    source = BOILER.read_text().replace("degC", "°C")
    (tmp_path / "plant.toml").write_text(source, encoding, newline="\r\n")
    assert load_plant(tmp_path / "plant.toml") == parse_plant(source)


@pytest.mark.parametrize(("name", "encoding"), [("Котельная", "cp1251"), ("ボイラー室", "cp932")])
def test_a_name_in_another_code_page_is_refused_and_not_garbled(tmp_path, name, encoding):
    (tmp_path / "plant.toml").write_text(boiler_with(("Boiler house", name)), encoding)
    with pytest.raises(BadInput, match=r"line 3 .* UTF-8"):
        load_plant(tmp_path / "plant.toml")


def test_a_name_may_hold_a_no_break_space_and_no_control_character():
    assert one_channel(rest='site.name = "Hall\u00a02"').site.name == "Hall\u00a02"
    assert "U+000A" in mistakes_in(r'site.name = "a\nb"')["site.name"]


def test_a_long_list_of_mistakes_is_cut_short_and_still_suggests_fixes():
    pair = '[instruments.meter{0}]\n[channels.c{0}]\ndevice="d"\nunit="A"\nrange=[0,1]\nchain=["metr{0}"]\n'
    found = mistakes_in("".join(map(pair.format, range(300))))
    assert len(found) == 100 and found["channels.c77.chain"].endswith('"meter77"?')


def test_the_topics_are_the_same_however_an_accent_is_encoded():
    plants = (one_channel(rest=f'site.name = "{name}"') for name in ("Süd", "Su\u0308d"))
    assert {plant.mqtt.prefix for plant in plants} == {"truespan/süd"}


def paths(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from paths(value, (*path, key))


def as_toml(node):
    if isinstance(node, dict):
        return "{" + ", ".join(f"{as_toml(key)} = {as_toml(value)}" for key, value in node.items()) + "}"
    if isinstance(node, list):
        return "[" + ", ".join(map(as_toml, node)) + "]"
    return json.dumps(node, ensure_ascii=False) if isinstance(node, str | bool) else str(node)


DATA = tomllib.loads(EVERY_TABLE)
SIZES = [0, -1, 1e-320, 1e-30, 9e29, -9e29, 10**400, float("inf"), float("nan")]
NAMES = ["", "K", "s", "ns", "Hz", "% reading", "% span", "counts", "dB", "octave", "Ym^9", "degC/s"]
junk = st.recursive(
    st.sampled_from(SIZES)
    | st.builds("{} {}".format, st.sampled_from(SIZES), st.sampled_from(NAMES))
    | st.sampled_from([*NAMES, True, "\0", "../..", "http://[", "${}", datetime.date.min, datetime.time(1)])
    | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=2,
)


def refused_or_usable(changes):
    data = copy.deepcopy(DATA)
    for path, value in sorted(changes.items(), key=lambda change: -len(change[0])):
        functools.reduce(operator.getitem, path[:-1], data)[path[-1]] = value
    try:
        plant = parse_plant("\n".join(f"{key} = {as_toml(value)}" for key, value in data.items()))
    except BadInput as error:
        assert str(error).startswith("the plant file: ")
        return
    model = Model(list(plant.channels.values()), plant.conditions, plant.site)
    for number, channel in enumerate(model.channels):
        lower, upper = model.budget(number, channel.range[1], 1.8e9, {}).statistical
        assert lower <= upper
    assert all(compile_config(device).channels for device in plant.devices.values())


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(list(paths(DATA))), junk, min_size=1, max_size=2))
def test_junk_at_any_key_is_refused_or_gives_a_usable_plant(changes):
    refused_or_usable(changes)
