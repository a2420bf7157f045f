import asyncio
import dataclasses
import datetime
import json
import time
from types import SimpleNamespace
from urllib.parse import unquote
from urllib.request import Request

import aiomqtt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt import client as mqtt

from tests.commands import started
from tests.servers import Mosquitto, eventually, free_port, open_url
from truespan.outputs.protocol import OutputContext
from truespan.outputs.readable_mqtt.publisher import ReadableOutput, topic_level

PLANT = """
mqtt = {{ url = "{url}", prefix = "works", readable = {readable} }}
web.listen = "127.0.0.1:{web}"
[instruments.sensor]
accuracy = 0.1
[devices]
skid = {{ rate = "20 Hz", window = 0.1 }}
[channels."tank/#1"]
device = "skid"
source = {{ kind = "simulated", mean = 5, amplitude = 0, noise = 0 }}
unit = "m"
range = [0, 10]
chain = ["sensor"]
limits = {{ hi = {hi} }}
"""
CHANNEL, ALARM, SERVER = "works/channel/tank%2F%231", "works/alarm/tank%2F%231/hi", "works/server"


@given(st.text(st.characters(codec="utf-8") | st.sampled_from("%/+#2F")))
def test_any_name_is_one_level_of_a_topic_and_can_be_read_back(name):
    assert unquote(topic_level(name)) == name
    assert topic_level(name).isprintable() and not set(topic_level(name)) & set("/+#")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def retained(broker):
    """What a reader who comes now is given."""
    found, client = {}, mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: (
        message.retain and found.update({message.topic: json.loads(message.payload)})
    )
    client.connect("127.0.0.1", broker.port)
    client.subscribe("works/#")
    for _ in range(12):
        client.loop(0.01)
    client.disconnect()
    return found


def test_a_late_reader_finds_the_present_through_outages_and_restarts(broker, tmp_path):
    def wait_for(topic, **fields):
        eventually(
            lambda: fields.items() <= retained(broker).get(topic, {}).items(), f"{topic}: {fields}", 30
        )

    plant, web = tmp_path / "plant.toml", free_port()
    plant.write_text(PLANT.format(url=broker.url, web=web, hi=4, readable="true"))
    serve, log = ("serve", plant, "--data", tmp_path), tmp_path / "serve.log"
    with started(*serve, log=log) as server:
        with started("edge", plant, "--device", "skid", "--data", tmp_path, log=tmp_path / "edge.log"):
            wait_for(ALARM, state="unacknowledged", active=True, value=5, subject="tank/#1")
            wait_for(CHANNEL, value=5, unit="m", quality="good")
        reading = retained(broker)[CHANNEL]
        assert reading["true_high"] == pytest.approx(5.095, abs=2e-3)
        assert abs(datetime.datetime.fromisoformat(reading["time"]).timestamp() - time.time()) < 60
        body = json.dumps({"alarms": [{"alarm": "hi", "subject": "tank/#1"}]}).encode()
        url = f"http://127.0.0.1:{web}/api/alarms/acknowledge"
        open_url(Request(url, body, {"Content-Type": "application/json"})).close()
        wait_for(ALARM, state="acknowledged")

        broker.kill()
        broker.start()
        wait_for(CHANNEL, value=5)
        wait_for(ALARM, state="acknowledged")
        wait_for(SERVER, online=True)
        server.kill()
        server.wait()
        wait_for(SERVER, online=False)

    plant.write_text(plant.read_text().replace("hi = 4", "lo = 1"))
    with started(*serve, log=log):
        wait_for(ALARM, state="normal", active=False)
        wait_for(SERVER, online=True)
    assert retained(broker)[SERVER] == {"online": False}


def test_it_can_be_turned_off(broker, tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text(PLANT.format(url=broker.url, web=0, hi=4, readable="false"))
    with started("serve", plant, "--data", tmp_path, log=tmp_path / "serve.log"):
        eventually(lambda: retained(broker), "the device's configuration")
        time.sleep(0.5)
    assert list(retained(broker)) == ["works/device/skid/config"]


def test_a_large_plant_is_published_in_turn_at_a_bounded_rate(bench, broker):
    channel = '[channels.c{}]\ndevice = "skid"\nunit = "m"\nrange = [0, 1]\nchain = ["sensor"]\n'
    head = f'mqtt = {{ url = "{broker.url}", prefix = "works" }}\ninstruments.sensor.accuracy = 0.1\n'
    site = bench(head + "".join(map(channel.format, range(600))))

    async def listen():
        link = SimpleNamespace(connected=asyncio.Event(), next_commit=asyncio.Event())
        link.connected.set()
        context = OutputContext(site.plant, site.store.folder, site.pipeline.live_state, link)
        async with aiomqtt.Client("127.0.0.1", broker.port) as reader:
            await reader.subscribe("works/channel/+")
            began, publisher = time.monotonic(), asyncio.create_task(ReadableOutput(context).run())
            topics = [(await anext(reader.messages)).topic.value for _ in range(600)]
            publisher.cancel()
            return topics, time.monotonic() - began

    topics, took = asyncio.run(asyncio.wait_for(listen(), 30))
    assert len(set(topics)) == 600 and took > 1


def test_each_share_has_a_status_of_its_own(bench, mosquitto):
    site = bench(PLANT.format(url=mosquitto.url, web=0, hi=4, readable="true"))

    async def listen():
        link = SimpleNamespace(connected=asyncio.Event(), next_commit=asyncio.Event())
        link.connected.set()
        plant = dataclasses.replace(site.plant, share=(2, 3))
        context = OutputContext(plant, site.store.folder, site.pipeline.live_state, link)
        async with aiomqtt.Client("127.0.0.1", mosquitto.port) as reader:
            await reader.subscribe("works/server/#")
            publisher = asyncio.create_task(ReadableOutput(context).run())
            message = await anext(reader.messages)
            publisher.cancel()
            return message.topic.value

    assert asyncio.run(asyncio.wait_for(listen(), 30)) == "works/server/2"
