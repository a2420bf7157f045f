"""Runs a sampler on the fake board, and records what it gives the core. It runs on MicroPython too."""

from tests.device.fakes import machine
from tests.device.rig import channel, configure
from truespan_device import frames
from truespan_device.board import scanner
from truespan_device.board.sampler import Sampler

STARTED = 7_000_000_000
ADC = {"kind": "adc", "pin": 26, "select": None}
MUX = {"pins": [12, 13, 14], "settle": 50}


def ads1115(input, full_scale=4.096, address=72):
    return {"kind": "ads1115", "address": address, "input": input, "full_scale": full_scale}


def simulated(mean=2000, amplitude=1000, noise=3, period=0.1):
    return {"kind": "simulated", "mean": mean, "amplitude": amplitude, "noise": noise, "period": period}


class RecordingCore:
    """Takes the place of the core, and records the times, the rows of samples and the gaps."""

    def __init__(self):
        self.times = []
        self.rows = []
        self.gaps = []

    def feed(self, columns, times, start, stop):
        for row in range(start, stop):
            self.times.append(times[row])
            self.rows.append([column[row] for column in columns])

    def gap(self, start, end, cause):
        assert cause == frames.OVERRUN
        self.gaps.append((start, end))


class SamplerRig(RecordingCore):
    """A sampler on a fresh fake board.

    `inputs` has (bits, source) for each channel. `period` and the board's starting time `us` are in µs.
    """

    def __init__(self, inputs, period=1000, port="rp2", us=0, hard_timers=True):
        super().__init__()
        self.board = scanner.clock = machine.install(port, us, hard_timers)
        self.board.analogue[26] = lambda: 1234
        self.settings = {"board": port, "inputs": [source for _, source in inputs], "mux": MUX}
        self.settings["i2c"] = {"bus": 0, "sda": 4, "scl": 5}
        channels = [channel(f"c{number}", bits) for number, (bits, _) in enumerate(inputs)]
        self.config = configure(*channels, period=round(period * 1000))
        self.sampler = Sampler(self.config, self.settings, STARTED)

    def start(self):
        self.sampler.start()
        return self

    def run(self, us):
        """Let time pass, then drain."""
        self.board.run(us)
        self.sampler.drain(self)
        return self
