import socket

from paho.mqtt.publish import single

from tests.servers import eventually
from truespan_device import topics
from truespan_edge import link
from truespan_edge.broker import Broker
from truespan_edge.link import CONNECTED, BrokerConnection


def test_a_silent_broker_is_disconnected_and_does_not_block_the_caller(monkeypatch, caplog):
    monkeypatch.setattr(link, "KEEPALIVE", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(20)
        with (
            BrokerConnection(Broker(port=silent.getsockname()[1]), "p", "d") as gateway,
            silent.accept()[0] as peer,
        ):
            peer.settimeout(20)
            assert b"MQTT" in peer.recv(999)
            assert gateway.receive(0) == [] and not gateway.ready
            assert peer.recv(999) == b""
            eventually(lambda: "it does not answer" in caplog.text, "the warning", 20)


def test_subscriptions_are_renewed_when_the_broker_comes_back(mosquitto):
    def acknowledgement_is_received(payload):
        assert gateway.receive(20) == [(CONNECTED, b"")]
        single(
            topics.of_device("p", "d", topics.ACK),
            payload,
            qos=1,
            retain=True,
            port=mosquitto.port,
            hostname="127.0.0.1",
        )
        return (topics.ACK, payload) in gateway.receive(20)

    with BrokerConnection(Broker(port=mosquitto.port), "p", "d") as gateway:
        assert acknowledgement_is_received(b"before")
        mosquitto.kill()
        mosquitto.start()
        assert acknowledgement_is_received(b"after")
