"""The alarms about channels: how often they are false, how soon they are true, and what they cost.

python -m benchmarks.alarms healthy [WINDOW [SEED]] | delays | cost
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.bench import SECOND, START, Bench
from tests.healthy import Healthy
from truespan.alarms.monitor import HealthMonitor
from truespan.storage.journal import events

METER = "instruments.meter = { accuracy = 0.1, noise = 0.01 }"
CHANNEL = 'channels.c{} = {{ device = "d{}", unit = "V", range = [-99, 99], chain = ["meter"], {} }}'


def raisings(plant):
    return [
        each for name in plant.plant.channels for each in events(plant.store, name) if each.event == "raised"
    ]


def healthy(folder, window="60", seed="1"):
    simulated = Healthy(int(window), int(seed))
    plant = Bench(simulated.text, folder)
    for hour in range(1, 25):
        simulated.run(plant, 3600)
        print(f"{hour} h: {[(each.channel, each.alarm) for each in raisings(plant)]}", flush=True)


def delays(folder):
    """100 channels at 10 Hz in each case. The fault begins at a random time in the third minute."""
    random = np.random.default_rng(1)
    cases = [("noise", "tolerance = 9", factor, 0) for factor in (1.5, 2, 3, 10)]
    cases += [("accuracy", "tolerance = 0.15", 10, 0)]
    cases += [("drift", "reference.value = 0", 1, offset) for offset in (0.12, 0.2)]
    for number, (alarm, keys, factor, offset) in enumerate(cases):
        (own := folder / str(number)).mkdir()
        lines = [METER, "devices.d0.rate = 10", *(CHANNEL.format(n, 0, keys) for n in range(100))]
        plant, onset = Bench("\n".join(lines), own), random.uniform(120, 180, 100)
        faulty = np.arange(4800) / 10 >= onset[:, None]
        plant.feed(*random.normal(offset * faulty, np.where(faulty, 0.01 * factor, 0.01)))
        first = {each.channel: each.time for each in reversed(raisings(plant)) if each.alarm == alarm}
        taken = [(at - START) / SECOND - onset[int(name[1:])] for name, at in first.items()]
        spread = np.percentile(taken, [0, 50, 100]).round(1) if taken else ""
        print(
            f"{alarm}, noise × {factor}, offset {offset}: found in {len(taken)}, after {spread} s", flush=True
        )


def cost(folder):
    """10,000 channels at 1 Hz, each with a tolerance and in a group of four on as many devices."""
    keys = 'tolerance = 0.2, reference.group = "g{}"'.format
    lines = [METER, *(CHANNEL.format(n, n % 100, keys(n // 4)) for n in range(10000))]
    plant, random = Bench("\n".join(lines), folder), np.random.default_rng(1)
    judge, own, whole = HealthMonitor.detect, [], []

    def timed(spent, function, *arguments):
        start = time.process_time()
        result = function(*arguments)
        spent.append(time.process_time() - start)
        return result

    HealthMonitor.detect = lambda *arguments: timed(own, judge, *arguments)
    for _ in range(15):
        messages = [
            m for each in plant.devices.values() for m in each.sample(*random.normal(0, 0.01, (100, 1)))
        ]
        timed(whole, plant.take, messages)
    print(f"{np.mean(own[3:]) * 1e3:.0f} ms a second, of the pipeline's {np.mean(whole[3:]) * 1e3:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"healthy": healthy, "delays": delays, "cost": cost}[sys.argv[1]](Path(scratch), *sys.argv[2:])
