"""Restarts, loss that no device reports, and frames that are well formed but of no use."""

import itertools
import json
import sqlite3
import zlib
from types import SimpleNamespace

import pytest

from tests.bench import SECOND, START, Sampler
from tests.server.ingest.test_pipeline import PLANT, acknowledged
from truespan.ingest import budgeting, layouts, message_queue, pipeline
from truespan.ingest.batch import Report
from truespan.service.plant_file import parse_plant
from truespan_device import frames
from truespan_edge.errors import Failure

TENTH = SECOND // 10


def gaps_after_reports(plant, seconds, since=100):
    """The gaps, in tenths of a second, after the device has reported its health for so long."""
    for second in range(since, since + seconds + 1, 5):
        now = START + second * SECOND
        plant.take([], now, [Report("d", "health", b'{"boot": 1}', now)])
    return [
        ((g.start - START) // TENTH, (g.end - START) // TENTH, g.cause) for g in plant.history("x").gaps()
    ]


def test_the_time_of_a_restart_becomes_a_gap_even_if_the_server_restarts_too(bench):
    plant = bench(PLANT)
    plant.feed([1.0] * 10)
    plant.take(Sampler(plant.plant.devices["d"], 2, START + 5 * SECOND).sample([1.0] * 10))
    assert gaps_after_reports(bench(PLANT), 60) == [(9, 50, "restart")]


@pytest.mark.parametrize("cause", ["lost", "set_aside"])
def test_a_window_that_never_comes_or_is_of_no_use_becomes_a_gap(bench, cause):
    plant = bench(PLANT)
    *before, (_, middle), last = plant.devices["d"].sample([1.0] * 30)
    spoilt = [("d", next(frames.decode(middle)).encode([b"nonsense"]))]
    plant.take([*before, *spoilt * (cause == "set_aside"), last])
    assert gaps_after_reports(plant, 30) == [(9, 20, cause)]


def test_a_window_that_is_only_late_leaves_no_gap_however_long_its_device_was_away(bench):
    plant = bench(PLANT)
    *before, middle, last = plant.devices["d"].sample([1.0] * 30)
    plant.take([*before, last])
    assert gaps_after_reports(plant, 10, since=5000) == []
    plant.take([middle])
    assert gaps_after_reports(plant, 60, since=6000) == []


@pytest.mark.parametrize("second", [[170, 100, 170, 100], [100, 170, 100, 170]])
def test_an_alarm_that_outlasts_a_restart_is_raised_once_in_any_order_of_arrival(bench, second):
    plant, expected = bench(PLANT), []
    for turn, order in enumerate(itertools.permutations(range(4))):
        boots = [
            Sampler(plant.plant.devices["d"], 3 * turn + n, START + (3 * turn + n) * SECOND) for n in range(3)
        ]
        plant.take(boots[0].sample([170]))
        made = [boots[1].sample([value]) for value in second]
        for index in order:
            plant.take(made[index])
        plant.take(boots[2].sample([100]))
        expected += [("hi", "raised"), ("hi", "cleared")] * (2 if second[0] == 170 else 3)
    assert [event for event in plant.events("x") if event[0] == "hi"] == expected


def test_a_raising_was_no_repeat_if_the_boot_before_turns_out_to_have_cleared_the_alarm(bench):
    plant = bench(PLANT)
    plant.feed([170])
    late = plant.devices["d"].sample([100])
    plant.take(Sampler(plant.plant.devices["d"], 2, START + SECOND).sample([170]))
    plant.take(late)
    assert plant.events("x") == [("hi", "raised"), ("hi", "cleared"), ("hi", "raised")]


@pytest.mark.parametrize("kind", [OverflowError, ValueError, sqlite3.IntegrityError])
def test_a_frame_that_meets_an_error_of_ours_stays_with_its_device_alone(bench, monkeypatch, kind):
    def fragile(windows, to_columns=budgeting.to_columns):
        if any(each.start == START + SECOND for each in windows):
            raise kind("unforeseen")
        return to_columns(windows)

    monkeypatch.setattr(budgeting, "to_columns", fragile)
    plant = bench(PLANT)
    made = [frame for _, frame in plant.devices["d"].sample([1.0] * 30)]
    acks = plant.take([("d", b"".join(made))], reports=[Report("d", "health", b'{"boot":1}', 0)])
    numbers = {number for first, last in acknowledged(acks) for number in range(first, last + 1)}
    assert numbers == set(range(1, len(made) + 1)) - {len(made) - 1}
    assert plant.pipeline.counts == {"samples": 20}
    assert "unforeseen" in plant.pipeline.problems.describe()["ingest"]
    monkeypatch.undo()
    plant.take([("d", b"".join(made))])
    assert len(plant.readings("x")) == 30


def test_a_device_cannot_announce_configurations_without_end(bench, monkeypatch):
    monkeypatch.setattr(layouts, "MAX_ANNOUNCED_BYTES", 100_000)
    plant, writer = bench(PLANT), frames.Writer(9)
    for number in range(20):
        text = json.dumps(json.loads(plant.devices["d"].config.text) | {"more": number}).encode()
        plant.take([("d", writer.write(frames.CONFIG, zlib.crc32(text), 0, 0, 0, [text]))])
    assert plant.pipeline.counts == {"corrupt": 15}


def test_the_queue_drops_what_does_not_fit_in_its_bytes():
    queue = message_queue.MessageQueue(linger_seconds=0.1)
    added = [queue.add_frames("d", bytes(1 << 20)) for _ in range(100)]
    assert added.count(False) == 37
    assert queue.queued_bytes <= message_queue.MAX_QUEUED_BYTES


def test_an_alarm_overtakes_other_devices_until_their_wait_is_over(monkeypatch):
    window = bytes([0, 0, 0, frames.WINDOW])
    event = bytes([0, 0, 0, frames.EVENTS])
    clock = SimpleNamespace(monotonic=lambda: 5)
    monkeypatch.setattr(message_queue, "time", clock)
    queue = message_queue.MessageQueue(linger_seconds=0.1)
    messages = [("a", window), ("b", window), ("b", event)]
    for message in messages:
        queue.add_frames(*message)
    assert queue.take_frames() == messages[1:]
    clock.monotonic = lambda: 6
    queue.add_frames("b", event)
    assert queue.take_frames() == [("a", window), ("b", event)]
    assert queue.queued_bytes == 0


def test_a_new_plant_on_a_full_disk_is_refused_in_plain_words(bench):
    store = bench(PLANT).store
    store.db.execute("PRAGMA max_page_count = 1")
    channel = 'device = "d"\nunit = "A"\nrange = [0, 1]\nchain = ["meter"]\n'
    larger = parse_plant(PLANT + "".join(f"[channels.c{n}]\n{channel}" for n in range(200)))
    with pytest.raises(Failure, match="make room"):
        pipeline.Pipeline(larger, store)
