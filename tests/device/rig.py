"""Builds configurations, feeds the signal core and reads its frames. It runs on MicroPython too."""

import json
import math
import struct
from array import array

from truespan_device import frames
from truespan_device.config import ALARMS, Config
from truespan_device.core import Core

BAD = float("nan")
EPOCH = 1_700_000_000_000_000_000
SECOND = 1_000_000_000


class PortableRandom:
    """Park and Miller's random number generator, because `random` differs between interpreters."""

    def __init__(self, seed):
        self.state = seed + 12345

    def below(self, count):
        self.state = self.state * 48271 % 0x7FFFFFFF
        return self.state % count

    def choice(self, options):
        return options[self.below(len(options))]

    def cuts(self, count):
        """Indices at which to cut a stream, with blocks on both sides of the kernels' thresholds."""
        cuts = [0]
        while cuts[-1] < count:
            cuts.append(cuts[-1] + self.choice((1, 2, 5, 11, 12, 13, 30, 111, 400)))
        return cuts


def raises(kind, action, *arguments):
    """Return the exception that the call raises. MicroPython has no `pytest.raises`."""
    try:
        action(*arguments)
    except kind as error:
        return error
    raise AssertionError(f"{arguments} was not refused")


def limit(alarm, level, deadband=0, on_delay=0, off_delay=0):
    """Return the configuration's table for a process alarm."""
    high = alarm.startswith("hi")
    return {
        "alarm": alarm,
        "normal": [-1e38, level] if high else [level, 1e38],
        "clear": [-1e38, level - deadband] if high else [level + deadband, 1e38],
        "on_delay": on_delay,
        "off_delay": off_delay,
    }


def sensor(low, high, deadband=0, on_delay=0, off_delay=0):
    """Return the configuration's table for the sensor alarm."""
    bands = {"normal": [low, high], "clear": [low + deadband, high - deadband]}
    return dict(bands, alarm="sensor", on_delay=on_delay, off_delay=off_delay)


def channel(name="a", bits=0, alarms=(), stuck=0):
    """Return the configuration's table for a channel."""
    return {
        "stuck": stuck,
        "name": name,
        "bits": bits,
        "valid": [0, (1 << bits) - 1] if bits else [-1e38, 1e38],
        "alarms": list(alarms),
        "scale": {"unit": "V", "adc": [0, 10]} if bits else {"unit": "V"},
    }


def table(*channels, **changes):
    """Return a config configuration as a dict."""
    config = {"version": 1, "period": SECOND, "window": 50, "octaves": 8, "summaries": False}
    config["channels"] = list(channels or [channel()])
    config.update(changes)
    return config


def configure(*channels, **changes):
    return Config(json.dumps(table(*channels, **changes)).encode())


def good_runs(values, gaps=()):
    """The stretches between bad samples and gaps. A gap is the index of the sample after it."""
    runs = [[]]
    for index, value in enumerate(values):
        if index in gaps or math.isnan(value):
            runs.append([])
        if not math.isnan(value):
            runs[-1].append(value)
    return runs


def unpacked(letter, section):
    return list(struct.unpack(f"<{len(section) // struct.calcsize(letter)}{letter}", section))


class Rig:
    """A core that keeps its frames in `sent`, with methods to feed it and to read those frames."""

    def __init__(self, kernel, config):
        self.config = config
        self.sent = []
        self.core = Core(config, kernel, frames.Writer(7), self.sent.append)

    def play(self, rows, times, cuts=(), gaps=()):
        """Feed a row of values to each channel, in blocks that begin at `cuts` and at `gaps`."""
        columns = [
            memoryview(array(self.config.typecode, [ch.bad_sample if math.isnan(v) else v for v in row]))
            for ch, row in zip(self.config.channels, rows)  # noqa: B905 (MicroPython has no `strict`)
        ]
        count = len(rows[0])
        start = 0
        for stop in sorted({at for at in list(cuts) + list(gaps) if 0 < at < count} | {count}):
            if start and start in gaps:
                self.core.gap(times[start - 1], times[start], frames.MISSING)
            self.core.feed(columns, times, start, stop)
            start = stop
        self.core.flush()
        return self

    def frames(self, kind):
        return [frame for sent in self.sent for frame in frames.decode(sent) if frame.kind == kind]

    def windows(self):
        return [frames.Window(frame) for frame in self.frames(frames.WINDOW)]

    def events(self):
        return [event for frame in self.frames(frames.EVENTS) for event in frames.unpack_events(frame)]

    def changes(self, alarm, channel=0):
        """Return one alarm's changes, in the form of `reference.limit_events`."""
        return [
            (time, "raised" if change == frames.RAISED else "cleared")
            for time, number, which, change, _ in self.events()
            if (number, ALARMS[which]) == (channel, alarm) and change != frames.NORMAL
        ]

    def allan(self, channel=0):
        """{m: (deviation, terms)} of the octaves that have terms."""
        sums, counts = [0] * self.config.octaves, [0] * self.config.octaves
        for window in self.windows():
            squares, terms = unpacked("d", window.sums), unpacked("I", window.counts)
            for octave in range(window.octaves):
                sums[octave] += squares[channel * window.octaves + octave]
                counts[octave] += terms[channel * window.octaves + octave]
        return {1 << k: (math.sqrt(sums[k] / (2 * terms)), terms) for k, terms in enumerate(counts) if terms}
