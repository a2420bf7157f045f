"""A server with logins and TLS at both doors, a gateway that knows only its own password, and Chromium."""

import base64
import contextlib
import http.client
import json
import os
import ssl

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.commands import started, truespan
from tests.secured import SECRETS, certify, plant_text
from tests.servers import eventually, free_port, program
from truespan.web.guard import LARGEST_BODY, MOST_STREAMS

HEAD = """
mqtt.listen = "127.0.0.1:{mqtt}"
mqtt.password = "${{SERVER}}"
mqtt.cert_file = "{cert}"
mqtt.key_file = "{key}"
mqtt.ca_file = "{cert}"
web.listen = "127.0.0.1:{web}"
web.cert_file = "{cert}"
web.key_file = "{key}"
web.hosts = ["plant.example"]
web.users.otto = {{ password = "${{OTTO}}", role = "operator" }}
web.users.vera = {{ password = "${{VERA}}" }}
"""
ORDER = json.dumps({"alarms": [{"alarm": "hi", "subject": "pump 1 level"}], "who": "somebody else"})


class Site:
    def __init__(self, port, cert):
        self.port, self._tls = port, ssl.create_default_context(cafile=cert)

    @contextlib.contextmanager
    def open(self, path, user=None, body=None, password=None, **headers):
        headers = {key.replace("_", "-"): value for key, value in headers.items()}
        headers["Content-Type"] = "application/json"
        if user:
            login = f"{user}:{password or SECRETS[user.upper()]}"
            headers["Authorization"] = "Basic " + base64.b64encode(login.encode()).decode()
        line = http.client.HTTPSConnection("127.0.0.1", self.port, timeout=20, context=self._tls)
        with contextlib.closing(line):
            line.request("GET" if body is None else "POST", path, body, headers)
            with line.getresponse() as reply:
                yield reply

    def status(self, *arguments, **options):
        with self.open(*arguments, **options) as reply:
            return reply.status

    def ask(self, *arguments):
        with self.open(*arguments) as reply:
            return json.load(reply)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logins")
    (cert, key), plant, log = certify(folder, "server"), folder / "plant.toml", folder / "log"
    site = Site(free_port(), cert)
    head = HEAD.format(mqtt=free_port(), web=site.port, cert=cert, key=key)
    plant.write_text(plant_text(head, {"pump 1": "${PUMP}"}))
    gateway = "edge", plant, "--device", "pump 1", "--data", folder
    with (
        started("serve", plant, "--data", folder, log=log, env=os.environ | SECRETS),
        started(*gateway, log=log, env=os.environ | {"PUMP": SECRETS["PUMP"]}),
    ):
        eventually(lambda: "hi" in [a["alarm"] for a in site.ask("/api/alarms", "vera")["alarms"]], "alarm")
        yield site
    assert "sésame" not in log.read_text() and "barley" not in log.read_text()


def test_without_a_login_only_the_health_status_is_shown(site):
    for path in "/", "/page/main.js", "/api/site", "/api/stream", "/metrics", "/api/openapi.json":
        assert (site.status(path), site.status(path, "vera")) == (401, 200)
    assert site.status("/api/site", "otto", password="barley") == 401
    assert site.status("/api/site", Authorization="Basic é=") == 401
    assert site.ask("/health") == {"status": "ok"} and site.ask("/health", "vera")["broker"] == "ok"


def test_requests_with_a_foreign_host_or_origin_are_refused(site):
    names = {"other.example": 421, "127.0.0.1.other.example": 421, "plant.example:443": 200, "[::1]:80": 200}
    assert {name: site.status("/health", Host=name) for name in names} == names
    origins = {"https://other.example": 403, "null": 403, "https://127.0.0.1:1": 403}
    origins |= {f"https://127.0.0.1:{site.port}": 200, "https://plant.example": 200}
    post = "/api/alarms/acknowledge", "otto", '{"alarms": []}'
    assert {origin: site.status(*post, Origin=origin) for origin in origins} == origins


def test_the_size_of_a_request_and_the_number_of_streams_are_limited(site):
    assert site.status("/api/alarms/shelve", "otto", "", Content_Length=str(LARGEST_BODY + 1)) == 413
    assert site.status("/api/alarms/shelve", "otto", "", Transfer_Encoding="chunked") == 411
    with contextlib.ExitStack() as streams:
        for _ in range(MOST_STREAMS):
            streams.enter_context(site.open("/api/stream", "vera"))
        assert (site.status("/api/stream", "vera"), site.status("/api/site", "vera")) == (503, 200)
    eventually(lambda: site.status("/api/stream", "vera") == 200, "a stream to be free", 20)


def test_a_viewer_cannot_acknowledge_and_an_operator_does_so_under_their_login(site):
    def acknowledgers():
        return [each["who"] for each in site.ask("/api/journal", "vera") if each["event"] == "acknowledged"]

    assert site.status("/api/alarms/acknowledge", "vera", ORDER) == 403 and acknowledgers() == []
    expect.set_options(timeout=20_000)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program("chromium")) as b,
    ):
        for name, role in ("vera", "viewer"), ("otto", "operator"):
            login = {"username": name, "password": SECRETS[name.upper()]}
            page = b.new_page(http_credentials=login, ignore_https_errors=True)
            page.goto(f"https://127.0.0.1:{site.port}/#/alarms")
            expect(page.locator("#login")).to_have_text(f"{name} ({role})")
            button = page.locator('tr[data-key^="hi/"] [data-key=acknowledge]')
            expect(button).to_be_enabled(enabled=role == "operator")
            expect(page.locator("main button:enabled", has_text="Shelve…").first).to_have_count(
                int(role == "operator")
            )
        button.click()
        assert eventually(acknowledgers, "the acknowledgement", 20) == ["otto"]
    assert site.status("/api/alarms/shelve", "otto", ORDER) == 200
    assert {each["who"] for each in site.ask("/api/journal", "vera")} == {"", "otto"}


def test_the_listen_option_refuses_a_network_address_without_logins(tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text(plant_text('mqtt.listen = "127.0.0.1:0"\nmqtt.password = "p"', {"fan": "f"}))
    for command, fix in (("serve", plant, "--data", tmp_path), "web.users.NAME"), (("demo",), "127.0.0.1"):
        refusal = truespan(*command, "--listen", "192.0.2.1:8080", status=2, timeout=60).stderr
        assert fix in refusal
