"""The files of a board's build, and the plant files that the build refuses."""

import contextlib
import json
import ssl
import subprocess

import numpy as np
import pytest

from tests.commands import EXAMPLES, truespan
from tests.emulated.plants import plant
from tests.servers import program
from truespan.boards.bytecode import compile_module
from truespan.boards.contents import contents
from truespan.boards.ports import PORTS
from truespan.plant.device_config import compile_config
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

SECRET = "correct horse"
ADC = '{ kind = "adc", pin = 26 }'
FUNCTION = '{ kind = "function", file = "probe.py" }'
LISTEN = 'listen = "192.168.1.10:1883"'


def example(*changes):
    source = (EXAMPLES / "board.toml").read_text()
    for old, new in changes:
        assert old in source
        source = source.replace(old, new)
    return parse_plant(source)


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.setenv("WIFI_PASSWORD", SECRET)
    monkeypatch.setenv("SKID_PASSWORD", "battery staple")

    def files(board, *changes):
        plant = example(*changes)
        return contents(plant, tmp_path / "plant.toml", plant.devices["skid"], PORTS[board])

    return files


@pytest.mark.parametrize(("board", "pin", "arch"), [("rp2", 26, 4), ("esp32", 34, 10)])
def test_machine_code_is_for_the_boards_processor(build, board, pin, arch):
    files = build(board, ("pin = 26", f"pin = {pin}"))
    assert {data[:2] for name, data in files.items() if name.endswith(".mpy")} == {b"M\x06"}
    assert files["truespan_device/kernel_viper.mpy"][2] >> 2 == arch
    assert "truespan_device/board/drivers/ads1115.mpy" in files
    assert "truespan_device/board/drivers/simulated.mpy" not in files


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (plant("multiplexed", 8, 100), None),
        (plant("adc", 1, 2000), None),
        (plant("adc", 1, 1000, 'summaries = true\nwindow = "30 s"'), None),
        (plant("multiplexed", 23, 1), "23 channels need .* of heap"),
        (plant("adc", 1, 10_000), "of an RP2040's time"),
    ],
    ids=["eight at 100 Hz", "2 kHz", "long summaries", "23 channels", "10 kHz"],
)
def test_only_what_fits_a_pico_is_built(tmp_path, text, problem):
    parsed = parse_plant(text)
    with pytest.raises(BadInput, match=problem) if problem else contextlib.nullcontext():
        assert "main.py" in contents(parsed, tmp_path / "plant.toml", parsed.devices["skid"], PORTS["rp2"])


def test_the_budget_of_a_board_has_the_rounding_of_its_floats(tmp_path):
    (tmp_path / "plant.toml").write_text(plant("floats", 1, 1).replace("[0, 4000]", "[0, 110000]"))
    said = truespan("budget", tmp_path / "plant.toml", "bearing_temperature_0").stdout
    [line] = [line for line in said.splitlines() if "single-precision" in line]
    assert line.split()[-2] == f"{np.spacing(np.float32(101325)) / 2:.3f}"


def test_docstrings_and_comments_do_not_reach_the_board():
    source = '"""MODULE"""\nclass A:\n    """CLASS"""\n    def f(self):\n        """METHOD"""\n'
    compiled = compile_module("a.py", source + '        return "KEPT"  # COMMENT\n', PORTS["rp2"])
    words = [b"MODULE", b"CLASS", b"METHOD", b"COMMENT", b"KEPT"]
    assert [word for word in words if word in compiled] == [b"KEPT"]


def test_the_wifi_password_is_only_in_the_settings_and_only_a_build_needs_it(build, monkeypatch):
    files = build("rp2")
    assert [name for name, data in files.items() if SECRET.encode() in data] == ["settings.json"]
    monkeypatch.delenv("WIFI_PASSWORD")
    served = compile_config(example().devices["skid"]).text
    assert served == files["config.json"] and b"WIFI" not in served and b"works" not in served
    with pytest.raises(BadInput, match=r"devices\.skid\.wifi\.password: .*no WIFI_PASSWORD"):
        build("rp2")


def test_a_board_logs_in_as_itself_and_needs_no_other_secret(build):
    login = json.loads(build("rp2")["settings.json"])["mqtt"]
    assert (login["username"], login["password"]) == ("skid", "battery staple")


def test_a_long_window_of_samples_is_left_for_the_board_to_divide(build):
    assert json.loads(build("rp2", ("rate =", 'window = "5 min"\nrate ='))["config.json"])["window"] == 30_000


def test_on_unix_the_inputs_are_signals_in_codes(build):
    settings = json.loads(build("unix")["settings.json"])
    assert [source["kind"] for source in settings["inputs"]] == ["simulated"] * 2
    assert settings["inputs"][0]["mean"] == pytest.approx(12 / 25.6 * 2**15)
    assert settings["wifi"] is None


def test_a_function_is_found_beside_the_plant_file_and_compiled(build, tmp_path):
    (tmp_path / "probe.py").write_text("def read():\r\n    return 7\r\n", "utf-8-sig")
    assert build("rp2", (ADC, FUNCTION))["probe.mpy"].startswith(b"M")
    for source, message in (("def read(:", "line 1: SyntaxError"), ("def get(): pass", "has no read")):
        (tmp_path / "probe.py").write_text(source)
        with pytest.raises(BadInput, match=message):
            build("rp2", (ADC, FUNCTION))


def test_the_one_authority_is_converted_for_the_board(build, tmp_path):
    pem, key = tmp_path / "ca.pem", tmp_path / "key"
    request = ["req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=ca", "-keyout", key, "-out", pem]
    subprocess.run([program("openssl"), *request], check=True, capture_output=True)
    tls, text = (LISTEN, f"url = 'mqtts://broker'\nca_file = '{pem}'"), pem.read_text()
    assert build("rp2", tls)["ca.der"] == ssl.PEM_cert_to_DER_cert(text)
    for damaged, message in ((text * 2, "holds 2 certificates"), (text[:40] + text[80:], "is damaged")):
        pem.write_text(damaged)
        with pytest.raises(BadInput, match=message):
            build("rp2", tls)


@pytest.mark.parametrize(
    ("board", "old", "new", "message"),
    [
        ("rp2", "192.168.1.10", "127.0.0.1", "mqtt.listen: a board cannot reach"),
        ("rp2", "192.168.1.10", "0.0.0.0", "mqtt.listen: a board cannot reach"),
        ("rp2", LISTEN, 'url = "mqtt://localhost"', "mqtt.url: a board cannot reach"),
        ("rp2", LISTEN, 'url = "mqtts://broker"', "mqtt.ca_file: missing"),
        ("rp2", "pin = 26", "pin = 22", "source.pin: .*no converter; choose from 26, 27, 28"),
        ("esp32", "pin = 26", "pin = 25", "source.pin: .*ADC2"),
        ("rp2", "bits = 12", "bits = 16", "bearing_temp.adc: .*12 bits"),
        ("rp2", "100 Hz", "500 Hz", "skid.rate: a scan takes"),
        ("rp2", "rate =", 'window = "10 ms"\nrate =', "skid.rate: .* of an RP2040's time"),
        ("rp2", "sda = 4", "sda = 6", "i2c.sda: bus 0 has no SDA"),
        ("rp2", "pin = 15", "pin = 5", r"outputs\[0\].pin: GPIO 5 is already SCL"),
        ("rp2", "pin = 15", "pin = 25", r"outputs\[0\].pin: .*cannot be driven"),
        ("rp2", "${WIFI_PASSWORD}", "short", "wifi.password: .*8 to 64"),
        ("unix", ADC, FUNCTION, "bearing_temp.source: .*probe.py: No such file"),
        ("unix", ADC, FUNCTION.replace("probe", "time"), "another module called time"),
        ("unix", f"source = {ADC}", "", "bearing_temp.source: missing"),
    ],
)
def test_what_the_board_cannot_do_is_refused(build, board, old, new, message):
    with pytest.raises(BadInput, match=f"1 mistake\n.*{message}"):
        build(board, (old, new))
