"""What the demo shows. Its signals go through the real signal core and pipeline, in simulated time."""

import numpy as np
import pytest

from tests.bench import SECOND, START
from truespan.budget.require import calibration_due
from truespan.demo import Simulation, demo_plant
from truespan.demo.signals import CYCLE_SECONDS, HISTORY_SECONDS, TRUE_VALUES
from truespan.ingest.pipeline import Pipeline
from truespan.storage.journal import events
from truespan.storage.store import Store
from truespan_device import frames, kernel_array
from truespan_device.core import Core
from truespan_edge.cores import as_samples

FAULTS = [
    ("drum_pressure", "hi"),
    ("feed_pressure", "noise"),
    ("gas_pressure", "accuracy"),
    ("steam_temp_b", "drift"),
]


class Boot:
    """One boot of a device, which turns runs of samples into messages."""

    def __init__(self, name, config, number):
        self.name = name
        self.config = config
        self.frames = []
        self.core = Core(config, kernel_array, frames.Writer(number), self.frames.append)

    def messages(self, *runs):
        for run in runs:
            times = run.times.tolist()
            if run.gap is not None:
                self.core.gap(self.core.end, times[0], run.gap)
            self.core.feed(as_samples(run.values, self.config), times, 0, len(times))
        self.core.flush()
        messages = [(self.name, frame) for frame in self.frames]
        self.frames.clear()
        return messages


@pytest.fixture(scope="module")
def demo_run(tmp_path_factory):
    """The journal as (seconds, channel, alarm, event), and the latest readings every 5 seconds."""
    plant = demo_plant(START)
    moments = {}
    with Store(tmp_path_factory.mktemp("demo"), create=True) as store:
        pipeline = Pipeline(plant, store)
        simulations = {name: Simulation(device, START) for name, device in plant.devices.items()}
        for name, simulation in simulations.items():
            for boot, (config, runs) in enumerate([simulation.earlier_weeks(), simulation.last_hour()], 3):
                pipeline.take(Boot(name, config, boot).messages(*runs), START)
        boots = {Boot(name, each.config, 2): each for name, each in simulations.items()}
        for second in range(5, CYCLE_SECONDS, 5):
            messages = [
                m for boot, each in boots.items() for m in boot.messages(each.between(second - 5, second))
            ]
            pipeline.take(messages, START + second * SECOND)
            moments[second] = {each.channel: each for each in pipeline.live_state.readings()[1]}
        journal = [
            ((each.time - START) / SECOND, name, each.alarm, each.event)
            for name in plant.channels
            for each in events(store, name)
        ]
    return journal, moments


def test_it_starts_with_no_active_alarm_and_one_in_its_history(demo_run):
    journal, moments = demo_run
    assert [each[1:] for each in journal if each[0] < 10] == [(*FAULTS[0], "raised"), (*FAULTS[0], "cleared")]
    assert all(each.status == "good" and each.tolerance_used < 0.9 for each in moments[5].values())


def test_four_faults_show_within_a_minute_and_are_gone_before_they_come_again(demo_run):
    journal, _ = demo_run
    assert sorted(each[1:] for each in journal if 0 < each[0] < 60) == [(*each, "raised") for each in FAULTS]
    assert sorted(each[1:] for each in journal if each[0] >= 60) == [(*each, "cleared") for each in FAULTS]


def test_the_warming_cabinet_widens_an_interval(demo_run):
    _, moments = demo_run
    cool, warm = (moments[second]["gas_pressure"] for second in (5, 55))
    assert warm.true_high - warm.true_low > 2 * (cool.true_high - cool.true_low)


def test_the_intervals_hold_the_truth_while_no_sensor_is_at_fault(demo_run):
    _, moments = demo_run
    for name, process in TRUE_VALUES.items():
        reading = moments[5][name]
        [[truth]] = process(np.array([reading.time - START / SECOND]))
        assert reading.true_low < truth < reading.true_high, name


def test_the_drifting_thermometer_is_marked_and_its_interval_reaches_its_twins(demo_run):
    journal, moments = demo_run
    raised, cleared = (second for second, *what in journal if what[:2] == ["steam_temp_b", "drift"])
    for second in range(5 * int(raised / 5 + 1), int(cleared), 5):
        off, twin = moments[second]["steam_temp_b"], moments[second]["steam_temp_a"]
        assert (off.quality, twin.quality) == ("drifting", "good")
        assert off.true_low < twin.true_high and twin.true_low < off.true_high


def test_the_last_hour_has_one_gap_and_runs_up_to_the_start():
    pasts = [Simulation(device, START).last_hour() for device in demo_plant(START).devices.values()]
    assert sum(run.gap is not None for _, runs in pasts for run in runs) == 1
    spans = {(runs[0].times[0], runs[-1].times[-1] + config.period) for config, runs in pasts}
    assert spans == {(START - HISTORY_SECONDS * SECOND, START)}


def test_one_channel_is_overdue_for_calibration():
    plant = demo_plant(START)
    dates = {name: calibration_due(plant, channel) for name, channel in plant.channels.items()}
    assert [name for name, due in dates.items() if due and due.timestamp() < START / SECOND] == [
        "flue_oxygen"
    ]
