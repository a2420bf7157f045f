"""Each of two servers shows the whole plant, acts on the other's alarms, and notices its death."""

import contextlib
import json
import urllib.error
from urllib.request import Request

import pytest
from playwright.sync_api import expect

from tests.commands import started
from tests.servers import eventually, free_port, open_url

PLANT = """
mqtt = {{ url = "{url}", prefix = "{prefix}" }}
instruments.meter.accuracy = 0.1
devices = {{ north.rate = 5, south.rate = 5 }}
[channels.a]
device = "north"
source = {{ kind = "simulated", mean = 2, amplitude = 0 }}
unit = "V"
range = [0, 10]
chain = ["meter"]
limits.hi = 6
[channels.b]
like = "a"
device = "south"
source.mean = 8
"""


class Pair:
    """Two servers with their gateways. The second has the channel `b`, which is in alarm."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.ports = {1: free_port(), 2: free_port()}
        self.processes = {}

    def start(self, share):
        options = "--share", f"{share}/2", "--listen", f"127.0.0.1:{self.ports[share]}", "--with-gateways"
        arguments = "serve", "plant.toml", "--data", f"data{share}", *options
        self.processes[share] = self._stack.enter_context(
            started(*arguments, cwd=self.folder, log=self.folder / f"{share}.log")
        )

    def read(self, share, route, body=None):
        data = body and json.dumps(body).encode()
        request = Request(
            f"http://127.0.0.1:{self.ports[share]}/api/{route}", data, {"Content-Type": "application/json"}
        )
        with open_url(request, timeout=30) as reply:
            return reply.read().decode()

    def get(self, share, route, body=None):
        return json.loads(self.read(share, route, body))

    def alarms(self, share):
        return {(each["subject"], each["state"]) for each in self.get(share, "alarms")["alarms"]}

    def statuses(self, share):
        return [reading["status"] for reading in self.get(share, "readings")]


@pytest.fixture
def pair(tmp_path, mosquitto):
    (tmp_path / "plant.toml").write_text(PLANT.format(url=mosquitto.url, prefix=tmp_path.name))
    with contextlib.ExitStack() as stack:
        pair = Pair(tmp_path, stack)
        pair.start(1), pair.start(2)
        for share in 1, 2:
            eventually(lambda share=share: pair.statuses(share) == ["good", "good"], "both channels")
        eventually(lambda: pair.alarms(1) == {("b", "unacknowledged")}, "the other's alarm")
        yield pair


def test_a_server_answers_for_the_other_and_raises_an_alarm_when_that_dies(pair):
    assert [each["name"] for each in pair.get(1, "site")["channels"]] == ["a", "b"]
    eventually(lambda: [each["online"] for each in pair.get(1, "devices")] == [True, True], "the devices")
    assert pair.get(1, "channel?channel=b")["reading"]["value"] == pytest.approx(8, abs=0.5)
    assert pair.get(1, "history?channel=b")["trend"]["time"]
    assert ",b,hi,raised," in pair.read(1, "export/alarms?channel=b")
    with pytest.raises(urllib.error.HTTPError, match="404"):
        pair.get(1, "alarms/acknowledge", {"alarms": [{"alarm": "lo", "subject": "b"}]})

    request = {"alarms": [{"alarm": "hi", "subject": "b"}], "who": "night shift"}
    assert pair.get(1, "alarms/acknowledge", request) == {"changed": 1}
    assert pair.alarms(2) == {("b", "acknowledged")}
    for query in "subject=b", "server=2":
        assert pair.get(1, f"journal?{query}")[0]["who"] == "night shift"

    pair.processes[2].kill()
    down = "server 2/2", "unacknowledged"
    eventually(lambda: pair.alarms(1) == {("b", "acknowledged"), down}, "the alarm about the server", 20)
    assert pair.statuses(1) == ["good", "failure"]
    with pytest.raises(urllib.error.HTTPError, match="503"):
        pair.get(1, "alarms/shelve", request)
    assert pair.get(1, "alarms/acknowledge", {"alarms": [{"alarm": "offline", "subject": "server 2/2"}]}) == {
        "changed": 1
    }

    pair.start(2)
    eventually(lambda: pair.statuses(1) == pair.statuses(2) == ["good", "good"], "the return")
    eventually(lambda: pair.alarms(1) == {("b", "acknowledged")}, "the alarm to clear")


def test_the_page_of_one_shows_and_acknowledges_what_the_other_looks_after(pair, page):
    page.goto(f"http://127.0.0.1:{pair.ports[1]}/")
    expect(page.locator("a.row")).to_have_count(2)
    page.locator('a.row[data-key="b"]').click()
    expect(page.locator(".uplot").first).to_be_visible()
    page.get_by_role("button", name="Acknowledge").click()
    eventually(lambda: pair.alarms(2) == {("b", "acknowledged")}, "the acknowledgement")
    page.locator("nav").get_by_role("link", name="Alarms").click()
    page.get_by_label("Server", exact=True).select_option("2")
    expect(page.locator(".journal")).to_contain_text("Acknowledged")
