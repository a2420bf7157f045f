"""A board's network and calendar, against fakes and name and time servers on loopback."""

import asyncio
import calendar
import contextlib
import importlib
import socketserver
import struct
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from tests.device.board.test_link import run_link
from tests.device.fakes import network
from truespan_device.board import udp_queries

BUILT = calendar.timegm((2026, 12, 21, 11, 0, 0))
SETTINGS = {"built": BUILT, "ntp": None, "wifi": {"ssid": "plant", "password": "secret", "country": "DE"}}


@pytest.fixture
def board(monkeypatch):
    """Makes a board that wakes in a given year, and counts seconds from another."""
    monkeypatch.setattr(network, "access_points", {"plant": "secret"})
    monkeypatch.setattr(network, "calls", [])
    monkeypatch.setitem(sys.modules, "network", network)
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace())
    module = importlib.import_module("truespan_device.board.wifi")

    def wake(year=2021, epoch=1970, **changes):
        dates, zero = [(year, 1, 1, 0, 0, 0, 0, 0)], calendar.timegm((epoch, 1, 1, 0, 0, 0))
        clock = SimpleNamespace(
            time=lambda: calendar.timegm(dates[-1][:3] + dates[-1][4:7]) - zero,
            gmtime=lambda seconds: time.gmtime(seconds + zero)[:8],
        )
        monkeypatch.setattr(module.rtc, "time", clock)
        monkeypatch.setattr(
            module.rtc, "machine", SimpleNamespace(RTC=lambda: SimpleNamespace(datetime=dates.append))
        )
        return module.WiFi(SETTINGS | changes), dates

    return wake


@contextlib.contextmanager
def udp_server(answer):
    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            if reply := answer(self.request[0]):
                self.request[1].sendto(reply, self.client_address)

    with socketserver.UDPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def name_server(question):
    """Knows broker.example, by way of an alias."""
    if question[12:] != b"\x06broker\x07example\0\0\x01\0\x01":
        return question[:2] + struct.pack(">5H", 0x8183, 1, 0, 0, 0) + question[12:]
    alias = b"\xc0\x0c" + struct.pack(">HHIH", 5, 1, 60, 5) + b"\x02mq\xc0\x13"
    address = b"\x02mq\xc0\x13" + struct.pack(">HHIH4B", 1, 1, 60, 4, 127, 0, 0, 1)
    return question[:2] + struct.pack(">5H", 0x8180, 1, 2, 0, 0) + question[12:] + alias + address


def time_server(seconds, stratum=2):
    stamp = struct.pack(">II", (seconds + 2_208_988_800) % 2**32, 0)
    return lambda question: bytes([0x24, stratum]) + bytes(22) + question[40:] + stamp * 2


@pytest.mark.parametrize(("year", "epoch"), [(2021, 1970), (2000, 2000), (2021, 2000)])
def test_the_clock_starts_no_earlier_than_the_build(board, year, epoch):
    assert board(year, epoch)[1][-1] == (2026, 12, 21, 0, 11, 0, 0, 0)


@pytest.mark.parametrize("epoch", [1970, 2000])
def test_a_calendar_that_survived_a_restart_is_not_put_back(board, epoch):
    assert len(board(2028, epoch)[1]) == 1


@pytest.mark.parametrize(
    ("ntp_year", "stratum", "year"), [(2030, 2, 2030), (2040, 2, 2040), (2001, 2, 2026), (2030, 0, 2026)]
)
def test_a_time_server_sets_the_calendar_if_it_can_be_right(board, monkeypatch, ntp_year, stratum, year):
    wifi, dates = board(2000, 2000, ntp="127.0.0.1")
    with udp_server(time_server(calendar.timegm((ntp_year, 6, 1, 0, 0, 0)), stratum)) as port:
        monkeypatch.setattr("truespan_device.board.wifi.NTP_PORT", port)
        asyncio.run(wifi.sync_date())
    assert dates[-1][0] == year


def test_it_joins_once_and_again_after_an_attempt_that_was_given_up(board):
    wifi, _ = board()
    network.access_points.clear()
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(wifi.join(), 0.3))
    network.access_points["plant"] = "secret"
    wifi.radio._polls = 0  # it is still trying
    for _ in range(2):
        asyncio.run(wifi.join())
    assert wifi.radio.isconnected() and network.calls == ["country", "active", "connect", "connect"]


def test_a_wrong_password_is_named(board):
    network.access_points["plant"] = "another"
    with pytest.raises(OSError, match="password"):
        asyncio.run(board()[0].join())


def test_the_last_address_is_used_while_the_name_server_fails(board, monkeypatch):
    wifi, _ = board()
    asyncio.run(wifi.join())
    answers = [name_server]
    with udp_server(lambda question: answers[-1](question)) as port:
        monkeypatch.setattr("truespan_device.board.wifi.DNS_PORT", port)
        assert asyncio.run(wifi.resolve("broker.example")) == "127.0.0.1"
        with pytest.raises(OSError, match="no address of other"):
            asyncio.run(wifi.resolve("other.example"))
        answers.append(lambda question: name_server(question)[:-2])
        assert asyncio.run(wifi.resolve("broker.example")) == "127.0.0.1"


def test_a_silent_name_server_does_not_block_other_tasks():
    async def count_turns(port):
        lookup, turns = asyncio.create_task(udp_queries.resolve("broker.example", ("127.0.0.1", port))), 0
        while not lookup.done():
            await asyncio.sleep(0.01)
            turns += 1
        assert "does not answer" in str(lookup.exception())
        return turns

    with udp_server(lambda _: None) as port:
        assert asyncio.run(count_turns(port)) > 30


def test_a_whole_link_runs_over_the_fake_wifi_on_micropython(mosquitto):
    network_setup = """
from tests.device.fakes import network
sys.modules["network"] = network
from truespan_device.board import wifi as module
module.DNS_PORT, module.NTP_PORT = %d, %d
module.rtc.set_unix_time = lambda seconds: print("date", seconds)
settings.update(built=0, ntp="broker.example", wifi={"ssid": "plant", "password": "secret", "country": None})
settings["mqtt"]["host"] = "broker.example"
wifi = module.WiFi(settings)
async def script():
    await until(lambda: link.failures)
    network.access_points["plant"] = "secret"
    await until(lambda: link.step == "connected")
    await wifi.sync_date()
"""
    with udp_server(name_server) as dns, udp_server(time_server(BUILT)) as ntp:
        log = run_link(mosquitto.port, network_setup % (dns, ntp))
    assert log == f"link: joining the Wi-Fi: no answer in time link: connected date {BUILT}"
