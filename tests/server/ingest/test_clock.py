import json

import msgspec
import numpy as np
import pytest

from tests.bench import SECOND, START, Sampler
from truespan.ingest.batch import Report
from truespan.ingest.clock import Clock, ClockState
from truespan.storage.blocks import Quality

HOUR = 3600 * SECOND
PLANT = """
[instruments.meter]
accuracy = 0.1
[devices.d]
rate = "10 Hz"
[channels.x]
device = "d"
unit = "V"
range = [0, 10]
chain = ["meter"]
limits = { hi = 8 }
"""


class Board:
    """A crystal that is off, behind a network whose delay is at least 2 ms and sometimes seconds."""

    def __init__(self, ppm):
        self.ppm, self.random, self.clock = ppm, np.random.default_rng(7), Clock()

    def truth(self, running):
        return START + running + round(running * self.ppm * 1e-6)

    def run(self, start, end, heard=True):
        """The error of a stamp for each second, in ms."""
        errors = []
        for running in range(start, end, SECOND):
            if heard and running % (5 * SECOND) == 0:
                delay = (
                    0.002
                    + self.random.exponential(0.02)
                    + 3 * (running > start and self.random.random() < 0.1)
                )
                self.clock.add_report(running, self.truth(running) + round(delay * SECOND))
            errors.append((self.clock.utc(running) - self.truth(running)) / 1e6)
        return np.array(errors)


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_stamps_follow_a_crystal_that_is_off_and_never_jump(ppm):
    board = Board(ppm)
    errors = board.run(0, 3 * HOUR)
    assert np.abs(errors[300:]).max() < 20
    assert np.abs(np.diff(errors)).max() < 2
    assert board.clock.rate == pytest.approx(ppm * 1e-6, abs=10e-6)
    assert len(board.clock.knots) <= 32


def test_a_backlog_is_dated_between_the_contacts_on_either_side_even_after_a_restart():
    board = Board(100)
    board.run(0, 60 * SECOND)
    board.clock = Clock(msgspec.json.decode(msgspec.json.encode(board.clock.state()), type=ClockState))
    board.clock.add_report(24 * HOUR, board.truth(24 * HOUR) + 10_000_000)
    assert np.abs(board.run(60 * SECOND, 24 * HOUR, heard=False)).max() < 50


def test_the_servers_clock_being_set_back_is_followed_at_once():
    board = Board(0)
    board.run(0, 600 * SECOND)
    board.truth = lambda running: START - HOUR + running
    assert np.abs(board.run(600 * SECOND, 900 * SECOND)).max() < 100


def health(boot, running, arrived, started=0):
    said = {"boot": boot, "running": running, "started": started}
    return [Report("d", "health", json.dumps(said).encode(), arrived)]


def test_samples_from_before_the_first_contact_wait_for_a_report_and_are_then_dated(bench):
    plant = bench(PLANT)
    backlog = Sampler(plant.plant.devices["d"], 7, 0, uptime=True).sample([1] * 25 + [9] * 5)
    plant.take(backlog)
    assert not plant.pipeline.counts
    plant.take(backlog, START, health(7, 100 * SECOND, START))
    rows = plant.readings("x")
    assert rows.time.tolist() == [START - 100 * SECOND + tenth * SECOND // 10 for tenth in range(30)]
    assert not rows.quality.any()
    assert plant.store.db.execute("SELECT time FROM event").fetchall() == [(rows.time[25],)]


def test_a_time_that_the_crystal_may_have_moved_by_a_second_is_marked(bench):
    plant = bench(PLANT)
    backlog = Sampler(plant.plant.devices["d"], 7, 0, uptime=True).sample([1])
    plant.take(backlog, START, health(7, 2 * HOUR, START))
    assert plant.readings("x").quality.tolist() == [Quality.TIME_UNCERTAIN]


def test_a_boot_that_never_made_contact_is_put_just_before_the_next_and_marked(bench):
    plant = bench(PLANT)
    device = plant.plant.devices["d"]
    backlog = Sampler(device, 7, 0, uptime=True).sample([1] * 10) + Sampler(device, 8, SECOND, True).sample(
        [2]
    )
    plant.take(backlog, START, health(8, 2 * SECOND, START, started=SECOND))
    rows = plant.readings("x")
    assert rows.value.tolist() == [1] * 10 + [2]
    assert rows.quality.tolist() == [Quality.TIME_UNCERTAIN] * 10 + [Quality.GOOD]


@pytest.mark.parametrize(
    "payload", [b"{", b"[]", b'{"boot": -1}', b'{"boot": 1, "running": 1e99}', b"\xff" * 5000]
)
def test_a_report_that_makes_no_sense_is_set_aside(bench, payload):
    plant = bench(PLANT)
    plant.take([], reports=[Report("d", "health", payload, START)])
    assert plant.pipeline.counts == {"report": 1}
