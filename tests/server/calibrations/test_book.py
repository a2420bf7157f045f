"""Recording calibrations, and what follows from them: drift, due dates, advice and impact."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from tests.bench import SECOND, START, Sampler
from truespan.alarms import messages
from truespan.calibrations import records
from truespan.calibrations.doubts import find_doubts
from truespan.calibrations.drift import advise
from truespan.calibrations.due import due_as_of, due_list
from truespan.calibrations.impact import impacts
from truespan.calibrations.recording import Draft, record
from truespan.periods.calendar import to_datetime
from truespan.service.plant_file import parse_plant
from truespan_edge.errors import BadInput

PLANT = """
site.method = "worst_case"
instruments.meter = { accuracy = 0.5, drift = { limit = 1, per = "100 days" } }
devices.d.period = 60
channels.heat = { formula = "2 [kWh/m3] * flow", unit = "kW" }
[channels.flow]
device = "d"
unit = "m3/h"
range = [0, 100]
chain = ["meter"]
tolerance = 2
calibrated = 2026-01-31
interval = "10 months"
limits.hi = 62
"""
DAY = 86400 * SECOND
NOW = START + 100 * DAY


def on(day):
    return datetime.fromisoformat(day).replace(tzinfo=UTC)


def enter(plant, day, errors, left=(), **changes):
    def pairs(sizes):
        return [(reference, reference + error) for reference, error in zip((20, 50, 80), sizes, strict=False)]

    draft = Draft(
        "flow", on(day) if isinstance(day, str) else day, "shop", "rig", 0.2, pairs(errors), pairs(left)
    )
    return record(plant.store, plant.plant, draft._replace(**changes), NOW)


def due_on(plant, day):
    book = records.entries(plant.store)
    return {
        each.channel: each for each in due_list(records.with_calibrations(plant.plant, book), book, on(day))
    }


@pytest.mark.parametrize(
    ("error", "simple", "guarded"),
    [(1.8, "pass", "pass"), (-2, "pass", "undecided"), (2.1, "fail", "undecided"), (-2.3, "fail", "fail")],
)
def test_the_verdict_follows_the_decision_rule(bench, error, simple, guarded):
    plant = bench(PLANT)
    assert enter(plant, "2026-03-01", [0, error]).found == simple
    assert enter(plant, "2026-03-02", [0, error], rule="guard_band").found == guarded


def test_a_channel_is_due_by_the_earlier_of_its_interval_and_its_drift(bench):
    flow = due_on(bench(PLANT), "2026-06-29")["flow"]
    assert flow.dates == {"interval": date(2026, 11, 30), "drift": date(2026, 6, 29)}
    assert (flow.reason, flow.overdue, due_on(bench(PLANT), "2026-06-30")["flow"].overdue) == (
        "drift",
        False,
        True,
    )


def test_a_record_moves_the_due_date_unless_it_is_corrected_or_leaves_the_channel_unfit(bench):
    plant = bench(PLANT)
    mistaken = enter(plant, "2026-05-01", [0.1])
    assert due_on(plant, "2026-06-01")["flow"].due == date(2026, 9, 27)
    enter(plant, "2026-04-01", [0.1], corrects=mistaken.id)
    assert due_on(plant, "2026-06-01")["flow"].due == date(2026, 8, 28)
    enter(plant, "2026-05-20", [3])
    flow = due_on(plant, "2026-05-20")["flow"]
    assert (flow.reason, flow.overdue, flow.calibrated) == ("failed", True, date(2026, 4, 1))
    assert [each.id for each in records.entries(plant.store)] == [2, 1, 3]
    assert [line.text for line in messages.calibration_reminders([flow]).values()] == [
        "flow: calibration is overdue since 2026-05-20: it was left out of tolerance"
    ]


def test_drift_starts_again_at_a_record_and_an_older_reading_keeps_its_own_age(bench):
    plant = bench(PLANT)
    enter(plant, to_datetime(START), [0.1])
    plant.pipeline.change_plant(records.with_calibrations(plant.plant, records.entries(plant.store)))
    for boot, days in enumerate([-1, 10], 1):
        plant.take(Sampler(plant.plant.devices["d"], boot, START + days * DAY).sample([50]), NOW)
    age = (to_datetime(START - DAY) - on("2026-01-31")) / timedelta(days=1)
    assert plant.readings("flow").upper == approx([0.5 + age / 100, 0.6])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channel": "heat"}, "is derived; record the calibrations of flow"),
        ({"channel": "flwo"}, 'did you mean "flow"'),
        ({"date": on("2027-01-01")}, "in the future"),
        ({"who": " "}, "who"),
        ({"uncertainty": float("nan")}, "uncertainty"),
        ({"as_found": []}, "at least one point"),
        ({"as_left": [(5000, 5000)]}, "point 1 as left: the reference 5000 is outside"),
        ({"as_found": [(5, float("inf"))]}, "no reading"),
        ({"corrects": 7}, "no entry 7"),
        ({}, "entry 1 has these points"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_recorded(bench, changes, words):
    plant = bench(PLANT)
    enter(plant, "2026-03-01", [0.1])
    with pytest.raises(BadInput, match=words):
        enter(plant, "2026-03-01", [0.1], **changes)
    assert records.count(plant.store) == 1


def test_without_a_tolerance_a_point_may_have_only_the_drift_since_the_calibration_before(bench):
    plant = bench(PLANT.replace("tolerance = 2", ""))
    enter(plant, "2026-05-11", [0.1])
    entry = enter(plant, "2026-06-30", [1.2], [0.6])
    assert [entry.as_found[0].limit, entry.as_left[0].limit] == approx([1, 0.5], rel=0.01)
    assert (entry.found, entry.left) == ("fail", "fail")


def test_the_list_for_a_past_day_knows_nothing_of_later_calibrations(bench):
    plant = bench(PLANT)
    then = due_list(plant.plant, [], on("2026-03-01"))
    enter(plant, "2026-05-01", [0.1])
    enter(plant, "2026-06-01", [5])
    assert due_as_of(plant.plant, records.entries(plant.store), on("2026-03-01")) == then


def test_a_repair_that_has_only_a_date_comes_after_the_failure_of_that_day(bench):
    plant = bench(PLANT)
    enter(plant, "2026-01-31T10:00", [5])
    enter(plant, "2026-01-31", [0.1])
    book = records.entries(plant.store)
    assert [each.found for each in book] == ["fail", "pass"]
    assert find_doubts(book, NOW)[0].span.start == 0  # The file's date is no earlier, good calibration.


def test_a_channel_that_a_bad_adjustment_leaves_failing_is_in_doubt_from_then_on(bench):
    plant = bench(PLANT)
    entry = enter(plant, "2026-03-01", [0.1], [5])
    [doubt] = find_doubts(records.entries(plant.store), NOW)
    assert doubt.span == (entry.date, NOW) and "was left out of tolerance" in doubt.text("UTC")


def test_hysteresis_widens_both_ways_and_a_limit_that_was_seen_to_be_passed_is_not_listed(bench):
    plant = bench(PLANT)
    plant.feed([50] * 30 + [70] * 30)
    enter(plant, "2026-06-30", [], as_found=[(50, 53), (50, 47)])
    [doubt] = find_doubts(records.entries(plant.store), NOW)
    flow = impacts(plant.store, plant.plant, doubt)[0]
    assert flow.mean.low < 60 - 3.2 and flow.mean.high > 60 + 3.2 and not flow.unseen


def test_a_gain_error_goes_on_beyond_the_calibrated_points(bench):
    plant = bench(PLANT)
    plant.feed([60] * 60)
    enter(plant, "2026-06-30", [], as_found=[(0, 0), (10, 8.8), (20, 17.6)])
    [doubt] = find_doubts(records.entries(plant.store), NOW)
    assert 60 / 0.88 < impacts(plant.store, plant.plant, doubt)[0].mean.high < 71


def test_frequent_checks_with_no_drift_do_not_shorten_the_interval(bench):
    plant = bench(PLANT)
    for month in range(2, 7):
        enter(plant, f"2026-0{month}-01", [0.1], uncertainty=0.001)
    assert advise(records.entries(plant.store), 365 * 86400).advice == "keep"


@pytest.mark.parametrize(
    ("drifts", "advice"),
    [
        ([0.1, 0.1], "too_little"),
        ([0.1, 0.12, 0.08, 0.1], "longer"),
        ([1.7, 1.9, 1.5, 1.8], "shorter"),
        ([1.1] * 4, "keep"),
    ],
)
def test_the_advice_follows_the_drift_from_as_left_to_as_found(bench, drifts, advice):
    plant = bench(PLANT)
    for year, drift in enumerate([0, *drifts], 2020):
        enter(plant, f"{year}-01-01", [0.1, 0.1 + drift / 2, 0.1 + drift], [0.1, 0.1, 0.1])
    found = advise(records.entries(plant.store), 365 * 86400)
    assert found.advice == advice and [each.change for each in found.changes] == approx(drifts)
    assert found.per_year is None or found.per_year == approx(np.mean(drifts), rel=0.01)
    assert found.advised_days is None or found.advised_days <= 2 * 366


def test_a_failure_touches_the_time_since_the_last_good_calibration_and_the_derived_channels(bench):
    plant = bench(PLANT)
    values = np.full(2880, 50.0)
    values[2000:2030] = 60
    plant.feed(values)
    before = plant.readings("flow").upper.tolist()
    enter(plant, to_datetime(START + DAY), [0.1])
    enter(plant, to_datetime(START + 2 * DAY - 60 * SECOND), [-3, -3, -3], [0, 0, 0])

    [doubt] = find_doubts(records.entries(plant.store), NOW)
    flow, heat = impacts(plant.store, plant.plant, doubt)
    assert (flow.start, heat.channel) == (START + DAY, "heat")
    stated = 0.5 + 1.19
    assert flow.mean.high - flow.mean.value == approx(stated + 3.2, abs=0.02)
    assert flow.mean.value - flow.mean.low == approx(stated, abs=0.02)
    assert heat.total.high - heat.total.value == approx(2 * 24 * (stated + 3.2), rel=0.01)
    [unseen] = flow.unseen
    assert (unseen.limit, unseen.start, unseen.end) == (
        "hi",
        START + 2000 * 60 * SECOND,
        START + 2029 * 60 * SECOND,
    )
    assert plant.readings("flow").upper.tolist() == before


def test_channels_that_differ_only_in_their_dates_are_due_as_far_apart():
    more = '[channels.other]\nlike = "flow"\ncalibrated = 2026-02-10\n'
    due = due_list(parse_plant(PLANT + more), [], on("2026-03-01"))
    assert [(each.channel, str(each.due)) for each in due] == [
        ("flow", "2026-06-29"),
        ("other", "2026-07-09"),
    ]
