"""The signal generator: it makes simulated readings whose true value is known.

It draws each instrument's errors straight from the datasheets, and never imports the budget. So it can be
used as an independent check of the budget. A signal is built in four stages:

    true value    a `Process`: `Wander`, `Sines`, `process_of(channel)`, or any function of the times
    transmission  the chain's lags and transfer functions, which a `Specimen` applies first
    front end     a `Specimen`: offset, gain, hysteresis, influence, drift, noise, resolution, and `Fault`s
    converter     `digitise`, or the signal core of a real device

A specimen is one individual instrument, with its own errors within the limits of its datasheet.

Times are seconds from the start, ascending, and need not be evenly spaced. Values have a row for each of
`count` independent specimens, and a column for each time. Every object keeps its state between calls, so a
long signal is made block by block. To follow the true value between samples, give finer times and say which
of them are `sampled`.

>>> import numpy as np
>>> from truespan.service.plant_file import parse_plant
>>> channel = parse_plant('''
...     instruments.probe = { accuracy = 0.5, time_constant = 2 }
...     channels.oil = { device = "d", unit = "degC", range = [0, 100], chain = ["probe"] }
... ''').channels["oil"]
>>> random, times = np.random.default_rng(1), np.arange(800) / 8
>>> truth = Wander(50, 3, 600, random, count=200)(times)
>>> Specimen(channel, random, count=200).signal(times, truth, sampled=slice(None, None, 8)).shape
(200, 100)

`shares` puts known errors in place of drawn ones:

>>> known = Specimen(channel, random, shares={"probe.accuracy": -1})
>>> known.signal(times[:2], 50.0).tolist(), known.drawn["probe.accuracy"].tolist()
([[49.5, 49.5]], [-1.0])
"""

from .faults import Fault
from .noise import Flicker, Walk, White
from .processes import Process, Sines, Wander, process_of, spread
from .specimen import Specimen, digitise

__all__ = [
    "Fault",
    "Flicker",
    "Process",
    "Sines",
    "Specimen",
    "Walk",
    "Wander",
    "White",
    "digitise",
    "process_of",
    "spread",
]
