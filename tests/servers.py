"""Real servers, each started on a free loopback port."""

import contextlib
import itertools
import json
import os
import random
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import pytest

open_url = build_opener(ProxyHandler({})).open


def program(name):
    """Return the path of a program. If it is not installed, the test is skipped, or fails in CI."""
    micropython = Path(__file__).parents[1] / ".micropython" / "bin"
    folders = [str(micropython), str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"]
    if found := shutil.which(name, path=os.pathsep.join(folders)):
        return found
    return missing(f"{name} is not installed")


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def _candidate_ports():
    """Each worker has its own, and all lie below the ports that the system gives to outgoing connections."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 10
    ports = list(range(12_000 + 2000 * worker, 14_000 + 2000 * worker))
    random.shuffle(ports)
    return itertools.cycle(ports)


_PORTS = _candidate_ports()


def free_port():
    for port in itertools.islice(_PORTS, 2000):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    pytest.fail("no port is free")


def eventually(condition, what, seconds=60):
    """Wait until `condition` returns a true value, and return it. A refused connection means "not yet"."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if answer := condition():
                return answer
        except OSError:
            pass
        time.sleep(0.05)
    pytest.fail(f"waited {seconds} s for {what}")


class Process:
    """A server that can be killed and started again on the same port, with the same files."""

    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self, wait=True):
        with (self.folder / "output.log").open("ab") as output:
            self.process = subprocess.Popen(self.command(), stdout=output, stderr=output)
        if wait:
            eventually(self._is_up, f"{type(self).__name__} to start")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _is_up(self):
        assert self.process.poll() is None, (self.folder / "output.log").read_text()
        return self.answers()

    def answers(self):
        with socket.create_connection(("127.0.0.1", self.port), 1):
            return True


class Mosquitto(Process):
    """A broker without persistence, so it forgets everything when it is killed."""

    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.settings, self.url = settings, f"mqtt://127.0.0.1:{self.port}"

    def command(self):
        # Started by root, it would become a user who cannot read the test's files.
        user = "user root\n" * (os.geteuid() == 0)
        (self.folder / "mosquitto.conf").write_text(
            f"{user}listener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        return [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]


class InfluxDB(Process):
    def __init__(self, folder, http="", data=""):
        super().__init__(folder)
        self.http, self.data = http, data  # more settings for these two sections
        self.url = f"http://127.0.0.1:{self.port}"

    def command(self):
        (self.folder / "influxdb.conf").write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            {self.data}
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            {self.http}
        """)
        return [program("influxd"), "-config", self.folder / "influxdb.conf"]

    def answers(self):
        with open_url(f"{self.url}/ping", timeout=5) as reply:
            return reply.status == 204

    def query(self, database, text):
        """Return the rows of one InfluxQL statement, as dicts with their tags. Times are in nanoseconds."""
        form = urlencode({"db": database, "q": text, "epoch": "ns"}).encode()
        with open_url(Request(f"{self.url}/query", form), timeout=60) as reply:
            [result] = json.load(reply)["results"]
        assert "error" not in result or "database not found" in result["error"], result["error"]
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", ())
            for row in series.get("values", ())
        ]


class VictoriaMetrics(Process):
    """An independent server of InfluxDB 2's /api/v2/write."""

    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"

    def command(self):
        flags = f"-httpListenAddr=127.0.0.1:{self.port}", f"-storageDataPath={self.folder}/data"
        return [program("victoria-metrics"), *flags, "-retentionPeriod=100y"]

    def series(self, name):
        """Return the matching series, each with its `metric` (the tags), `values` and `timestamps` in ms."""
        open_url(f"{self.url}/internal/force_flush", timeout=60).close()
        with open_url(f"{self.url}/api/v1/export?{urlencode({'match[]': name})}", timeout=60) as reply:
            return [json.loads(line) for line in reply]
