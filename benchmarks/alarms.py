"""Measures the health alarms of channels: false alarms, delays of detection, and processor time.

python -m benchmarks.alarms healthy [WINDOW [SEED]] | delays | cost
"""

import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from tests.bench import SECOND, START, Bench
from tests.healthy import Healthy
from truespan.alarms.detectors.offline import OfflineDetector
from truespan.alarms.monitor import HealthMonitor
from truespan.storage.journal import events

METER = "instruments.meter = { accuracy = 0.1, noise = 0.01 }"
CHANNEL = 'channels.c{} = {{ device = "d{}", unit = "V", range = [-99, 99], chain = ["meter"], {} }}'


def raised_events(plant):
    """Return every event in which an alarm of a channel was raised."""
    return [
        each for name in plant.plant.channels for each in events(plant.store, name) if each.event == "raised"
    ]


def healthy(folder, window="60", seed="1"):
    """Run a plant with no fault for a day, and print its false alarms after each hour."""
    simulated = Healthy(int(window), int(seed))
    plant = Bench(simulated.text, folder)
    for hour in range(1, 25):
        simulated.run(plant, 3600)
        print(f"{hour} h: {[(each.channel, each.alarm) for each in raised_events(plant)]}", flush=True)


def delays(folder):
    """Print the shortest, median and longest delay from the start of a fault to its alarm.

    Each case has 100 channels at 10 Hz. The fault starts at a random time in the third minute.
    """
    random = np.random.default_rng(1)
    # Each case has the alarm, the channel's keys, the factor on the noise, and the offset.
    cases = [
        *(("noise", "tolerance = 9", factor, 0) for factor in (1.5, 2, 3, 10)),
        ("accuracy", "tolerance = 0.15", 10, 0),
        *(("drift", "reference.value = 0", 1, offset) for offset in (0.12, 0.2)),
    ]
    for number, (alarm, keys, factor, offset) in enumerate(cases):
        case_folder = folder / str(number)
        case_folder.mkdir()
        lines = [METER, "devices.d0.rate = 10", *(CHANNEL.format(n, 0, keys) for n in range(100))]
        plant = Bench("\n".join(lines), case_folder)
        onset = random.uniform(120, 180, 100)
        faulty = np.arange(4800) / 10 >= onset[:, None]
        plant.feed(*random.normal(offset * faulty, np.where(faulty, 0.01 * factor, 0.01)))
        first = {each.channel: each.time for each in reversed(raised_events(plant)) if each.alarm == alarm}
        taken = [(at - START) / SECOND - onset[int(name[1:])] for name, at in first.items()]
        spread = np.percentile(taken, [0, 50, 100]).round(1) if taken else ""
        print(
            f"{alarm}, noise × {factor}, offset {offset}: found in {len(taken)}, after {spread} s", flush=True
        )


def timed(function, durations):
    """Return a function like this one that also adds the processor time of each call to a list."""

    def call(*arguments):
        start = time.process_time()
        result = list(function(*arguments))  # A generator does its work only when it is read.
        durations.append(time.process_time() - start)
        return result

    return call


def cost(folder):
    """Print the processor time that the alarms take for each second of data.

    There are 10,000 channels at 1 Hz. Each has a tolerance, and is in a redundant group of four
    channels on four devices.
    """
    keys = 'tolerance = 0.2, reference.group = "g{}"'.format
    lines = [METER, *(CHANNEL.format(n, n % 100, keys(n // 4)) for n in range(10000))]
    plant = Bench("\n".join(lines), folder)
    random = np.random.default_rng(1)
    in_monitor, in_offline, in_pipeline = [], [], []
    take = timed(plant.take, in_pipeline)
    with (
        mock.patch.object(HealthMonitor, "inspect_sampled", timed(HealthMonitor.inspect_sampled, in_monitor)),
        mock.patch.object(OfflineDetector, "detect", timed(OfflineDetector.detect, in_offline)),
    ):
        for _ in range(67):
            messages = []
            for device in plant.devices.values():
                messages += device.sample(*random.normal(0, 0.01, (100, 1)))
            take(messages)
    # The first three seconds are warm-up, and two segments follow.
    # The offline alarm is about devices, so it is left out.
    alarms_ms = 1e3 * np.mean(np.subtract(in_monitor, in_offline)[3:])
    pipeline_ms = 1e3 * np.mean(in_pipeline[3:])
    print(f"{alarms_ms:.0f} ms a second, of the pipeline's {pipeline_ms:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"healthy": healthy, "delays": delays, "cost": cost}[sys.argv[1]](Path(scratch), *sys.argv[2:])
