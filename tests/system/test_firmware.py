"""The built firmware against Mosquitto and the server. TRUESPAN_SOAK=1 stretches the first two tests."""

import json
import os
import socket
import ssl
import subprocess
import time
import zlib

import numpy as np
import pytest

from tests.servers import Mosquitto, eventually, program
from tests.system.skid import Skid, overheard

SOAK = bool(os.environ.get("TRUESPAN_SOAK"))
WRAPPING_TICKS = """
import sys, time
sys.path.insert(0, __file__.rpartition("/")[0])
from truespan_device.board import scanner
class Ticks:  # 30 bits, as on a board, and two seconds from their end
    zero, sleep_us = time.ticks_us() + 2_000_000, time.sleep_us
    ticks_us = lambda: (time.ticks_us() - Ticks.zero) & 0x3FFFFFFF
    ticks_add = lambda ticks, delta: (ticks + delta) & 0x3FFFFFFF
    ticks_diff = lambda end, start: ((end - start + 0x20000000) & 0x3FFFFFFF) - 0x20000000
scanner.clock = Ticks
"""


def wait_until_delivered(skid, health):
    """Wait until all that has been sampled so far is acknowledged, and give the present time."""
    now, count = time.time(), len(health)
    eventually(lambda: len(health) > count and not skid.spool(), "the backlog to go", 90)
    time.sleep(2.5)  # the window that was open, and its commit
    return now


def assert_whole_and_on_time(skid, launched, until):
    for times in skid.times():
        assert launched < times[0] < skid.edges[0][0] and until < times[-1] < time.time()
        assert np.abs(np.diff(times) * skid.rate - 1).max() < 0.1  # none missing, and none twice
    alarms = skid.alarms()
    assert [level for _, level in alarms] == ["10"[index % 2] for index in range(len(alarms))]
    # The pin was timed by this machine's clock, and the events by the server's dating of the board's.
    lags = [min((seen - when for when, to in alarms if to == level), key=abs) for seen, level in skid.edges]
    assert min(lags) > -0.1 and np.median(lags) < 0.15 and max(lags) < 0.6
    print(f"the pin lags its event's stamp by {np.median(lags):.3f} s, and {max(lags):.3f} s at most")


@pytest.mark.timeout(1200)
def test_eight_channels_at_a_kilohertz_arrive_whole_on_a_flat_heap(tmp_path, mosquitto):
    skid = Skid(tmp_path, f'url = "{mosquitto.url}"')
    with overheard(mosquitto) as client, skid.served():
        eventually(skid.data.exists, "the server")
        health, launched = client.heard["health"], time.time()
        with skid.running():
            skid.watch(4)
            eventually(lambda: not skid.spool(), "what waited for the server to go")
            written = (skid.built / "state/spool").stat().st_mtime_ns
            skid.watch(600 if SOAK else 8)
            until = wait_until_delivered(skid, health)
            assert (skid.built / "state/spool").stat().st_mtime_ns == written, "a working link wore the flash"
        eventually(lambda: client.heard["status"] == [{"online": True}, {"online": False}], "the will")
    assert_whole_and_on_time(skid, launched, until)
    assert health[-1]["overruns"] == health[-1]["given_up"] == 0
    free = [report["heap_free"] for report in health if report["running"] > 4e9]
    print(f"free heap, from {free[0]} to {free[-1]} bytes; {min(free)} at least, {max(free)} at most")
    third = max(1, len(free) // 3)
    # In so few reports as the short form has, a frame that awaits its acknowledgement may be in the way.
    assert max(free[-third:]) > max(free[:third]) - (2048 if SOAK else 20480)


@pytest.mark.timeout(600)
def test_the_pin_follows_the_signal_without_a_broker_and_all_arrives_once_afterwards(tmp_path, mosquitto):
    skid = Skid(tmp_path, f'url = "{mosquitto.url}"')
    main = skid.built / "main.py"
    main.write_text(WRAPPING_TICKS + main.read_text())
    with overheard(mosquitto) as client, skid.served():
        mosquitto.kill()
        launched = time.time()
        with skid.running():
            skid.watch(2)  # before the first contact
            mosquitto.start()
            skid.says("link: connected\n")
            mosquitto.kill()
            skid.watch(60 if SOAK else 2)
            with socket.create_server(("127.0.0.1", mosquitto.port)) as silent:
                silent.settimeout(40)
                while b"online" not in (peer := silent.accept()[0]).recv(999):  # the board's will
                    peer.close()
                skid.watch(12 if SOAK else 3)
            with peer:  # stays open: the board must leave it of its own accord
                mosquitto.start()
                until = wait_until_delivered(skid, client.heard["health"])
    assert "no answer in time" in skid.log.read_text()
    assert_whole_and_on_time(skid, launched, until)


def test_what_a_stopped_board_could_not_send_arrives_after_its_restart(tmp_path, mosquitto):
    skid = Skid(tmp_path, f'url = "{mosquitto.url}"', channels=1, rate=100)
    mosquitto.kill()
    with skid.running():
        skid.watch(2.5)
    mosquitto.start()
    with overheard(mosquitto) as client, skid.served(), skid.running():
        first = eventually(lambda: client.heard["health"], "health")[0]
        eventually(lambda: not skid.spool(), "the spool to empty")
    [times] = skid.times()
    assert 2.3e9 < first["started"] < 4e9 and len(times) > first["started"] / 1e7


def test_new_limits_are_applied_and_kept_and_a_bad_configuration_is_reported(tmp_path, mosquitto):
    skid = Skid(tmp_path, f'url = "{mosquitto.url}"')
    flashed = (skid.built / "config.json").read_bytes()
    table = json.loads(flashed)
    table["channels"][-1]["alarms"][0] |= {"normal": [-1, 10], "clear": [-1, 5]}
    always = json.dumps(table).encode()
    table["channels"][-1]["alarms"][0] |= {"normal": [-1, 4095]}  # never raised, but never cleared either
    latched = json.dumps(table).encode()

    def report(config=None):
        if config:
            client.publish("site/device/skid/config", config)
        count = len(health)
        client.publish("site/device/skid/ack", b"")
        return eventually(lambda: health[count:], "health")[-1]

    def restarted():
        health.clear()
        with skid.running():
            return eventually(lambda: health, "health")[0]["config"]

    with overheard(mosquitto) as client:
        health = client.heard["health"]
        with skid.running():
            eventually(lambda: health, "health")
            for config in (always, latched):
                eventually(lambda config=config: report(config)["config"] == zlib.crc32(config), "limits", 10)
                eventually(lambda: skid.pin() == "1", "the pin", 5)
            for config, words in [
                (b"{not json", "JSON"),
                (json.dumps(table | {"notes": [[]] * 3000}), "too large"),
                (json.dumps(table | {"period": 5}), "rate"),
                (bytes(1 << 20), "too large"),
            ]:
                eventually(lambda c=config, w=words: w in (report(c)["refused"] or ""), words, 10)
                assert health[-1]["config"] == zlib.crc32(latched) and skid.pin() == "1"
        assert restarted() == zlib.crc32(latched)
        skid.build()
        assert restarted() == zlib.crc32(flashed)


def make_certificate(folder, name, host=None):
    """An authority's certificate; or with `host` a server's, signed by the authority called "right"."""
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    command += f" -keyout {name}.key -out {name}.pem -subj /CN={host or name}"
    if host:
        command += f" -CA right.pem -CAkey right.key -addext subjectAltName=DNS:{host}"
        command += " -addext basicConstraints=CA:FALSE"
    else:
        command += " -addext keyUsage=keyCertSign"  # Python 3.13 insists on it in any authority
    subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)


def test_tls_needs_the_right_authority_host_name_and_password(tmp_path):
    for name, host in [("right", None), ("wrong", None), ("broker", "localhost")]:
        make_certificate(tmp_path, name, host)
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "skid", "sésame"], check=True
    )
    files = {"certfile": "broker.pem", "keyfile": "broker.key", "password_file": "users"}
    with Mosquitto(tmp_path, "\n".join(f"{key} {tmp_path / name}" for key, name in files.items())) as broker:
        login = f'username = "skid"\npassword = "sésame"\nca_file = "{tmp_path}/right.pem"'
        skid = Skid(tmp_path, f'url = "mqtts://localhost:{broker.port}"\n{login}')
        with skid.served(), skid.running():
            skid.watch(3)
            eventually(lambda: not skid.spool(), "the server's acknowledgements")
        assert len(next(skid.times())) >= 1000 and skid.log.read_text().count("link:") == 1
        settings = json.loads((skid.built / "settings.json").read_text())

        def refusal(words, **changes):
            changed = settings | {"mqtt": settings["mqtt"] | changes}
            (skid.built / "settings.json").write_text(json.dumps(changed, ensure_ascii=False))
            skid.log.write_text("")
            with skid.running():
                skid.says("link:")
            assert words in skid.log.read_text() and "link: connected" not in skid.log.read_text()

        refusal("password is wrong", password="barley")
        refusal("does not match", host="127.0.0.1")
        (skid.built / "ca.der").write_bytes(ssl.PEM_cert_to_DER_cert((tmp_path / "wrong.pem").read_text()))
        refusal("not correctly signed")
