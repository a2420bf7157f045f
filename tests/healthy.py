"""A simulated plant with no fault: every instrument has errors, but they are within its datasheet."""

import numpy as np

from truespan.bench.simulation import Wander, White
from truespan.budget.design_time import budget_of
from truespan.service.plant_file import parse_plant


class Healthy:
    """100 channels at 1 Hz on two devices, with their plant file in `text`.

    Every five channels measure one process. The first three are a redundant group, and the fourth
    has the fifth as its reference.
    """

    def __init__(self, window, seed):
        random = np.random.default_rng(seed)
        accuracy, bits = random.choice([0.05, 0.2, 0.5], 100), random.choice([0, 10, 12, 16], 100)
        self._noise = accuracy * random.choice([0.05, 0.2, 0.5], 100)
        # A third of the instruments sit at the very edge of their accuracy.
        self._offset = accuracy * np.clip(random.uniform(-1.5, 1.5, 100), -1, 1)
        self._sd, self._theta = random.choice([0.1, 1, 4], 20), random.choice([20, 300, 5000], 20)
        self._truth = Wander(50, self._sd[:, None], self._theta[:, None], random, 20)
        self._errors, self._elapsed = White(self._noise[:, None], random, 100), 0
        lines = [f"devices.{name} = {{ rate = 1, window = {window} }}" for name in "ab"]
        for n in range(100):
            key = f"channels.c{n}"
            lines += [
                f"instruments.i{n}.accuracy = {accuracy[n]}",
                f'{key}.device = "{"ab"[n % 2]}"\n{key}.unit = "K"\n{key}.range = [0, 100]',
                f'{key}.chain = ["i{n}"]',
                f"{key}.adc.bits = {bits[n]}" * bool(bits[n]),
                f'{key}.reference.group = "g{n // 5}"' * (n % 5 < 3),
                f'{key}.reference.channel = "c{n + 1}"' * (n % 5 == 3),
            ]
        signals = [
            f"channels.c{n}.signal = {{ sd = {self._sd[n // 5]}, correlation_time = {self._theta[n // 5]} }}"
            for n in range(100)
        ]
        noises = [f"instruments.i{n}.noise = {self._noise[n]}" for n in range(100)]
        # Tolerances are 1.2 to 2 times the true bound. The plant file then leaves half the processes, and a
        # third of the noises, to be measured.
        whole = parse_plant("\n".join(lines + signals + noises))
        for name, channel in whole.channels.items():
            bound = budget_of(whole, channel, {}, 0, {}).statistical.upper
            lines.append(f"channels.{name}.tolerance = {bound * random.choice([1.2, 1.5, 2])}")
        self.text = "\n".join(lines + signals[::2] + noises[1::3] + noises[2::3])

    def run(self, plant, seconds):
        """Feed a `Bench` with this many seconds of data, in whole half hours."""
        for _ in range(seconds // 1800):
            times = self._elapsed + np.arange(1800.0)
            self._elapsed += 1800
            values = self._truth(times).repeat(5, axis=0) + self._offset[:, None] + self._errors(times)
            plant.take(plant.devices["a"].sample(*values[::2]) + plant.devices["b"].sample(*values[1::2]))
