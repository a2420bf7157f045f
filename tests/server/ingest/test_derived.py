import csv
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.bench import SECOND, START, Sampler
from tests.commands import exported, report
from tests.device.reference import direct_allan, limit_events
from truespan.storage.blocks import Quality
from truespan.storage.journal import events

PLANT = """
[site]
method = "worst_case"
[instruments.meter]
accuracy = "1 % reading"
[devices]
fast.rate = "10 Hz"
slow.rate = "2 Hz"
[channels]
u = { device = "fast", unit = "V", range = [0, 100], chain = ["meter"] }
i = { device = "slow", unit = "A", range = [0, 10], chain = ["meter"] }
power = { formula = "u * i", unit = "W", limits = { hi = 300, deadband = 10, on_delay = 0.25 } }
"""
VOLTS, AMPERES = 50 + 30 * np.sin(np.arange(300) / 15), 5 + np.cos(np.arange(60) / 7)
WATTS = VOLTS * AMPERES.repeat(5)


def test_a_reading_at_each_sample_of_the_faster_input_with_both_errors(bench):
    plant = bench(PLANT)
    plant.feed([50] * 10, device="fast")
    plant.feed([4, 4], device="slow")
    rows = plant.readings("power")
    assert rows.time.tolist() == plant.readings("u").time.tolist()
    assert set(rows.value) == {200} and rows.upper == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_each_is_derived_once_whatever_the_order_of_frames_and_restarts(bench, seed):
    shuffler, plant = random.Random(seed), bench(PLANT)
    messages = 2 * (plant.devices["fast"].sample(VOLTS) + plant.devices["slow"].sample(AMPERES))
    shuffler.shuffle(messages)
    for first in range(0, len(messages), 9):
        plant = bench(PLANT) if shuffler.random() < 0.2 else plant
        plant.take(messages[first : first + 9], START + 60 * SECOND)
    assert plant.readings("power").value.tolist() == WATTS.tolist()


def test_it_has_limits_and_an_allan_curve_like_any_other(bench):
    plant = bench(PLANT)
    for volts, amperes in zip(np.split(VOLTS, 6), np.split(AMPERES, 6), strict=True):
        plant.feed(volts, device="fast")
        plant.feed(amperes, device="slow")
    expected = limit_events(plant.readings("u").time.tolist(), WATTS.tolist(), "hi", 300, 10, SECOND // 4, 0)
    assert [(each.time, each.event) for each in events(plant.store, "power")] == expected != []
    for octave, point in enumerate(plant.history("power").allan()):
        assert (point.deviation, point.terms) == pytest.approx(direct_allan([WATTS.tolist()], 2**octave))


def test_an_active_alarm_is_not_raised_again_by_a_restart(bench):
    for boot, volts in enumerate((90, 90, 10), 1):
        plant = bench(PLANT)
        fast, slow = (Sampler(each, boot, START + boot * SECOND) for each in plant.plant.devices.values())
        plant.take(fast.sample([volts] * 10) + slow.sample([5, 5]))
    assert plant.events("power") == [("hi", "raised"), ("hi", "cleared")]


def test_a_bad_input_makes_it_bad_and_a_missing_one_is_not_held(bench):
    plant = bench(PLANT)
    plant.feed([50] * 30, device="fast")
    plant.feed([4, np.nan, 4], device="slow")
    assert (
        plant.readings("power").quality.tolist()
        == [Quality.GOOD] * 5 + [Quality.BAD] * 5 + [Quality.GOOD] * 5
    )


VOLTMETERS = """
[conditions.ambient]
unit = "degC"
range = [10, 40]
channel = "amb_temp"
[instruments.voltmeter]
accuracy = "4 ppm reading + 0.3 uV"
influence.ambient = { limit = "0.15 uV", per = 1, reference = 23 }
[instruments.thermometer]
accuracy = 0.5
[channels]
vbl1 = { device = "bench", unit = "V", range = [0, 1.2], chain = ["voltmeter"] }
vbl2 = { device = "bench", unit = "V", range = [0, 1.2], chain = ["voltmeter"] }
amb_temp = { device = "bench", unit = "degC", range = [0, 50], chain = ["thermometer"] }
difference = { formula = "vbl1 - vbl2", unit = "V" }
"""


@pytest.fixture(params=["own", "real"])
def voltmeters(request, real_log, tmp_path):
    if request.param == "real":
        return real_log("dmm_3458a/hp3458a_34420a_1vdc_first2200.dsv")
    draws = np.random.default_rng(1).normal([1.000004, 1.000005, 25], [1e-7, 1e-7, 0.05], (50, 3))
    draws[0, :2] = -1e38
    rows = (f"20/10/2024-01:{n:02}:00;{a:.9e};{b:.9e};{t:.3f};\n" for n, (a, b, t) in enumerate(draws))
    (tmp_path / "log.dsv").write_text("date;vbl1;vbl2;amb_temp;\n" + "".join(rows))
    return tmp_path / "log.dsv"


def test_two_voltmeters_and_their_difference_lose_no_digit(voltmeters, tmp_path):
    (tmp_path / "plant.toml").write_text(VOLTMETERS)
    rows = list(csv.DictReader(voltmeters.read_text().splitlines(), delimiter=";"))
    summary = report("replay", tmp_path / "plant.toml", voltmeters, "--data", tmp_path)
    assert summary["channels"]["difference"]["readings"] == len(rows)
    stored = exported("readings", tmp_path, "--channel", "difference")
    for row, reading in zip(rows, stored, strict=True):
        first, second = float(row["vbl1"]), float(row["vbl2"])
        time = datetime.strptime(row["date"], "%d/%m/%Y-%H:%M:%S").replace(tzinfo=UTC)
        assert datetime.fromisoformat(reading["time"]) == time
        assert (
            reading["value"] == ""
            if abs(first) + abs(second) > 1e37
            else float(reading["value"]) == first - second
        )
    terms = exported("accuracy", tmp_path, "--channel", "vbl1")[-1]["terms"]
    influence = float(terms.partition("influence of ambient (voltmeter): ")[2].partition(";")[0])
    distance = abs(float(rows[-1]["amb_temp"]) - 23) + 0.5
    assert influence * 3**0.5 == pytest.approx(0.15e-6 * distance, rel=0.05)
