"""The main job: a log through gateway, MQTT, budget and store into InfluxDB, against independent answers."""

import csv
import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.commands import exported, report, started, truespan
from tests.device.reference import direct_allan, limit_events
from tests.servers import eventually, free_port, open_url

SKAB = {  # unit, range, limits, deadband
    "Accelerometer1RMS": ("g", [0, 1], {"hi": 0.22}, 0.002),
    "Accelerometer2RMS": ("g", [0, 1], {}, 0),
    "Current": ("A", [0, 5], {"lo_lo": 1.0, "lo": 1.5, "hi": 2.9, "hi_hi": 3.0}, 0.2),
    "Pressure": ("bar", [-2, 2], {"lo": -0.2}, 0.3),
    "Temperature": ("degC", [0, 150], {"hi": 90}, 0.3),
    "Thermocouple": ("degC", [0, 100], {}, 0),
    "Voltage": ("V", [0, 300], {"lo": 215, "hi": 240}, 5),
    "Volume Flow RateRMS": ("L/min", [0, 200], {"hi": 126}, 1),
}
OWN = {"level": ("m", [0, 5], {"lo": 1.5, "hi": 3, "hi_hi": 3.4}, 0.1), "flow": ("m^3/h", [0, 50], {}, 0)}
ON_DELAY, OFF_DELAY = 1, 2


def seconds(stamp):
    return datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp()


class Case:
    """A log, read by the standard library, and a plant file for it."""

    def __init__(self, log, channels, folder):
        self.log, self.channels, self.plant = log, channels, folder / "plant.toml"
        self.data, self.database = folder / "data", folder.name
        rows = list(csv.DictReader(log.read_text().splitlines(), delimiter=";"))
        self.times = [seconds(row["datetime"]) for row in rows]
        self.values = {name: [float(row[name]) for row in rows] for name in channels}

    def write_plant(self, influxdb, window, more=""):
        text = f"""{more}
            [influxdb]
            url = "{influxdb.url}"
            bucket = "{self.database}"
            [instruments.sensor]
            accuracy = "0.5 % span + 0.1 % reading"
            [devices.bed]
            window = {window}
        """
        for name, (unit, span, levels, deadband) in self.channels.items():
            limits = levels | {"deadband": deadband, "on_delay": ON_DELAY, "off_delay": OFF_DELAY}
            text += (
                f'[channels."{name}"]\ndevice = "bed"\nunit = "{unit}"\nrange = {span}\nchain = ["sensor"]\n'
            )
            text += "".join(f"limits.{key} = {value}\n" for key, value in limits.items())
        self.plant.write_text(text)

    def check(self, influxdb):
        tables = {what: exported(what, self.data) for what in ("readings", "alarms", "allan")}
        raised = 0
        for name in self.channels:
            readings, alarms, allan = ([r for r in rows if r["channel"] == name] for rows in tables.values())

            def ask(query, name=name):
                return influxdb.query(self.database, query.format(f"WHERE channel = '{name}'"))

            self._check_readings(name, readings, ask)
            self._check_alarms(name, alarms, ask)
            self._check_allan(name, allan, ask)
            raised += len(alarms)
        assert raised > 20

    def _check_readings(self, name, rows, ask):
        columns = ("value", "true_low", "true_high")
        value, low, high = np.array([[float(row[key]) for row in rows] for key in columns])
        assert [seconds(row["time"]) for row in rows] == self.times
        assert value.tolist() == self.values[name]
        doubtful = [row["quality"] for row in rows if row["quality"] != "good"]
        assert doubtful in ([], ["suspect"])  # One of SKAB's accelerometers has a lone spike.
        # One uniform term, and a normal one that follows the size of the latest steps.
        limit, bound = 0.005 * np.ptp(self.channels[name][1]) + 0.001 * abs(value), high - value
        assert value - low == pytest.approx(bound) and (bound > 0.948 * limit).all()
        is_good = np.array([row["quality"] == "good" for row in rows[-250:]])  # The spike is no usual step.
        steps = np.diff(value[-250:])[(np.diff(self.times[-250:]) == 1) & is_good[1:] & is_good[:-1]]
        random = np.random.default_rng(0)
        errors = random.uniform(-limit[-1], limit[-1], 10**5)
        errors += random.normal(0, np.mean(steps**2 / 2) ** 0.5, 10**5)
        assert np.median(bound[-250:]) == pytest.approx(np.quantile(abs(errors), 0.95), rel=0.1)

        points = ask("SELECT * FROM reading {}")
        assert [point["time"] / 1e9 for point in points] == self.times
        sent_value, sent_low, sent_high = np.array([[point[key] for point in points] for key in columns])
        assert sent_value.tolist() == value.tolist()
        # InfluxDB gets the bounds before sealing rounds them outwards.
        moved = np.array([sent_low - low, high - sent_high]) / (sent_high - value)
        assert moved.min() > -1e-9 and moved.max() < 0.01
        last = ask("SELECT * FROM accuracy {}")[-1]
        assert (last["reading"], last["upper"]) == (value[-1], pytest.approx(sent_high[-1] - value[-1]))

    def _check_alarms(self, name, rows, ask):
        _, _, levels, deadband = self.channels[name]
        expected = sorted(
            (time, alarm, event)
            for alarm, level in levels.items()
            for time, event in limit_events(
                self.times, self.values[name], alarm, level, deadband, ON_DELAY, OFF_DELAY
            )
        )
        journal = sorted((seconds(row["time"]), row["alarm"], row["event"]) for row in rows)
        assert [entry for entry in journal if entry[1] != "noise"] == expected
        assert (
            sorted((p["time"] / 1e9, p["alarm"], p["event"]) for p in ask("SELECT * FROM alarm {}"))
            == journal
        )

    def _check_allan(self, name, rows, ask):
        runs = np.split(self.values[name], np.flatnonzero(np.diff(self.times) > 1.5) + 1)
        totals = ask('SELECT sum("sum") AS squares, sum(terms) AS terms FROM allan {} GROUP BY tau')
        in_influxdb = {float(each["tau"]): each for each in totals}
        taus = [2**octave for octave in range(16) if 2 * 2**octave <= max(map(len, runs))]
        assert [float(row["tau"]) for row in rows] == sorted(in_influxdb) == taus
        for row in rows:
            deviation, terms = direct_allan([run.tolist() for run in runs], int(float(row["tau"])))
            assert (float(row["deviation"]), int(row["terms"])) == (pytest.approx(deviation, rel=1e-9), terms)
            assert float(row["low"]) < deviation < float(row["high"])
            total = in_influxdb[float(row["tau"])]
            assert math.sqrt(total["squares"] / total["terms"] / 2) == pytest.approx(deviation, rel=1e-9)


@pytest.fixture(params=["own", "skab"])
def case(request, tmp_path, real_log):
    if request.param == "skab":
        case = Case(real_log("skab/anomaly-free.csv"), SKAB, tmp_path)
        assert len(case.times) == 9405
        return case
    random, lines = np.random.default_rng(5), ["datetime;level;flow"]
    for second in np.flatnonzero(random.random(1500) > 0.01).tolist():
        stamp = datetime(2026, 3, 1, tzinfo=UTC) + timedelta(seconds=second)
        level, flow = random.normal([2.5 + 1.2 * math.sin(second / 30), 20], 0.1).tolist()
        lines.append(f"{stamp:%Y-%m-%d %H:%M:%S};{level!r};{flow!r}")
    (tmp_path / "log.csv").write_text("\n".join(lines))
    return Case(tmp_path / "log.csv", OWN, tmp_path)


def test_replay_stores_every_row_and_a_second_replay_adds_none(case, influxdb):
    case.write_plant(influxdb, window=1)
    first = report("replay", case.plant, case.log, "--data", case.data)
    assert report("replay", case.plant, case.log, "--data", case.data) == first
    assert {each["readings"] for each in first["channels"].values()} == {len(case.times)}
    case.check(influxdb)


def test_a_log_sent_by_a_gateway_over_mosquitto_is_stored_as_in_a_replay(case, influxdb, mosquitto, tmp_path):
    port = free_port()
    case.write_plant(influxdb, 37, f'[mqtt]\nurl = "{mosquitto.url}"\n[web]\nlisten = "127.0.0.1:{port}"')
    with started("serve", case.plant, "--data", case.data, log=tmp_path / "serve.log"):
        truespan("edge", case.plant, "--device", "bed", "--data", tmp_path / "edge", "--log", case.log)
        health = eventually(lambda: json.load(open_url(f"http://127.0.0.1:{port}/health")), "/health")
        assert (health["status"], health["counts"]["samples"]) == ("ok", len(case.times) * len(case.channels))
        final = f"SELECT reading FROM accuracy WHERE time = {int(case.times[-1])}s"
        eventually(lambda: len(influxdb.query(case.database, final)) == len(case.channels), "the feed")
        case.check(influxdb)
