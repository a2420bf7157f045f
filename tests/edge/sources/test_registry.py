"""A new kind of source is one module (`toy_source`) and one entry in the registry."""

import asyncio
import subprocess
import sys
import threading

import pytest

from tests.commands import exported
from tests.edge.sources.equipment import plant_text
from tests.edge.sources.toy_source import FileSource
from tests.servers import eventually
from truespan.service.gateway import follow_sources
from truespan.service.plant_file import parse_plant
from truespan.service.server import running, with_private_broker
from truespan_edge.errors import BadInput
from truespan_edge.sources.registry import SOURCES


@pytest.fixture
def registered():
    SOURCES.append(FileSource)
    yield
    SOURCES.remove(FileSource)


async def run_server_and_gateway(plant, data):
    """Run both, with an embedded broker between them, until the server has taken in 20 samples."""
    stop = threading.Event()
    async with running(with_private_broker(plant), data) as server, asyncio.TaskGroup() as tasks:
        tasks.create_task(asyncio.to_thread(follow_sources, server.plant, plant.devices["box"], data, stop))
        try:
            await asyncio.to_thread(eventually, lambda: server.pipeline.counts["samples"] >= 20, "samples")
        finally:
            stop.set()


def test_the_values_of_a_new_source_are_stored_as_readings(registered, tmp_path):
    (tmp_path / "level").write_text("21500\n")
    connection = f'kind = "files", folder = "{tmp_path}"'
    plant = parse_plant(plant_text(connection, {"x": 'file = "level", scale = 0.001'}, rate=10))

    asyncio.run(run_server_and_gateway(plant, tmp_path / "data"))

    readings = exported("readings", tmp_path / "data")
    assert {float(row["value"]) for row in readings if row["value"]} == {21.5}


def test_the_keys_of_a_new_source_are_checked(registered):
    with pytest.raises(BadInput, match=r'connections\.c\.foldr: unknown key; did you mean "folder"'):
        parse_plant(plant_text('kind = "files", foldr = "."', {"x": 'file = "level"'}))


def test_loading_a_plant_file_imports_no_client_library():
    text = plant_text('kind = "modbus-rtu", port = "a", baud = 9600', {"x": 'holding = 0, type = "int16"'})
    script = f"""
import sys
from truespan.service.plant_file import parse_plant
parse_plant({text!r})
assert not sys.modules.keys() & {{"pymodbus", "serial", "paho"}}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
