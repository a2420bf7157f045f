"""A new log format is one module (`toy_format`) and one entry in the registry."""

import asyncio
import gzip
import threading

import numpy as np
import pytest

from tests.commands import exported
from tests.edge.logs.toy_format import RECORD, SIGNATURE, open_toy
from truespan.service.log_sender import LogSender
from truespan.service.plant_file import parse_plant
from truespan.service.server import running, with_private_broker
from truespan_edge.logs import Log, LogError
from truespan_edge.logs.registry import FORMATS
from truespan_edge.times import SECOND

PLANT = """
instruments.meter.accuracy = 0.1
devices.box = { rate = 1 }
channels.flow = { device = "box", unit = "l/min", range = [0, 100], chain = ["meter"] }
"""
START = 1_769_860_800 * SECOND
CONTENT = SIGNATURE + np.array([(START + n * SECOND, (1.5, 20 + n)) for n in range(3)], RECORD).tobytes()


@pytest.fixture(autouse=True)
def registered():
    FORMATS.append(open_toy)
    yield
    FORMATS.remove(open_toy)


async def send_to_server(log, plant, data):
    async with running(with_private_broker(plant), data, live=False) as server:
        sender = LogSender(plant.devices["box"], log)
        assert await asyncio.to_thread(sender.send, server.plant, None, threading.Event(), lambda rows: None)


def test_the_rows_of_a_new_format_are_stored_as_readings(tmp_path):
    (tmp_path / "log").write_bytes(CONTENT)

    asyncio.run(send_to_server(Log(tmp_path / "log"), parse_plant(PLANT), tmp_path / "data"))

    assert [float(row["value"]) for row in exported("readings", tmp_path / "data")] == [20, 21, 22]


def test_a_new_format_gets_gzip_loose_column_names_and_the_survey(tmp_path):
    (tmp_path / "log").write_bytes(gzip.compress(CONTENT))
    log = Log(tmp_path / "log")
    survey = log.survey(["FLOW"])
    assert log.units == {"pressure": "bar", "flow": "l/min"}
    assert (survey.rows, survey.period) == (3, SECOND)


def test_an_error_of_a_new_format_names_the_file(tmp_path):
    (tmp_path / "log").write_bytes(CONTENT[:-1])
    with pytest.raises(LogError, match="log: its last record is cut short"):
        Log(tmp_path / "log").survey(["flow"])
