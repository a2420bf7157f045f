"""Small plants for the tests of the health alarms, and ways to read their journals."""

import numpy as np

from tests.bench import SECOND, START
from truespan.storage.journal import events

GROUP = 'reference.group = "drum"'


def text(meter="accuracy = 0.1, noise = 0.01", **channels):
    """Channel z is on a device at 1 Hz, and the others on one at 10 Hz."""
    lines = [
        f"instruments.meter = {{ {meter} }}",
        "devices.d.rate = 10",
        "devices.e.rate = 1" * ("z" in channels),
    ]
    for name, keys in channels.items():
        usual = f'device = "{"de"[name == "z"]}", unit = "V", range = [-100, 100], chain = ["meter"]'
        keys = keys if "formula" in keys else ", ".join(filter(None, (usual, keys)))
        lines.append(f"channels.{name} = {{ {keys} }}")
    return "\n".join(lines)


def journal(plant, alarm=None):
    found = (event for name in plant.plant.channels for event in events(plant.store, name))
    return [event for event in found if alarm in (None, event.alarm)]


def story(plant, alarm=None):
    return [(event.channel, event.event) for event in journal(plant, alarm)]


def seconds(event):
    return (event.time - START) / SECOND


def noise(sd, count, seed=1):
    return np.random.default_rng(seed).normal(0, sd, count)


def restarted(bench, plant, source):
    again = bench(source)
    again.devices = plant.devices
    return again


def not_good(plant, channel):
    """The rows of a channel's readings whose quality is not `good`."""
    return np.flatnonzero(plant.readings(channel).quality).tolist()
