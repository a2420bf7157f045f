import contextlib
import email
import email.policy
import http.server
import json
import logging
import os
import socketserver
import threading

import pytest

from tests.bench import SECOND, START
from tests.commands import started, truespan
from tests.servers import eventually, free_port
from truespan.outputs.notifications import Notifier, make_sender
from truespan.storage import live_events

NAME = "<b>@all"
PLANT = """
[instruments.sensor]
accuracy = 0.1
[notify.shift]
url = "{url}"
priority = "{priority}"
[channels."<b>@all"]
device = "skid"
source = {{ kind = "simulated", mean = 7, amplitude = 0, noise = 0 }}
unit = "m"
range = [0, 10]
chain = ["sensor"]
limits = {{ lo = 2, hi = 6, hi_hi = 8 }}
"""


@contextlib.contextmanager
def serving(handler):
    with socketserver.TCPServer(("127.0.0.1", 0), handler) as server:
        server.got, server.status, server.tries = [], 200, 0
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


class Hook(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        message, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.status
        self.server.tries += 1
        if status == 200:
            self.server.got.append(message["message"])
        self.send_response(status)
        self.end_headers()


class Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 here\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.got.append(email.message_from_bytes(data, policy=email.policy.default))
            self.wfile.write(b"250 fine\r\n")


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(Hook) as server:
        server.url = f"json://127.0.0.1:{server.server_address[1]}/s3cret"
        yield server


class Site:
    """A plant and its one target, on a clock that `wait` moves."""

    def __init__(self, bench, url, priority="low", channel_keys=""):
        self.bench, self.now = bench(PLANT.format(url=url, priority=priority) + channel_keys), START

    def start(self):
        [target] = self.bench.plant.output_settings["notifications"]
        self.notifier = Notifier(
            target, make_sender(target), self.bench.pipeline.live_state, self.bench.store
        )
        return self

    def feed(self, *values):
        self.bench.devices["skid"].time = self.now
        self.bench.feed(values)
        self.now += len(values) * SECOND

    def wait(self, seconds, step=1):
        for _ in range(0, seconds, step):
            self.now += step * SECOND
            self.notifier.step(self.now)

    def act(self, action):
        self.bench.pipeline.change_alarms(
            lambda book, now: book.act(action, "hi", NAME, "", now, "", 10**13), self.now
        )


def test_a_failing_webhook_is_retried_ever_less_often_and_gets_everything_once(bench, hook, caplog):
    caplog.set_level(logging.INFO)
    site, hook.status = Site(bench, hook.url).start(), 503
    site.feed(7)
    site.wait(40)
    assert (hook.tries, hook.got) == (5, [])
    site.feed(5)
    hook.status = 200
    site.wait(100)
    site.start().wait(100)
    [message] = hook.got
    assert "hi raised at 7 m" in message and "hi cleared at 5 m" in message
    assert "notify.shift" in caplog.text and "s3cret" not in caplog.text


def test_a_new_target_starts_at_the_present_and_hears_only_its_priority(bench, hook):
    site = Site(bench, hook.url, "high")
    site.feed(9)
    site.start().feed(5)
    site.wait(30)
    [message] = hook.got
    assert message.endswith("hi_hi cleared at 5 m") and "\n" not in message


def test_a_shelved_alarm_calls_nobody_until_it_comes_back_active(bench, hook):
    site = Site(bench, hook.url).start()
    site.act("shelve")
    site.feed(7, 5, 7, 5, 7)
    site.wait(700)
    assert not hook.got
    site.act("unshelve")
    site.wait(30)
    assert [each.split(": ")[-1] for each in hook.got] == ["hi still active after shelving"]


def test_a_flood_of_chatter_is_a_few_digests_which_a_new_high_alarm_does_not_wait_for(bench, hook):
    site = Site(bench, hook.url).start()
    for _ in range(60):
        site.feed(7, 5)
        site.wait(1)
    assert len(hook.got) == 3
    site.feed(9)
    site.wait(4)
    assert "hi_hi raised" in hook.got[3] and len(hook.got[3].splitlines()) == 21
    assert ["".join(hook.got).count(each) for each in ("Alarm flood", "is chattering")] == [1, 1]


def test_a_stale_alarm_is_reported_once_even_across_a_restart(bench, hook):
    site = Site(bench, hook.url).start()
    site.feed(7)
    site.wait(30 * 3600, step=3600)
    site.start().wait(30)
    assert ["hi is stale" in each for each in hook.got] == [False, True]


def test_a_calibration_is_reported_once_ahead_of_its_date_and_once_when_overdue(bench, hook):
    site = Site(bench, hook.url, channel_keys='calibrated = 2025-06-20\ninterval = "1 year"').start()
    site.wait(7 * 86400, step=43200)
    assert hook.got == []
    site.wait(7 * 86400, step=43200)
    site.start().wait(14 * 86400, step=43200)
    assert [each.split(": ")[1] for each in hook.got] == [
        "calibration is due on 2026-06-20",
        "calibration is overdue since 2026-06-20",
    ]


def test_the_events_of_a_replay_are_passed_over_and_those_around_it_are_not(bench, hook):
    site = Site(bench, hook.url).start()
    for live, values in [(True, [7]), (False, [5, 1]), (False, [5]), (True, [1.5])]:
        live_events.note_writer(site.bench.store, live=live)
        site.feed(*values)
    site.wait(30)
    assert [line.split(": ")[-1] for line in hook.got[0].splitlines()] == [
        "hi raised at 7 m",
        "lo raised at 1.5 m",
    ]


@pytest.mark.parametrize(("form", "name"), [("text", "<b>@\u200ball"), ("html", "&lt;b&gt;@\u200ball")])
def test_a_name_stays_text_in_a_mail(bench, form, name):
    with serving(Smtp) as peer:
        port = peer.server_address[1]
        site = Site(
            bench, f"mailto://127.0.0.1:{port}?format={form}&from=plant@example.com&to=shift@example.com"
        ).start()
        site.feed(7)
        site.wait(5)
    [mail] = peer.got
    assert mail["Subject"] == "site: <b>@\u200ball: hi raised"
    assert name in mail.get_body().get_content()


def served_plant(folder):
    plant = folder / "plant.toml"
    listeners = f'mqtt.listen = "127.0.0.1:{free_port()}"\nweb.listen = "127.0.0.1:0"'
    plant.write_text(listeners + PLANT.format(url="${HOOK}", priority="low"))
    return plant


def test_only_serve_needs_the_secret_and_never_shows_it(tmp_path):
    plant = served_plant(tmp_path)
    truespan("check", plant)
    serve = ("serve", plant, "--data", tmp_path)
    assert "notify.shift.url: the environment has no HOOK" in truespan(*serve, status=2).stderr
    said = truespan(*serve, status=2, env=os.environ | {"HOOK": "pigeon://s3cret"}).stderr
    assert "cannot use this URL" in said and "s3cret" not in said


def test_what_could_not_be_sent_goes_after_a_restart(tmp_path, hook):
    plant, log, hook.status = served_plant(tmp_path), tmp_path / "serve.log", 500
    serve, environment = ("serve", plant, "--data", tmp_path), os.environ | {"HOOK": hook.url}
    with (
        started(*serve, log=log, env=environment),
        started("edge", plant, "--device", "skid", "--data", tmp_path, log=tmp_path / "edge.log"),
    ):
        eventually(lambda: hook.tries, "a first try")
    hook.status = 200
    with started(*serve, log=log, env=environment):
        assert "hi raised at 7 m" in eventually(lambda: hook.got, "the message")[0]
    assert "s3cret" not in log.read_text()
