"""Tests that an output is added by one module and one registration."""

import asyncio
import time

import pytest

from tests.bench import SECOND, Sampler
from tests.server.outputs import toy_output
from tests.servers import eventually
from truespan.outputs.registry import OUTPUTS
from truespan.service.plant_file import parse_plant
from truespan.service.server import running, with_private_broker

PLANT = """
display.file = "{file}"
instruments.radar.accuracy = 0.01
devices.tank.rate = 10
channels.level = {{ device = "tank", unit = "m", range = [0, 10], chain = ["radar"], limits.hi = 8 }}
"""


@pytest.fixture
def registered():
    OUTPUTS.append(toy_output.KIND)
    yield
    OUTPUTS.remove(toy_output.KIND)


def test_a_new_output_runs_with_the_server_and_reports_its_health(registered, tmp_path):
    file = tmp_path / "wall" / "alarms.txt"
    plant = parse_plant(PLANT.format(file=file))
    frames = Sampler(plant.devices["tank"], start=time.time_ns() - SECOND).sample([9.0] * 10)

    async def serve():
        async with running(with_private_broker(plant), tmp_path / "data") as server:
            await asyncio.to_thread(eventually, lambda: "No such file" in server.health()["display"], "error")
            file.parent.mkdir()
            await server.receiver.run_exclusively(lambda: server.pipeline.take(frames, time.time_ns()))
            await asyncio.to_thread(eventually, lambda: server.health()["display"] == "ok", "recovery")
            await asyncio.to_thread(eventually, lambda: file.read_text() == "level hi\n", "the alarm")

    asyncio.run(serve())
