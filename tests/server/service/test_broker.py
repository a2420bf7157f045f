"""The embedded broker, and a real Mosquitto under `truespan acl`, must keep the same rules."""

import asyncio
import contextlib
import dataclasses
import io
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.secured import SECRETS, Client, certify, plant_text
from tests.servers import Mosquitto, eventually, free_port, program
from truespan.cli.acl import acl
from truespan.plant.access import broker_for
from truespan.service import amqtt_adapter
from truespan.service.broker import embedded
from truespan.service.plant_file import parse_plant
from truespan_edge.broker import Broker
from truespan_edge.errors import BadInput
from truespan_edge.link import CONNECTED, BrokerConnection

LOGINS = {"truespan": "SERVER", "reader": "READER", "pump 1": "PUMP", "fan": "FAN"}
PUMP, FAN = "the site/device/pump 1", "the site/device/fan"


@contextlib.contextmanager
def broker_in_a_thread(plant):
    loop, broker = asyncio.new_event_loop(), embedded(plant)
    errors = []
    loop.set_exception_handler(lambda _, context: errors.append(context))
    address = loop.run_until_complete(broker.__aenter__())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield address
    finally:
        asyncio.run_coroutine_threadsafe(broker.__aexit__(None, None, None), loop).result(20)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
    assert not errors


@dataclasses.dataclass
class Site:
    plant: object
    ca: object

    def client(self, name, password=None, **options):
        password = password or SECRETS.get(LOGINS.get(name))
        return Client(self.plant.mqtt.broker.port, name, password, self.ca, **options)


@pytest.fixture(scope="module", params=["embedded", "mosquitto"])
def site(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("broker")
    cert, key = certify(folder, "broker")
    head = f'mqtt.password = "${{SERVER}}"\nmqtt.ca_file = "{cert}"\n'
    with pytest.MonkeyPatch.context() as patch:
        for name, value in SECRETS.items():
            patch.setenv(name, value)
        if request.param == "embedded":
            head += f'mqtt.listen = "127.0.0.1:{free_port()}"\nmqtt.reader_password = "${{READER}}"\n'
            plant = parse_plant(plant_text(f'{head}mqtt.cert_file = "{cert}"\nmqtt.key_file = "{key}"'))
            broker = broker_in_a_thread(plant)
        else:
            files = {"certfile": cert, "keyfile": key, "password_file": "users", "acl_file": "acl"}
            broker = Mosquitto(folder, "\n".join(f"{k} {folder / file}" for k, file in files.items()))
            text = plant_text(f'{head}mqtt.url = "mqtts://127.0.0.1:{broker.port}"')
            (folder / "plant.toml").write_text(text)
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                acl(folder / "plant.toml")
            (folder / "acl").write_text(printed.getvalue())
            (folder / "users").write_text("".join(f"{n}:{SECRETS[each]}\n" for n, each in LOGINS.items()))
            subprocess.run([program("mosquitto_passwd"), "-U", folder / "users"], check=True)
            plant = parse_plant(text)
        with broker:
            yield Site(plant, cert)


def gateway_connection(site, **changes):
    broker = dataclasses.replace(broker_for(site.plant, site.plant.devices["pump 1"]), **changes)
    return BrokerConnection(broker, "the site", "pump 1")


def test_a_gateway_connects_with_its_own_login(site):
    with gateway_connection(site) as gateway:
        assert gateway.receive(20)[0] == (CONNECTED, b"")


def test_a_gateway_with_a_wrong_password_is_refused_and_logs_why(site, caplog):
    with gateway_connection(site, username="fan", secret=lambda: "barley") as gateway:
        eventually(lambda: "refuses the connection (Not authorized)" in caplog.text, "the refusal", 20)
        assert not gateway.ready and "barley" not in caplog.text


def test_a_gateway_refuses_a_broker_with_a_wrong_certificate(site, caplog, tmp_path):
    with gateway_connection(site, ca_file=str(certify(tmp_path, "other")[0])) as gateway:
        eventually(lambda: "certificate is not trusted" in caplog.text, "the refusal", 20)
        assert not gateway.ready


@pytest.mark.parametrize("name", [None, "stranger"])
def test_a_refused_client_does_not_disconnect_the_client_with_the_same_id(site, name):
    with site.client("truespan", identifier="seat") as server:
        server.subscribe("the site/echo")
        with site.client(name, "barley", identifier="seat") as stranger:
            assert not stranger.admitted
        server.publish("the site/echo", "end")
        assert server.until(b"end") == []


def test_a_device_cannot_publish_as_another_or_as_the_server(site):
    with site.client("truespan") as server, site.client("pump 1") as pump:
        for topic in f"{FAN}/frames", f"{PUMP}/frames", f"{PUMP}/ack", "the site/channel/x":
            server.subscribe(topic)
            pump.publish(topic, "posed")
        pump.publish(f"{PUMP}/frames", "end")
        assert server.until(b"end") == [f"{PUMP}/frames"]


def test_a_last_will_is_published_only_on_the_devices_own_topic(site):
    with site.client("truespan") as server:
        server.subscribe("the site/device/+/health")
        for topic in FAN, PUMP:
            with site.client("pump 1", will=f"{topic}/health") as pump:
                if pump.admitted:
                    pump.paho.socket().shutdown(socket.SHUT_RDWR)
        assert server.next() == (f"{PUMP}/health", b"gone")
        server.publish(f"{PUMP}/health", "", retain=True)


@pytest.mark.parametrize(("name", "own"), [("fan", f"{FAN}/config"), ("reader", "the site/server")])
def test_a_login_reads_only_its_own_topics_retained_or_not(site, name, own):
    with site.client("truespan") as server, site.client(name) as client:
        for topic in f"{PUMP}/config", own:
            server.publish(topic, "kept", retain=True)
        client.subscribe("#")
        client.publish(own, "not its to write")
        server.publish(f"{PUMP}/ack", "live")
        server.publish(own, "end")
        assert client.until(b"end") == [own]


@pytest.mark.parametrize("password", ["", "p"])
def test_dozens_of_gateways_each_get_only_their_own_configuration(password):
    names = [f"d{number}" for number in range(48)]
    text = plant_text('mqtt.listen = "127.0.0.1:0"\nmqtt.password = "p"', dict.fromkeys(names, "p"))
    plant = parse_plant(
        text if password else text.replace('mqtt.password = "p"', "").replace('password = "p"', "")
    )

    with broker_in_a_thread(plant) as broker, contextlib.ExitStack() as stack:

        def join(name):
            client = stack.enter_context(Client(broker.port, password and name, password))
            client.subscribe(f"the site/device/{name}/config")
            return client

        server = stack.enter_context(Client(broker.port, broker.username, broker.password))
        for name in names:
            server.publish(f"the site/device/{name}/config", name, retain=True)
        with ThreadPoolExecutor(16) as pool:
            clients = dict(zip(names, pool.map(join, names), strict=True))
        for name, client in clients.items():
            server.publish(topic := f"the site/device/{name}/config", "end")
            assert client.until(b"end") == [topic]


def is_hung_up_on(connection):
    connection.settimeout(5)
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


@pytest.mark.parametrize("logs_in", [False, True])
def test_the_embedded_broker_hangs_up_on_a_huge_packet_before_reading_it(logs_in):
    plant = parse_plant(plant_text(f'mqtt.listen = "127.0.0.1:{free_port()}"').replace("password", "#"))
    connect = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01c"
    with broker_in_a_thread(plant) as broker:
        with socket.create_connection(("127.0.0.1", broker.port)) as connection:
            if logs_in:
                connection.sendall(connect)
                assert connection.recv(4, socket.MSG_WAITALL) == b"\x20\x02\x00\x00"
                connection.sendall(b"\x30\xff\xff\xff\x7f\x00\x01t")
            else:
                connection.sendall(b"\x10\xff\xff\x7f" + connect[2:])
            assert is_hung_up_on(connection)
        with Client(broker.port) as client:
            client.subscribe("t")
            client.publish("t", bytes(1 << 20))
            assert len(client.next()[1]) == 1 << 20


def test_the_embedded_broker_takes_only_so_many_connections(monkeypatch):
    monkeypatch.setattr(amqtt_adapter, "MAX_CONNECTIONS", 2)
    plant = parse_plant(plant_text(f'mqtt.listen = "127.0.0.1:{free_port()}"').replace("password", "#"))
    with broker_in_a_thread(plant) as broker, Client(broker.port):
        with Client(broker.port), socket.create_connection(("127.0.0.1", broker.port)) as third:
            assert is_hung_up_on(third)
        time.sleep(0.5)
        with Client(broker.port) as later:
            assert later.admitted


def test_a_gateway_ignores_another_devices_topic(mosquitto):
    with (
        BrokerConnection(Broker(port=mosquitto.port), "the site", "fan") as gateway,
        Client(mosquitto.port) as server,
    ):
        assert gateway.receive(20) == [(CONNECTED, b"")]
        server.publish(f"{PUMP}/config", "theirs", retain=True)
        server.publish(f"{FAN}/config", "own", retain=True)
        assert gateway.receive(20) == [("config", b"own")]
        gateway._client.subscribe([(f"{PUMP}/config", 0), (f"{FAN}/config", 0)])  # as a faulty broker would
        assert gateway.receive(20) == [("config", b"own")]


def test_servers_that_divide_a_plant_cannot_use_the_embedded_broker():
    plant = dataclasses.replace(parse_plant(plant_text('mqtt.password = "p"')), share=(1, 2))
    with pytest.raises(BadInput, match=r"mqtt\.url: missing"):
        asyncio.run(embedded(plant).__aenter__())
