import dataclasses
import json
import socket
from urllib.error import HTTPError
from urllib.parse import quote

import allantools
import numpy as np
import pytest
from msgspec.structs import replace

from tests.bench import SECOND, START, Bench, Sampler
from tests.commands import started
from tests.servers import eventually, free_port, open_url
from truespan.budget.origin import Origin
from truespan.outputs.influxdb import archive
from truespan.outputs.influxdb.feed import Feed
from truespan.outputs.influxdb.settings import Influx
from truespan.storage.history import ALWAYS, Span
from truespan.web.history import record

NAME = 'it\'s "x" \\ $site; --'
PLANT = f"""
instruments.meter = {{ accuracy = 0.5, noise = 0.1 }}
devices.d.rate = "10 Hz"
channels.{json.dumps(NAME)} = {{ device = "d", unit = "V", range = [0, 1000], chain = ["meter"] }}
"""
NOISE = np.random.default_rng(1).normal(500, 0.1, 6000)


def read_record(plant, span=ALWAYS, points=100, influx=None):
    served = dataclasses.replace(plant.plant, output_settings={"influxdb": influx})
    return record(served, plant.store, served.channels[NAME], span, points)


def extreme(pick, column):
    return pick(value for value in column if value is not None)


@pytest.mark.parametrize("points", [10, 100, 1000, 5000])
def test_thinning_keeps_the_extreme_values_and_the_extreme_interval_ends(bench, points):
    plant, values = bench(PLANT), NOISE.copy()
    values[[1234, 4321, 5000]] = 900, 100, np.nan
    plant.feed(values)
    fresh = plant.readings(NAME)
    while plant.maintenance.step(START + 9999 * SECOND):
        pass
    trend, sealed = read_record(plant, points=points).trend, plant.readings(NAME)
    assert points / 5 < len(trend.time) <= points and trend.time == sorted(trend.time)
    assert (extreme(min, trend.least), extreme(max, trend.greatest)) == (100, 900)
    # Roll-ups are made before the bounds are rounded.
    assert extreme(min, trend.true_low) in [np.nanmin(rows.value - rows.upper) for rows in (fresh, sealed)]
    assert extreme(max, trend.true_high) in [np.nanmax(rows.value - rows.lower) for rows in (fresh, sealed)]
    assert trend.quality.count("bad") == 1 and None not in trend.quality


def test_the_history_has_the_stretch_that_raised_a_health_alarm(bench):
    plant = bench(PLANT)
    plant.feed(500 + (NOISE - 500) * np.repeat([1, 20, 1], 2000))
    [evidence] = read_record(plant).evidence
    assert evidence.alarm == "noise" and "the noise has an sd of" in evidence.detail
    assert evidence.start < START / SECOND + 200 < evidence.end
    assert read_record(plant, Span(START, START + 100 * SECOND)).evidence == []


def test_few_readings_are_not_thinned_and_a_gap_breaks_the_line(bench):
    plant = bench(PLANT)
    plant.feed([1, 2])
    plant.take(Sampler(plant.plant.devices["d"], 2, START + 60 * SECOND).sample([3]))
    answer = read_record(plant)
    assert (answer.step, answer.trend.mean) == (0, [1, 2, None, 3])


def test_a_channel_without_readings_has_an_empty_history(bench):
    answer = read_record(bench(PLANT))
    assert answer.trend.time == answer.budget.time == answer.allan.curve == [] and answer.trouble is None


def test_the_allan_curve_agrees_with_allantools_and_the_datasheet(bench):
    plant = bench(PLANT)
    plant.feed(NOISE)
    answer = read_record(plant, points=1000)
    expected = allantools.oadev(NOISE - 500, 10, "freq", [0.1, 0.2, 0.4])[1]
    assert [point.deviation for point in answer.allan.curve[:3]] == pytest.approx(expected, rel=1e-4)
    assert [point.deviation for point in answer.allan.datasheet[:3:2]] == pytest.approx([0.1, 0.05])
    assert 48 < len(answer.allan.map.time) <= 96 and 120 < len(answer.budget.time) <= 240
    assert answer.budget.terms[0].sd[0] == pytest.approx(0.5 / 3**0.5)


@pytest.mark.parametrize(("origin", "expected"), [(Origin.DECLARED, 0.5), (Origin.MEASURED, 0.3)])
def test_the_datasheet_curve_leaves_out_a_term_by_its_origin_and_not_by_its_source(
    bench, monkeypatch, origin, expected
):
    plant = bench(
        PLANT.replace("noise = 0.1 }", "noise = 0.3 }\ninstruments.probe = { noise = 0.4 }").replace(
            '["meter"]', '["meter", "probe"]'
        )
    )
    plant.feed(NOISE[:600])

    def with_origin(series):
        terms = [replace(term, origin=origin) if term.source == "probe" else term for term in series.terms]
        return replace(series, terms=tuple(terms))

    changed = {series_id: with_origin(series) for series_id, series in plant.store.series().items()}
    monkeypatch.setattr(plant.store, "series", lambda: changed)
    assert read_record(plant).allan.datasheet[0].deviation == pytest.approx(expected, rel=1e-3)


def test_what_is_older_than_the_store_comes_from_influxdb(bench, influxdb, tmp_path_factory):
    influx, values = Influx(influxdb.url, "older", None, None), NOISE.copy()
    values[[1234, 2000]] = 900, np.nan
    whole, young = bench(PLANT), Bench(PLANT, tmp_path_factory.mktemp("young"))
    whole.feed(values[:4000])
    late = Sampler(whole.plant.devices["d"], 2, START + 400 * SECOND).sample(values[4000:])
    feed = Feed(influx, whole.store.folder, whole.plant.site.name)
    while feed.step(whole.store, finish=True):
        pass
    with young.store:
        assert read_record(young, influx=influx).source == "influxdb"
        whole.take(late), young.take(late)
        while feed.step(whole.store, finish=True):
            pass
        answer, expected = read_record(young, influx=influx), read_record(whole, influx=influx)
    assert (answer.source, answer.trouble, expected.source) == ("both", None, "store")
    assert (answer.start, answer.end) == (expected.start, expected.end)
    for column in ("mean", "least", "greatest", "true_low", "true_high"):
        assert getattr(answer.trend, column) == pytest.approx(getattr(expected.trend, column), rel=1e-12)
    assert answer.trend.quality == expected.trend.quality
    assert np.array([*map(dataclasses.astuple, answer.allan.curve)]) == pytest.approx(
        np.array([*map(dataclasses.astuple, expected.allan.curve)])
    )
    assert max(answer.budget.bound) == max(expected.budget.bound)
    first = {(term.name, term.source): term.sd[0] for term in answer.budget.terms}
    assert first["accuracy", "meter"] == pytest.approx(0.5 / 3**0.5)


@pytest.mark.parametrize("span", [ALWAYS, Span(START - 60 * SECOND, START + SECOND)])
def test_the_stored_part_is_served_when_influxdb_is_down_or_does_not_answer(bench, monkeypatch, span):
    monkeypatch.setattr(archive, "_TIMEOUT_SECONDS", 0.1)
    plant = bench(PLANT)
    plant.feed([1, 2])
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for port in free_port(), silent.getsockname()[1]:
            answer = read_record(plant, span, influx=Influx(f"http://127.0.0.1:{port}", "plant", None, None))
            assert answer.trend.mean == [1, 2] and "does not answer" in answer.trouble


def test_the_routes_serve_json_and_csv_and_refuse_bad_parameters(tmp_path):
    port = free_port()
    text = f'mqtt.listen = "127.0.0.1:{free_port()}"\nweb.listen = "127.0.0.1:{port}"\n{PLANT}'
    (tmp_path / "plant.toml").write_text(text)
    with (plant := Bench(text, tmp_path)).store:
        plant.feed([1, np.nan, 3])

    def get(path):
        with open_url(f"http://127.0.0.1:{port}/api/{path}", timeout=20) as reply:
            return reply.read().decode()

    channel = f"channel={quote(NAME)}"
    with started("serve", tmp_path / "plant.toml", "--data", tmp_path, log=tmp_path / "serve.log"):
        trend = json.loads(eventually(lambda: get(f"history?{channel}"), "the server"))["trend"]
        assert (trend["mean"], trend["quality"]) == ([1, None, 3], ["good", "bad", "good"])
        for span in ("start=0&end=7258118400&points=10", "start=5&end=5", "end=5", "start=7258118400"):
            assert json.loads(get(f"history?{channel}&{span}"))["trouble"] is None
        assert get(f"export/readings?{channel}&start={START / 1e9 + 0.05}").count("\n") == 1 + 2
        assert get("export/accuracy").count("\n") == 1 + 1
        for path, status in [
            ("history?channel=nothing", 404),
            ("export/readings?channel=nothing", 404),
            ("export/everything", 422),
            (f"history?{channel}&points=1000000", 422),
            (f"history?{channel}&start=nan", 422),
        ]:
            with pytest.raises(HTTPError) as refusal:
                get(path)
            refusal.value.close()
            assert refusal.value.code == status
