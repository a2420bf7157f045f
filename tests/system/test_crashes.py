"""A live gateway under kill -9, and a server on a full disk."""

import json
import resource
import time
from urllib.error import HTTPError

import numpy as np
import pytest

from tests.commands import TRUESPAN, exported, started
from tests.servers import eventually, free_port, open_url, program
from tests.system.test_live_gateway import PLANT
from truespan_device import frames


class Site:
    """A simulated level at 100 Hz, which is always above its limit."""

    def __init__(self, folder, broker):
        self.folder, self.web, self.plant = folder, free_port(), folder / "plant.toml"
        self.plant.write_text(PLANT.format(mqtt=f'url = "{broker.url}"', web=self.web, hi=4))

    def run(self, name, *arguments, **options):
        log = self.folder / f"{name}.log"
        return started(name, self.plant, "--data", self.folder, *arguments, log=log, **options)

    def gateway(self):
        return self.run("edge", "--device", "skid")

    def health(self):
        try:
            reply = open_url(f"http://127.0.0.1:{self.web}/health", timeout=5)
        except HTTPError as failing:
            reply = failing
        with reply:
            return json.load(reply)

    def spool(self):
        return sorted((self.folder / "edge-skid/spool").glob("*.0"), key=lambda path: int(path.stem))

    def stamps(self, what="readings", column="time"):
        stamps = [row[column][:-1] for row in exported(what, self.folder)]
        return np.array(stamps, "datetime64[ns]").astype(int).tolist()


@pytest.fixture
def site(tmp_path, mosquitto):
    return Site(tmp_path, mosquitto)


def test_a_killed_gateway_delivers_what_was_on_disk_and_lost_samples_become_a_gap(site):
    for files in (5, 10):
        with site.gateway() as gateway:
            eventually(lambda files=files: len(site.spool()) >= files, "the spool to fill")
            gateway.kill()
            gateway.wait()
    site.spool()[2].write_bytes(b"damaged")
    spooled = [
        stamp
        for path in site.spool()
        if (data := path.read_bytes()) != b"damaged"
        for frame in frames.decode(data)
        for stamp in range(frame.start, frame.end + 1, 10**7)
    ]
    with site.run("serve"), site.gateway():
        time.sleep(25)
        eventually(lambda: len(exported("gaps", site.folder)) >= 3, "the gaps")
    times = site.stamps()
    assert times[: len(spooled)] == spooled and min(np.diff(times)) == 10**7
    holes = [(times[at], times[at + 1]) for at in np.flatnonzero(np.diff(times) > 10**7)]
    assert list(zip(site.stamps("gaps", "start"), site.stamps("gaps", "end"), strict=True)) == holes
    assert [row["cause"] for row in exported("gaps", site.folder)] == ["lost", "restart", "restart"]
    assert [row["event"] for row in exported("alarms", site.folder) if row["alarm"] == "hi"] == ["raised"]


def test_a_full_disk_is_reported_and_stops_acknowledgements_until_there_is_room(site):
    room = 1 << 15  # no file may pass this, which is enough for the log and for SQLite's shared index

    def suffers_and_recovers(server):
        eventually(lambda: site.health()["store"] != "ok", "/health to say so", 20)
        waiting = site.spool()[-1]
        time.sleep(1.5)
        assert waiting.exists() and site.health()["status"] == "failing"
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        eventually(lambda: not waiting.exists() and site.health()["status"] == "ok", "recovery")
        eventually(lambda: len(site.spool()) < 5, "the backlog to go")

    with site.gateway():
        with site.run("serve") as server:
            eventually(lambda: site.health()["counts"].get("samples"), "readings")
            resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
            suffers_and_recovers(server)
        with site.run("serve", command=[program("prlimit"), f"--fsize={room}:", *TRUESPAN]) as server:
            suffers_and_recovers(server)
    assert (site.folder / "serve.log").read_text().count("cannot write to the store") >= 2
    assert set(np.diff(site.stamps())) == {10**7}
