import json
import subprocess

import numpy as np
import pytest

from tests.edge.sources.equipment import repeating, scanned, stalled
from tests.secured import Client, certify
from tests.servers import Mosquitto, free_port, program


def publishing(client, start):
    def publish(n):
        client.paho.publish("hall", json.dumps({"probes": [{"t": start + n}]}))

    return repeating(publish, 0.01)


def test_a_retained_message_is_no_sample_and_a_broker_may_stall_or_go_away(mosquitto, caplog):
    with Client(mosquitto.port) as client:
        client.publish("old", "5", retain=True)
    sources = {"x": 'topic = "hall", path = "probes[0].t"', "old": 'topic = "old"'}
    with scanned(f'kind = "mqtt", url = "{mosquitto.url}"', **sources) as scans:
        with Client(mosquitto.port) as client, publishing(client, 0):
            scans.until("x", good=True, count=8)
            with stalled(mosquitto):
                scans.until("x", good=False)
            scans.until("x", good=True)
            mosquitto.kill()
            scans.until("x", good=False, count=10)
        mosquitto.start()
        with Client(mosquitto.port) as client, publishing(client, 10_000):
            assert scans.until("x", good=True)["x"] > 10_000
            assert not scans.good("old")
            client.publish("old", "6", retain=True)
            scans.until("x", good=True)
    assert min(np.diff(scans.good("x"))) > 0 and scans.good("old") == [6]
    assert "(old): only a retained message" in caplog.text and "has gone away" in caplog.text


@pytest.mark.parametrize(
    ("password", "trusted", "complaint"),
    [("sésame", "broker", None), ("wrong", "broker", "refuses the"), ("sésame", "other", "not trusted")],
)
def test_a_broker_with_a_login_and_tls(tmp_path, monkeypatch, caplog, password, trusted, complaint):
    (cert, key), logins = certify(tmp_path, "broker"), tmp_path / "logins"
    certify(tmp_path, "other")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", logins, "hall", "sésame"], check=True)
    monkeypatch.setenv("HALL", password)
    with Mosquitto(tmp_path, f"certfile {cert}\nkeyfile {key}\npassword_file {logins}") as broker:
        keys = f'kind = "mqtt", url = "mqtts://127.0.0.1:{broker.port}", username = "hall"'
        keys += f', password = "${{HALL}}", ca_file = "{tmp_path / trusted}.pem"'
        with (
            Client(broker.port, "hall", "sésame", str(cert)) as client,
            publishing(client, 0),
            scanned(keys, x='topic = "hall", path = ["probes", 0, "t"]') as scans,
        ):
            scans.until("x", good=not complaint, count=10 if complaint else 3)
    assert complaint in caplog.text and not scans.good("x") if complaint else scans.good("x")
    assert password not in caplog.text


def test_a_broker_that_asks_for_a_client_certificate(tmp_path):
    cert, key = certify(tmp_path, "both")
    port = free_port()
    secured = (
        f"listener {port} 127.0.0.1\ncafile {cert}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true"
    )
    with Mosquitto(tmp_path, f"allow_anonymous true\n{secured}") as broker, Client(broker.port) as client:
        keys = f'kind = "mqtt", url = "mqtts://127.0.0.1:{port}", ca_file = "{cert}"'
        keys += f', cert_file = "{cert}", key_file = "{key}"'
        with publishing(client, 0), scanned(keys, x='topic = "hall", path = "probes[0].t"') as scans:
            scans.until("x", good=True, count=3)
    assert scans.good("x")
