"""Means and totals against plain sums over the readings, and against intervals worked out on paper."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from tests.bench import SECOND, START, Sampler
from tests.server.storage.test_upgrade import thaw, upgrade_and_tidy
from truespan.periods.calendar import Every, edges_of, parse_every, to_datetime, to_nanoseconds
from truespan.periods.summary import summarise
from truespan.periods.total_units import total_unit
from truespan.storage.history import ALWAYS, Span
from truespan.storage.levels import HOUR
from truespan.storage.store import Store
from truespan_edge.errors import BadInput

MIDNIGHT = START - START % (24 * HOUR)
LATER = START + 20 * 24 * HOUR
Z = 1.959964


def plant_text(instrument="accuracy = 1", keys="", period=10, more=""):
    return f"""
        {more}
        instruments.meter = {{ {instrument} }}
        devices.d.period = {period}
        channels.x = {{ device = "d", unit = "m3/h", range = [0, 200], chain = ["meter"]{keys} }}
    """


def fed(bench, values, *arguments, start=MIDNIGHT, **options):
    plant = bench(plant_text(*arguments, **options))
    plant.take(Sampler(plant.plant.devices["d"], 1, start).sample(values), START)
    return plant


def tidy(plant):
    while plant.maintenance.step(LATER):
        pass


def periods(plant, span=ALWAYS, every=None, name="x"):
    return dict(summarise(plant.store, [name], span, every and parse_every(every)))[name]


def half_width(estimate):
    return (estimate.high - estimate.low) / 2


@pytest.mark.parametrize("state", ["fresh", "rolled up"])
@pytest.mark.parametrize("every", [None, "1 h", "25 min", "7 s"])
def test_each_period_has_the_integral_of_its_standing_readings(bench, state, every):
    values = 100 + np.random.default_rng(1).normal(0, 1, 1500).cumsum()
    values[400:470] = np.nan
    plant = fed(bench, values, start=MIDNIGHT + 1003 * SECOND)
    if state == "rolled up":
        tidy(plant)
    by_second = np.concatenate((np.full(1003, np.nan), values.repeat(10), np.full(9999, np.nan)))
    found = periods(plant, Span(MIDNIGHT + 500 * SECOND, MIDNIGHT + 17_000 * SECOND), every)
    assert (found[0].start, found[-1].end) == (MIDNIGHT + 500 * SECOND, MIDNIGHT + 17_000 * SECOND)
    assert sum(each.count for each in found) == 1430
    for each in found:
        own = by_second[(each.start - MIDNIGHT) // SECOND : (each.end - MIDNIGHT) // SECOND]
        assert each.covered == approx(np.isfinite(own).mean())
        if each.covered:
            assert each.mean.value == approx(np.nanmean(own), rel=1e-12)
        else:
            assert each.mean.value is each.total.value is each.least is None
        if each.covered == 1:
            assert each.total.value == approx(own.sum() / 3600, rel=1e-12) and each.total.unit == "m3"


def test_an_open_span_runs_from_the_first_reading_to_one_period_after_the_last(bench):
    [whole] = periods(fed(bench, [100.0] * 360))
    assert (whole.start, whole.end, whole.count, whole.covered) == (MIDNIGHT, MIDNIGHT + HOUR, 360, 1)
    assert (whole.least, whole.greatest, whole.total.value) == (100, 100, approx(100))


@pytest.mark.parametrize(
    ("instrument", "noise", "expected"),
    [
        ("accuracy = 1", 0, 0.95),
        ("noise = 2", 2, Z * 2 / 360**0.5),
        ("flicker = 0.1", 0, Z * 0.1 * 2.43),
        ("bias = { mean = 0.5, sd = 0.2 }", 0, Z * 0.2),
        ("resolution = 2", 0, 0.95),
        ("resolution = 2, noise = 2", 2, Z * (4 + 4 / 12) ** 0.5 / 360**0.5),
        ("noise = 2, noise_bandwidth = 0.005", 2, Z * 2 / 36**0.5),
    ],
)
def test_only_white_noise_averages_out(bench, instrument, noise, expected):
    [hour] = periods(fed(bench, np.random.default_rng(1).normal(100, 0.8 * noise, 360), instrument))
    assert [half_width(hour.mean), half_width(hour.total)] == approx([expected] * 2, rel=0.03)
    assert (hour.mean.low + hour.mean.high) / 2 == approx(hour.mean.value - 0.5 * ("bias" in instrument))


def test_the_movement_of_the_process_is_no_error_of_its_mean(bench):
    values = 100 + 80 * np.sin(np.arange(720) / 9)
    plant = fed(
        bench, values, "accuracy = 1, time_constant = 20", ", signal = { sd = 50, correlation_time = 300 }"
    )
    [whole] = periods(plant)
    assert plant.readings("x").upper.min() > 10 and half_width(whole.mean) == approx(0.95, rel=0.02)


def test_the_worst_case_method_adds_the_limits(bench):
    [hour] = periods(
        fed(bench, [100.0] * 360, "accuracy = 1, hysteresis = 0.5", more='site.method = "worst_case"')
    )
    assert half_width(hour.mean) == approx(1.25)


@pytest.mark.parametrize("gap", [slice(100, 190), slice(330, 420)], ids=["inside an hour", "across two"])
def test_a_long_gap_may_hold_anything_in_the_range(bench, gap):
    values = np.full(720, 150.0)
    values[gap] = np.nan
    plant = fed(bench, values)
    tidy(plant)
    [whole] = periods(plant)
    assert (
        whole.covered == 0.875
        and whole.total.value == approx(300)
        and half_width(whole.mean) == approx(0.95, rel=1e-3)
    )
    assert whole.total.low < 300 - 0.7 * 150 / 4 and whole.total.high > 300 + 0.7 * 50 / 4
    assert whole.total.low > 300 - 150 / 4 - 2 and whole.total.high < 300 + 50 / 4 + 2


def test_many_short_gaps_widen_a_total_less_than_one_long_one(bench):
    values = np.full(3600, 100.0)
    values[5::10] = np.nan
    [hour] = periods(fed(bench, values, period=1))
    assert hour.covered == 0.9 and 0.95 < half_width(hour.total) < 1.5


def test_a_clipped_reading_counts_at_its_value_but_covers_nothing(bench):
    [whole] = periods(fed(bench, [100.0] * 360 + [0.0] * 360, keys=", adc.bits = 16"))
    assert whole.covered == 0.5 and whole.total.value == approx(100, abs=0.1) and half_width(whole.total) > 50


def test_a_reading_that_is_reported_only_on_change_stands_through_empty_periods(bench):
    plant = bench(plant_text(keys=", changes_only = true"))
    for boot, (hour, value) in enumerate([(0.5, 10), (3.25, 50), (4, 0)], 1):
        plant.take(
            Sampler(plant.plant.devices["d"], boot, MIDNIGHT + round(hour * HOUR)).sample([value]), START
        )
    tidy(plant)
    hours = periods(plant, Span(MIDNIGHT + HOUR, MIDNIGHT + 4 * HOUR), "1 h")
    assert [each.total.value for each in hours] == approx([10, 10, 40])
    assert [(each.covered, each.count) for each in hours] == [(approx(1), 0), (approx(1), 0), (approx(1), 1)]


@pytest.mark.parametrize("wild", [5000, -3276.7, 199])
def test_a_wild_reading_does_not_take_the_interval_away_from_the_truth(bench, wild):
    values = 50 + np.random.default_rng(2).normal(0, 0.01, 720)
    values[600] = wild
    [whole] = periods(fed(bench, values, "accuracy = 0.05, noise = 0.01"))
    assert whole.total.low < 100 < whole.total.high and whole.mean.low < 50 < whole.mean.high
    assert 0.99 < whole.covered < 1


def test_a_formula_of_a_reading_that_is_reported_only_on_change_stands_with_it(bench):
    plant = bench(
        plant_text(keys=", changes_only = true", more='channels.y = { formula = "2 * x", unit = "m3/h" }')
    )
    for boot, (hour, value) in enumerate([(0, 10), (3, 50)], 1):
        plant.take(Sampler(plant.plant.devices["d"], boot, MIDNIGHT + hour * HOUR).sample([value]), START)
    [whole] = periods(plant, Span(MIDNIGHT, MIDNIGHT + 4 * HOUR), name="y")
    assert (whole.total.value, whole.covered) == approx((160, 1))


def test_no_reading_stands_into_the_future(bench, monkeypatch):
    plant = fed(bench, [10.0], keys=", changes_only = true")
    monkeypatch.setattr("time.time_ns", lambda: MIDNIGHT + HOUR)
    [day] = periods(plant, Span(MIDNIGHT, MIDNIGHT + 4 * HOUR))
    assert day.covered == approx(0.25) and half_width(day.total) > 100


def test_after_a_change_of_unit_is_undone_the_readings_in_the_first_unit_count(bench):
    for boot, unit in enumerate(["m3/h", "L/min", "m3/h"], 1):
        plant = bench(plant_text().replace("m3/h", unit))
        plant.take(Sampler(plant.plant.devices["d"], boot, MIDNIGHT + boot * HOUR).sample([5.0] * 360), START)
    [whole] = periods(plant)
    [middle] = periods(plant, Span(MIDNIGHT + 2 * HOUR, MIDNIGHT + 3 * HOUR))
    assert [(each.mean.unit, each.count) for each in (whole, middle)] == [("m3/h", 720), ("L/min", 360)]


def test_it_works_from_roll_ups_and_widens_what_it_must_divide_blindly(bench):
    plant = fed(bench, np.linspace(0, 200, 1080))
    tidy(plant)
    half = Span(MIDNIGHT, MIDNIGHT + HOUR * 3 // 2)
    by_hour, [exact] = periods(plant, every="1 h"), periods(plant, half)
    plant.store.db.execute("DELETE FROM block")
    [blind] = periods(plant, half)
    assert periods(plant, every="1 h") == by_hour
    assert blind.total.low < exact.total.value < blind.total.high and half_width(
        blind.total
    ) > 2 * half_width(exact.total)


def test_a_shared_condition_cancels_in_a_difference(bench):
    plant = bench("""
        conditions.ambient = { unit = "degC", range = [0, 40] }
        instruments.meter = { accuracy = 0.01, influence.ambient = { coefficient = 0.1, reference = 20 } }
        devices.d.period = 10
        channels.a = { device = "d", unit = "kW", range = [0, 200], chain = ["meter"] }
        channels.b = { device = "d", unit = "kW", range = [0, 200], chain = ["meter"] }
        channels.loss = { formula = "a - b", unit = "kW" }
    """)
    plant.feed([100] * 360, [90] * 360)
    [[a], [loss]] = periods(plant, name="a"), periods(plant, name="loss")
    assert (loss.total.value, loss.total.unit) == (approx(10), "kWh")
    assert half_width(a.total) > 1.8 and half_width(loss.total) < 0.02


def test_a_change_of_the_datasheets_keeps_each_term_apart(bench):
    fed(bench, [100.0] * 360, "accuracy = 1")
    plant = bench(plant_text("bias = { mean = 4, sd = 0 }, accuracy = 3"))
    plant.take(Sampler(plant.plant.devices["d"], 2, MIDNIGHT + HOUR).sample([100.0] * 360), START)
    [whole] = periods(plant)
    assert (whole.mean.low, whole.mean.high) == approx((98 - 0.95 * 2, 98 + 0.95 * 2), abs=0.01)


def test_a_store_of_version_1_has_totals_before_and_after_its_upgrade_and_its_pruning(tmp_path):
    exported = thaw(tmp_path, 1)["readings"].splitlines()
    values = [float(line.split(",")[2]) for line in exported if ",x," in line and "bad" not in line]

    def summary(store):
        [[_, [whole]]] = summarise(store, ["x"])
        return whole.count, whole.mean.value

    with Store(tmp_path) as store:
        assert summary(store) == (159, approx(np.mean(values), rel=1e-12))
    with upgrade_and_tidy(tmp_path).store as store:
        assert summary(store) == (159, approx(np.mean(values), rel=1e-12))
        store.db.execute("DELETE FROM block")
        assert summary(store) == (159, approx(np.mean(values), rel=1e-6))


def edges(start, end, every, zone):
    times = (
        to_nanoseconds(datetime.fromisoformat(each).replace(tzinfo=ZoneInfo(zone))) for each in (start, end)
    )
    return edges_of(*times, parse_every(every), zone).tolist()


@pytest.mark.parametrize(
    ("start", "end", "every", "zone", "hours"),
    [
        ("2026-03-28 12:00", "2026-03-31", "1 day", "Europe/Berlin", [12, 23, 24]),
        ("2026-10-25", "2026-10-26", "8 h", "Europe/Berlin", [9, 8, 8]),
        ("2026-10-25", "2026-10-26", "hour", "Europe/Berlin", [1] * 25),
        ("2026-02-01", "2026-05-01", "1 month", "America/New_York", [28 * 24, 31 * 24 - 1, 30 * 24]),
        ("2026-02-01", "2026-07-01", "3 months", "UTC", [59 * 24, 91 * 24]),
        ("2026-06-03", "2026-06-16", "1 week", "UTC", [120, 168, 24]),
        ("2026-09-05", "2026-09-08", "1 day", "America/Santiago", [24, 23, 24]),
    ],
)
def test_periods_follow_the_calendar_of_the_site(start, end, every, zone, hours):
    assert [(later - earlier) / HOUR for earlier, later in pairwise(edges(start, end, every, zone))] == hours


def test_days_are_whole_from_roll_ups_in_a_zone_that_is_half_an_hour_off(bench):
    plant = fed(bench, np.arange(200.0), period=900, more='site.timezone = "Asia/Kolkata"')
    tidy(plant)
    with_readings = periods(plant, every="1 day")
    plant.store.db.execute("DELETE FROM block")
    assert periods(plant, every="1 day") == with_readings
    assert f"{to_datetime(with_readings[1].start):%H:%M}" == "18:30" and with_readings[1].count == 96


def test_a_length_that_is_none_and_too_many_periods_are_refused():
    for text in "", "0 days", "often", "1 ms", "-1 h", "9999 years":
        with pytest.raises(ValueError, match="is no length"):
            parse_every(text)
    with pytest.raises(BadInput, match="100,000 periods"):
        edges_of(0, START, Every(seconds=60), "UTC")


@pytest.mark.parametrize(
    ("unit", "total"),
    [
        *[("m^3/h", ("m^3", 3600)), ("L/min", ("L", 60)), ("kg / s", ("kg", 1)), ("t/d", ("t", 86400))],
        *[
            ("MW", ("MWh", 3600)),
            ("W/m^2", ("Wh/m^2", 3600)),
            ("kvar", ("kvarh", 3600)),
            ("gpm", ("gallon", 60)),
        ],
        *[("m³·h⁻¹", ("m³", 3600)), ("m/s^2", None), ("kWh", None), ("mA", None), ("Wb", None), ("1", None)],
    ],
)
def test_a_rate_has_a_total_in_its_own_unit(unit, total):
    assert total_unit(unit) == total
