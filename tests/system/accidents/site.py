"""A site of real processes: Mosquitto, a server and gateways, each with a clock that can be set.

To run these tests against another version, set TRUESPAN_SERVER_SOURCE or TRUESPAN_GATEWAY_SOURCE to its
checkout.
"""

import json
import os
import signal
import struct
import subprocess
import sys
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request

from tests.commands import exported, truespan
from tests.servers import Mosquitto, eventually, free_port, open_url

HEAD = """
mqtt = {{ url = "{broker}", prefix = "site" }}
web.listen = "127.0.0.1:{web}"
instruments.sensor.accuracy = 0.1
devices.skid = {{ rate = "20 Hz", window = 0.2 }}
"""


def channel(name="level", keys="limits.hi = 4", device="skid", source="amplitude = 0, noise = 0.01"):
    """The table of a simulated channel that reads 5 m."""
    return f"""
        [channels.{name}]
        device = "{device}"
        source = {{ kind = "simulated", mean = 5, {source} }}
        unit = "m"
        range = [0, 10]
        chain = ["sensor"]
        {keys}
    """


class Program:
    """A `truespan` command with a folder of its own, which holds its plant file, its data and its log."""

    def __init__(self, folder, source_variable, *arguments):
        self.folder, self.plant, self.data = folder, folder / "plant.toml", folder / "data"
        self.process = None
        self._arguments = arguments[0], self.plant, "--data", self.data, *arguments[1:]
        self._environment = dict(os.environ)
        if source := os.environ.get(source_variable):
            parts = (f"{source}/{part}" for part in ("server", "edge", "device"))
            self._environment["PYTHONPATH"] = os.pathsep.join(parts)
        folder.mkdir()
        (folder / "clock").write_bytes(bytes(8))

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        command = [
            sys.executable,
            "-P",
            Path(__file__).with_name("launcher.py"),
            self.folder,
            *self._arguments,
        ]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self._environment)
        return self

    def run(self, *arguments, **options):
        """Run another command of the same version to its end."""
        return truespan(*arguments, env=self._environment, **options)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(30) == 0, self.log

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def set_clock(self, seconds):
        """Put its clock so far ahead of the true time."""
        with (self.folder / "clock").open("r+b") as clock:
            clock.write(struct.pack("q", round(seconds * 1e9)))


class Site:
    """Nothing runs until `start` is called. Every program gets the plant that `describe` was given last."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.broker = Mosquitto(folder)
        self.server = Program(folder / "server", "TRUESPAN_SERVER_SOURCE", "serve")
        self._gateways = []
        self.gateway = self.add_gateway("skid")
        self.describe(channel())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in self.server, *self._gateways:
            program.kill()
        if self.broker.process:
            self.broker.kill()

    def add_gateway(self, device):
        folder = self.folder / f"gateway{len(self._gateways)}"
        self._gateways.append(Program(folder, "TRUESPAN_GATEWAY_SOURCE", "edge", "--device", device))
        return self._gateways[-1]

    def describe(self, text, only=None):
        for program in only or (self.server, *self._gateways):
            program.plant.write_text(HEAD.format(broker=self.broker.url, web=self.port) + text)

    def start(self):
        self.broker.start()
        self.server.start()
        self.gateway.start()
        self.wait_for_samples()
        return self

    def reload(self, text):
        """Give the server alone another plant file."""
        reloads = self.server.log.count("reloaded")
        self.describe(text, only=[self.server])
        self.server.process.send_signal(signal.SIGHUP)
        eventually(lambda: self.server.log.count("reloaded") > reloads, "the reload", 30)

    def get(self, path, body=None):
        data = body and json.dumps(body).encode()
        request = Request(f"http://127.0.0.1:{self.port}/{path}", data, {"Content-Type": "application/json"})
        try:
            reply = open_url(request, timeout=10)
        except HTTPError as failing:
            reply = failing
        with reply:
            return json.load(reply)

    def wait_for_samples(self, more=1):
        def count():
            return self.get("health")["counts"].get("samples", 0)

        [before] = eventually(lambda: [count()], "the server", 30)
        eventually(lambda: count() >= before + more, "samples", 30)

    def wait_for_health(self, part, words, status):
        def says_so():
            health = self.get("health")
            return words in health.get(part, "") and health["status"] == status

        eventually(says_so, f"/health to say {words!r} of {part}", 30)

    def active_alarms(self):
        return {
            (each["alarm"], each["subject"]) for each in self.get("api/alarms")["alarms"] if each["active"]
        }

    def wait_for_alarms(self, *alarms):
        eventually(lambda: self.active_alarms() == set(alarms), f"the alarms {alarms}", 30)

    def reading(self, name="level"):
        return next(each for each in self.get("api/readings") if each["channel"] == name)

    def stored(self, what="readings", *arguments):
        return exported(what, self.server.data, *arguments)
