import json
import socket

import numpy as np

from tests.commands import exported, started, truespan
from tests.servers import eventually, free_port, open_url

PLANT = """
[mqtt]
{mqtt}
[web]
listen = "127.0.0.1:{web}"
[instruments.sensor]
accuracy = 0.1
[devices.skid]
rate = "100 Hz"
window = 0.1
[channels.level]
device = "skid"
source = {{ kind = "simulated", mean = 5, amplitude = 0 }}
unit = "m"
range = [0, 10]
chain = ["sensor"]
limits = {{ hi = {hi} }}
"""


def samples(port):
    with open_url(f"http://127.0.0.1:{port}/health", timeout=5) as reply:
        return json.load(reply)["counts"].get("samples", 0)


def test_a_gateway_loses_nothing_in_a_server_restart_and_takes_the_new_limits(tmp_path):
    web, mqtt = free_port(), f'listen = "127.0.0.1:{free_port()}"'
    first, second, data = tmp_path / "first.toml", tmp_path / "second.toml", tmp_path / "data"
    first.write_text(PLANT.format(mqtt=mqtt, web=web, hi=9))
    second.write_text(PLANT.format(mqtt=mqtt, web=web, hi=4))
    with started("edge", first, "--device", "skid", "--data", data, log=tmp_path / "edge.log"):
        with started("serve", first, "--data", data, log=tmp_path / "serve.log") as server:
            eventually(lambda: samples(web) > 50, "readings")
            server.kill()
            server.wait()
        with started("serve", second, "--data", data, log=tmp_path / "serve.log"):
            [event] = eventually(lambda: exported("alarms", data), "the new limit's alarm")
    assert (event["alarm"], event["event"]) == ("hi", "raised")
    times = np.array([row["time"][:-1] for row in exported("readings", data)], "datetime64[ms]")
    assert set(np.diff(times).astype(int)) == {10}


def test_the_error_for_a_port_in_use_names_its_setting(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for mqtt, web, key in ((port, free_port(), "mqtt.listen"), (free_port(), port, "web.listen")):
            plant = tmp_path / "plant.toml"
            plant.write_text(PLANT.format(mqtt=f'listen = "127.0.0.1:{mqtt}"', web=web, hi=9))
            assert key in truespan("serve", plant, "--data", tmp_path / "data", status=1).stderr
