import numpy as np
import pytest

from tests.commands import truespan
from tests.secured import certify
from tests.servers import eventually, free_port
from tests.system.accidents.site import channel


@pytest.mark.parametrize(
    ("limit", "window"),
    [("max_packet_size 131072", 1), ("max_packet_size 20000", 100), ("message_size_limit 70000", 100)],
)
def test_a_backlog_drains_through_a_broker_with_a_size_limit(site, limit, window):
    """A window of 100 s is a single frame of 320 kB."""
    site.broker.settings += f"\n{limit}"
    site.describe(f"devices.logger = {{ rate = 200, window = {window} }}" + channel(keys="", device="logger"))
    values = np.random.default_rng(1).normal(5, 0.1, 60_000).round(4)
    times = np.datetime64("2026-03-01", "ms") + 5 * np.arange(len(values))
    log = site.folder / "log.csv"
    log.write_text("time,level\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True)))
    site.broker.start()
    site.server.start()
    site.wait_for_health("broker", "ok", "ok")
    site.gateway.run("edge", site.gateway.plant, "--device", "logger", "--log", log, timeout=45)
    assert [float(row["value"]) for row in site.stored()] == values.tolist()


@pytest.mark.parametrize("embedded", [False, True])
def test_a_broker_may_ask_for_client_certificates(site, embedded):
    broker, server, skid = (certify(site.folder, name) for name in ("broker", "server", "skid"))
    clients = site.folder / "clients.pem"
    clients.write_text(server[0].read_text() + skid[0].read_text())

    def files(pair):
        return f'cert_file = "{pair[0]}", key_file = "{pair[1]}"'

    if embedded:
        mqtt = f'listen = "127.0.0.1:{free_port()}", {files(broker)}, client_ca_file = "{clients}"'
    else:
        mqtt = f'url = "mqtts://127.0.0.1:{site.broker.port}"'
        site.broker.settings += f"\ncafile {clients}\ncertfile {broker[0]}\nkeyfile {broker[1]}"
        site.broker.settings += "\nrequire_certificate true"
        site.broker.start()

    def describe(program, own="", device=""):
        head = f'mqtt = {{ {mqtt}, ca_file = "{broker[0]}"{own} }}\nweb.listen = "127.0.0.1:{site.port}"\n'
        program.plant.write_text(
            f"{head}devices.skid = {{ {device} }}\ninstruments.sensor.accuracy = 0.1{channel()}"
        )

    describe(site.server, own="" if embedded else f", {files(server)}")
    describe(site.gateway)
    site.server.start()
    site.wait_for_health("broker", "ok", "ok")
    site.gateway.start()
    eventually(lambda: "check `cert_file`" in site.gateway.log, "the gateway to say why it is refused", 20)
    site.gateway.stop()
    assert site.get("health")["counts"] == {}
    describe(site.gateway, device=files(skid))
    site.gateway.start()
    site.wait_for_samples()


def test_a_refused_connection_is_told_in_words(site):
    site.server.start()
    site.wait_for_health("broker", "nothing listens there; start the broker", "failing")
    assert "Errno" not in site.server.log


def test_all_missing_secrets_are_named_at_once(tmp_path):
    secrets = """
        mqtt = { url = "mqtt://127.0.0.1:1", password = "${NO_BROKER}" }
        web.users.day.password = "${NO_DAY}"
        influxdb = { url = "http://127.0.0.1:1", bucket = "b", token = "${NO_TOKEN}" }
        notify = { a.url = "json://${NO_USER}:${NO_HOOK}@127.0.0.1:1", b.url = "${NO_MAIL}" }
        instruments.sensor.accuracy = 0.1
    """
    (tmp_path / "plant.toml").write_text(secrets + channel())
    said = truespan("serve", tmp_path / "plant.toml", "--data", tmp_path, status=2).stderr
    assert all(f"NO_{name}" in said for name in ("BROKER", "DAY", "TOKEN", "USER", "HOOK", "MAIL"))
