"""The link on MicroPython, with a clock that runs twenty times too fast."""

import socket

from tests.device.interpreters import micropython
from truespan_device.board.link import backoff_ns

SOURCE = """
import asyncio, os, sys, time
from truespan_device.board.link import BoardLink
from truespan_device.outbox import Outbox

class Board:
    max_config_bytes, outbox = 1000, Outbox(None, 1 << 20, 0, 4096, 4096)
    class core:
        announcement = b"announcement"
    def now():
        return time.time_ns() * 20
    recent_time = now
    class collector:
        add_garbage = int
    def health():
        return {}

async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)

wifi = None
broker = {"host": "127.0.0.1", "port": PORT, "username": None, "password": None}
settings = {"prefix": "p", "device": "d", "mqtt": broker}
SCRIPT
link = BoardLink(settings, Board, wifi, None)
asyncio.create_task(link.run())
asyncio.run(asyncio.wait_for(script(), 20))
"""


def run_link(port, script):
    """Return what the link logs while the coroutine `script` runs."""
    return " ".join(micropython(SOURCE.replace("PORT", str(port)).replace("SCRIPT", script)))


def test_the_backoff_doubles_up_to_half_a_minute_and_is_random():
    for failures, longest in [(0, 0.5), (1, 1), (4, 8), (6, 30), (10**6, 30)]:
        pauses = {backoff_ns(failures) / 1e9 for _ in range(100)}
        assert longest / 2 <= min(pauses) < max(pauses) <= longest


def test_a_peer_that_accepts_and_stays_silent_is_disconnected_each_time():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        log = run_link(silent.getsockname()[1], "async def script(): await until(lambda: link.failures == 2)")
        assert log == "link: connecting to 127.0.0.1: no answer in time"
        for _ in range(2):
            with silent.accept()[0] as peer:
                assert b"MQTT" in peer.recv(999) and peer.recv(999) == b""


def test_an_idle_link_stays_up_and_a_frozen_broker_is_noticed(mosquitto):
    script = f"""
async def script():
    await asyncio.sleep(2)
    os.system("kill -STOP {mosquitto.process.pid}")
    print("frozen")
    await until(lambda: link.last_logged != "connected")
    os.system("kill -CONT {mosquitto.process.pid}")
    await until(lambda: link.last_logged == "connected")
"""
    log = run_link(mosquitto.port, script)
    assert log == "link: connected frozen link: connected: no answer in time link: connected"


def test_nothing_more_is_sent_into_a_silent_network(mosquitto):
    """An RP2's lwIP would run out of memory, and a send would then block for 10 s."""
    script = f"""
async def script():
    from truespan_device import frames
    from truespan_device.board.connection import Connection
    await until(lambda: link.step == "connected" and not link.must_announce)
    os.system("kill -STOP {mosquitto.process.pid}")
    sizes, send, writer = [], Connection.send, frames.Writer(1)
    Connection.send = lambda self, data: sizes.append(len(data)) or send(self, data)
    Board.outbox.max_in_flight = Board.outbox.memory = 1 << 20
    while link.last_logged == "connected":
        Board.outbox.add(writer.write(frames.GAP, 0, 0, 0, 0, [bytes(600)]))
        await asyncio.sleep(0.03)
    os.system("kill -CONT {mosquitto.process.pid}")
    print(len(sizes) <= 2, writer.number > 5)
"""
    assert run_link(mosquitto.port, script).endswith("True True")


def test_only_the_boards_own_exact_topics_are_acted_on():
    script = """
async def script():
    class outbox:
        acknowledge = lambda payload, now: print("ack", payload.decode())
        rewind = lambda: None
    Board.outbox, Board.configure = outbox, lambda text: print("config", text.decode())
    for topic in b"p/device/other/config", b"q/device/d/config", b"p/device/d/x/config", b"p/device/d/config":
        link._take([(3, topic, topic), (3, topic.replace(b"config", b"ack"), topic)])
"""
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert run_link(silent.getsockname()[1], script) == "config p/device/d/config ack p/device/d/config"
