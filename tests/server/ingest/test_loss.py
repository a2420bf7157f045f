"""Restarts, loss that no device reports, and frames that are well formed but of no use."""

import itertools
import json
import zlib
from types import SimpleNamespace

import pytest

from tests.bench import SECOND, START, Sampler
from tests.server.ingest.test_pipeline import PLANT, acknowledged
from truespan.ingest import layouts, pipeline, receiver
from truespan.ingest.devices import Report
from truespan.service.plant_file import parse_plant
from truespan_device import frames
from truespan_edge.errors import Failure

TENTH = SECOND // 10


def hear(plant, seconds, since=100):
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
    assert hear(bench(PLANT), 60) == [(9, 50, "restart")]


@pytest.mark.parametrize("cause", ["lost", "set_aside"])
def test_a_window_that_never_comes_or_is_of_no_use_becomes_a_gap(bench, cause):
    plant = bench(PLANT)
    *before, (_, middle), last = plant.devices["d"].sample([1.0] * 30)
    spoilt = [("d", next(frames.decode(middle)).encode([b"nonsense"]))]
    plant.take([*before, *spoilt * (cause == "set_aside"), last])
    assert hear(plant, 30) == [(9, 20, cause)]


def test_a_window_that_is_only_late_leaves_no_gap_however_long_its_device_was_away(bench):
    plant = bench(PLANT)
    *before, middle, last = plant.devices["d"].sample([1.0] * 30)
    plant.take([*before, last])
    assert hear(plant, 10, since=5000) == []
    plant.take([middle])
    assert hear(plant, 60, since=6000) == []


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


def test_a_frame_that_breaks_the_pipeline_is_set_aside_alone(bench, monkeypatch):
    def fragile(catalogue, arrivals, gather=pipeline.gather):
        if any(each.start == START + SECOND for each in arrivals):
            raise OverflowError("unforeseen")
        return gather(catalogue, arrivals)

    monkeypatch.setattr(pipeline, "gather", fragile)
    plant = bench(PLANT)
    made = [frame for _, frame in plant.devices["d"].sample([1.0] * 30)]
    acks = plant.take(
        [("d", b"".join(made)), ("d", made[0])], reports=[Report("d", "health", b'{"boot":1}', 0)]
    )
    assert (1, len(made)) in acknowledged(acks)
    assert plant.pipeline.counts == {"samples": 20, "unusable": 1}
    assert hear(plant, 30) == [(9, 20, "set_aside")]


def test_a_device_cannot_announce_configurations_without_end(bench, monkeypatch):
    monkeypatch.setattr(layouts, "MOST_ANNOUNCED", 100_000)
    plant, writer = bench(PLANT), frames.Writer(9)
    for number in range(20):
        text = json.dumps(json.loads(plant.devices["d"].config.text) | {"more": number}).encode()
        plant.take([("d", writer.write(frames.CONFIG, zlib.crc32(text), 0, 0, 0, [text]))])
    assert plant.pipeline.counts == {"corrupt": 15}


def test_messages_wait_within_a_bound_in_bytes(bench):
    plant = bench(PLANT)
    waiting, payload = receiver.Receiver(plant.plant.mqtt, plant.pipeline, plant.maintenance), bytes(1 << 20)
    for _ in range(100):
        waiting._enqueue("d", payload)
    assert plant.pipeline.counts["dropped"] == 37 and waiting.queued <= receiver.QUEUE_BYTES


def test_an_alarm_overtakes_other_devices_until_their_wait_is_over(bench, monkeypatch):
    plant, window, event = bench(PLANT), bytes([0, 0, 0, frames.WINDOW]), bytes([0, 0, 0, frames.EVENTS])
    waiting, messages = (
        receiver.Receiver(plant.plant.mqtt, plant.pipeline, plant.maintenance),
        [("a", window), ("b", window), ("b", event)],
    )
    monkeypatch.setattr(receiver, "time", clock := SimpleNamespace(monotonic=lambda: 5))
    for each in messages:
        waiting._enqueue(*each)
    assert waiting._next_batch() == messages[1:]
    clock.monotonic = lambda: 6
    waiting._enqueue("b", event)
    assert waiting._next_batch() == [("a", window), ("b", event)] and waiting.queued == 0


def test_a_new_plant_on_a_full_disk_is_refused_in_plain_words(bench):
    store = bench(PLANT).store
    store.db.execute("PRAGMA max_page_count = 1")
    channel = 'device = "d"\nunit = "A"\nrange = [0, 1]\nchain = ["meter"]\n'
    larger = parse_plant(PLANT + "".join(f"[channels.c{n}]\n{channel}" for n in range(200)))
    with pytest.raises(Failure, match="make room"):
        pipeline.Pipeline(larger, store)
