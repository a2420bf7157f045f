"""A short form of `python -m benchmarks real`, on other people's recordings."""

import numpy as np
import polars as pl
import pytest

from benchmarks.real import faults, intervals
from benchmarks.real.recordings import find_groups, load_recordings
from benchmarks.real.replaying import replay
from truespan.storage.blocks import Quality


@pytest.fixture(scope="module")
def recordings(real_log):
    return list(load_recordings(real_log(".")))


@pytest.fixture(scope="module")
def signals(recordings):
    chosen = ("skab", "nab", "mote06", "dmm", "telosb3")
    return [signal[:9000] for each in recordings if each.name in chosen for signal in each.signals.values()]


def test_the_intervals_hold_the_samples_that_were_left_out(signals):
    figures = intervals.summarise(signals)
    assert figures["worst"] >= 90 and 94 <= figures["all"] <= 97.5 and figures["all at 0.99"] >= 98
    assert figures["after large steps"] >= 93 and figures["width"] <= 1.15


def test_healthy_channels_raise_nothing(signals):
    channels, readings = faults.false_alarms(signals)
    assert channels.percent <= 5 and readings.percent <= 1


@pytest.mark.parametrize("add_fault", [faults.added_noise, faults.flickering_freezes])
def test_a_fault_is_found(signals, add_fault):
    assert add_fault(signals, np.random.default_rng(1)).percent >= 80


def test_thermometers_that_really_froze_are_found(real_log):
    table = pl.read_csv(real_log("dmm_10mv/hp3458a_34420a_10mvdc_first2600.dsv"), separator=";")
    for each in replay([table[name].to_numpy() for name in ("val6", "val7", "val8")]):
        print(each.raised)
        assert [name for name, row in each.raised if row > 1800] == ["frozen"]
        assert each.readings.quality[-1] == Quality.STUCK


@pytest.mark.parametrize("mote", ["04", "06", "19"])
def test_a_dying_mote_that_reads_over_45_degrees_is_seldom_good(real_log, mote):
    table = pl.read_csv(real_log(f"intel_motes/mote{mote}.csv"), infer_schema_length=None)
    temperature = table["temperature"].to_numpy()
    [replayed] = replay([temperature], ranges_from=[np.clip(temperature, 0, 50)])
    assert [name for name, _ in replayed.raised[:2]] == ["noise", "frozen"]
    assert np.mean(replayed.readings.quality[temperature > 45] == Quality.GOOD) < 0.2


def test_an_offset_in_a_group_is_found_and_then_the_interval_holds_it(recordings):
    drifts = faults.offsets(group for group in find_groups(recordings) if len(group.signals[0]) < 3000)
    assert drifts.found.percent >= 80 and drifts.false.part == 0
    assert drifts.holding.percent >= 95 and drifts.sound_and_good.percent >= 99
