"""What can be checked of deploy/ without a Docker engine."""

import os
import re
from pathlib import Path

import yaml

from tests.commands import ROOT
from tests.secured import Client
from tests.servers import Process, program
from truespan.cli.acl import acl
from truespan.plant.access import accounts, server_checks
from truespan.service.plant_file import load_plant
from truespan_edge.errors import run_checks

DEPLOY = ROOT / "deploy"
COMPOSE = (DEPLOY / "compose.yaml").read_text()
# Each secret becomes its own name in lower case, and each choice its default.
FILLED = re.sub(r"\$\{(\w+):([?-])(.*?)\}", lambda m: m[1].lower() if m[2] == "?" else m[3], COMPOSE)
SERVICES = yaml.safe_load(FILLED)["services"]


class Deployed(Process):
    """Mosquitto from deploy/mosquitto, with the container's paths and port moved."""

    def command(self):
        for file in (DEPLOY / "mosquitto").iterdir():
            text = re.sub("/tmp|/mosquitto/config", str(self.folder), file.read_text())
            user = "user root\n" * (os.geteuid() == 0)
            text = text.replace("listener 1883", f"{user}listener {self.port} 127.0.0.1")
            (self.folder / file.name).write_text(text)
        users = SERVICES["mosquitto"]["environment"]["MQTT_USERS"]
        path = os.pathsep.join([str(Path(program("mosquitto")).parent), os.environ["PATH"]])
        return ["env", f"MQTT_USERS={users}", f"PATH={path}", "sh", self.folder / "start.sh"]


def test_ports_are_on_loopback_and_no_secret_has_a_default():
    assert all(port.startswith("127.0.0.1:") for each in SERVICES.values() for port in each["ports"])
    asked = set(re.findall(r"\$\{(\w+):\?", COMPOSE))
    assert asked == set(re.findall(r"^(\w+)=$", (DEPLOY / "env.example").read_text(), re.MULTILINE))
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            assert not re.search("PASSWORD|TOKEN", name) or value.upper() in asked


def test_every_file_that_is_named_exists():
    volumes = [volume.split(":")[0] for each in SERVICES.values() for volume in each["volumes"]]
    assert all((DEPLOY / each).is_dir() or each in yaml.safe_load(COMPOSE)["volumes"] for each in volumes)
    build = SERVICES["truespan"]["build"]
    copies = re.findall(
        r"^COPY (\w.*) \S+$", (DEPLOY / build["context"] / build["dockerfile"]).read_text(), re.M
    )
    assert copies and all((ROOT / name).exists() for names in copies for name in names.split())


def test_grafana_is_given_every_variable_that_it_reads():
    provisioning = "".join(file.read_text() for file in DEPLOY.glob("grafana/provisioning/*/*"))
    assert set() < set(re.findall(r"\$(\w+)", provisioning)) <= SERVICES["grafana"]["environment"].keys()


def test_the_plant_and_the_broker_fit_together(monkeypatch, capsys, tmp_path):
    for name, value in SERVICES["truespan"]["environment"].items():
        monkeypatch.setenv(name, value)
    plant = load_plant(DEPLOY / "plant/plant.toml")
    run_checks(*server_checks(plant))
    acl(DEPLOY / "plant/plant.toml")
    assert capsys.readouterr() == ((DEPLOY / "mosquitto/acl").read_text(), "")
    [frames, *_], login = accounts(plant)["skid"].writes, plant.mqtt.broker
    with (
        Deployed(tmp_path) as broker,
        Client(broker.port) as stranger,
        Client(broker.port, login.username, login.password) as server,
        Client(broker.port, "skid", "skid_password") as skid,
    ):
        assert not stranger.admitted
        server.subscribe(frames)
        skid.publish(frames, "frame")
        assert server.next() == (frames, b"frame")
