import numpy as np

from tests.bench import SECOND, START, Sampler
from tests.commands import truespan
from tests.server.ingest.test_pipeline import CODED, PLANT
from truespan.outputs.registry import feed_names
from truespan.storage import feeds, quarantine
from truespan.storage.records import Rejected


def readmit(plant, text):
    (plant.store.folder / "plant.toml").write_text(text)
    return truespan("readmit", plant.store.folder / "plant.toml", "--data", plant.store.folder).stdout


def test_frames_that_were_set_aside_are_stored_once_when_they_can_be_used(bench):
    announcement, *rest = Sampler(bench(CODED).plant.devices["d"]).sample([52.0] * 20)
    plant = bench(PLANT)
    plant.store.db.execute("DELETE FROM configuration")
    for second in 0, 70:
        plant.take(rest, START + second * SECOND)
    plant.take([("d", b"junk")])
    assert "could not be used" in plant.pipeline.problems.describe()["set_aside"]
    assert "Took in 0 messages" in readmit(plant, PLANT)

    plant.take([announcement])
    plant.store.add_gaps([("d", START - SECOND // 10, START + 5 * SECOND, "set_aside")])
    said = readmit(plant, PLANT)
    assert "with 20 samples" in said and "Still set aside, 1 × 'd: it does not begin" in said
    assert "Took in 0 messages" in readmit(plant, PLANT)
    assert plant.readings("x").value.tolist() == [55] * 20
    [gap] = plant.history("x").gaps()
    assert (gap.start, gap.end) == (plant.readings("x").time[-1], START + 5 * SECOND)


def test_the_frames_of_a_device_that_was_unknown_are_stored_once_though_they_came_twice(bench):
    renamed = PLANT.replace('"d"', '"e"').replace("devices.d", "devices.e")
    messages = bench(renamed).devices["e"].sample(np.arange(10.0))
    plant = bench(PLANT)
    plant.take(messages * 2)
    readmit(plant, renamed)
    assert plant.readings("x").value.tolist() == list(range(10)) and quarantine.entry_ids(plant.store) == []


def test_after_refusals_influxdb_gets_everything_again(bench):
    text = 'influxdb = { url = "http://127.0.0.1:1", bucket = "b" }' + PLANT
    plant = bench(text)
    [name] = feed_names(plant.plant)
    feeds.CURSORS.save(plant.store, name, feeds.Cursors(9, 9, 9, 9, 9))
    quarantine.add(plant.store, 0, [Rejected("InfluxDB", quarantine.INFLUXDB_REASON, "", b"reading")])
    assert "to InfluxDB again" in readmit(plant, text)
    assert feeds.load_cursors(plant.store, name) == feeds.Cursors(0, 9, 9, 0, 0)
