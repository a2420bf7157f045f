import pytest

from tests.secured import plant_text
from truespan.outputs.registry import output_checks
from truespan.plant.access import broker_for, server_checks
from truespan.service.plant_file import parse_plant
from truespan.service.server import with_private_broker
from truespan_edge.errors import BadInput, run_checks

SERVER = 'mqtt.password = "p"\n'
INFLUX = 'influxdb = { url = "http://127.0.0.1", bucket = "b", token = "${TRUESPAN_UNSET}" }'
OWN = {"fan": "f"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('mqtt.listen = "0.0.0.0:1883"', "mqtt.password: missing, so anyone"),
        ('web.listen = "[::]:80"', "web.listen: anyone .* web.users.NAME"),
        ('web.listen = "plant.example:80"', "web.listen: anyone"),
        (plant_text(""), "mqtt.password: missing, so the embedded broker would ask nobody"),
        (plant_text(SERVER, {"reader": "p"}), "devices.reader.password: .*taken"),
        (plant_text(SERVER, {"a:b": "p"}), "no colon"),
        (plant_text(SERVER, {"a ": "p"}), "no space at an end"),
        ('mqtt.password = ""', "mqtt.password: it is empty"),
        ("mqtt.password = 7654321", "mqtt.password: this is not text"),
        ('web.users.otto = "7654321"', "web.users.otto: this is not a table"),
        ('web.users.otto.role = "operator"', "web.users.otto.password: missing"),
        ('web.cert_file = "a.pem"', "web.key_file: missing"),
        ('web.hosts = ["https://a"]', "web.hosts: .* is not NAME"),
    ],
    ids=lambda each: each[:25],
)
def test_an_unsafe_plant_is_refused_and_no_password_is_quoted(text, message):
    with pytest.raises(BadInput, match=message) as refusal:
        parse_plant(text)
    assert "7654321" not in str(refusal.value)


@pytest.mark.parametrize(
    ("head", "message"),
    [
        (SERVER + INFLUX, "influxdb.token: the environment has no TRUESPAN_UNSET"),
        ('mqtt.password = "${TRUESPAN_UNSET}"', "mqtt.password: the environment has no"),
        (SERVER + 'web.users.otto.password = "${EMPTY}"', "web.users.otto.password: it is empty"),
        (SERVER + 'web = { cert_file = "no.pem", key_file = "no.key" }', "web.cert_file: .*No such file"),
        ('mqtt.url = "mqtts://127.0.0.1"\nmqtt.ca_file = "no.pem"', "mqtt.ca_file: .*No such file"),
    ],
)
def test_a_gateway_starts_without_secrets_that_only_the_server_needs(head, message, monkeypatch):
    monkeypatch.setenv("EMPTY", "")
    plant = parse_plant(plant_text(head, OWN))
    assert broker_for(plant, plant.devices["fan"]).password == "f"
    with pytest.raises(BadInput, match=message):
        run_checks(*server_checks(plant), *output_checks(plant))


def test_a_device_without_a_password_shares_the_servers_login():
    head = 'mqtt.url = "mqtt://all:hush@127.0.0.1"\nweb.users.otto.password = "hush"'
    plant = parse_plant(plant_text(head, OWN).replace('password = "f"', ""))
    broker = broker_for(plant, plant.devices["fan"])
    assert (broker.username, broker.password) == ("all", "hush") and "hush" not in repr(plant)


def test_a_replay_needs_no_password():
    plant = with_private_broker(parse_plant(plant_text('mqtt.password = "${TRUESPAN_UNSET}"')))
    assert broker_for(plant, plant.devices["fan"]).password is None
