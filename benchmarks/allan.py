"""Compares the speed and memory of our Allan deviations with those of allantools."""

import functools
import os

import allantools
import numpy as np

from tests.commands import ROOT
from tests.servers import program
from truespan import metrology
from truespan_device import kernel_array

from .measuring import best_times, peak_allocation, report, run_measured

OCTAVES = 16
WINDOW = 1000  # samples that a gateway adds to the sums at a time: one second at 1 kHz


def _noise(count):
    return np.random.default_rng(0).normal(size=count)


@functools.cache
def _allantools_rate():
    """Return the samples a second of allantools' streaming deviation, with every octave in use."""
    stream = allantools.realtime.oadev_realtime(afs=[1 << octave for octave in range(OCTAVES)], tau0=1)
    for value in _noise(1 << OCTAVES).tolist():
        stream.add_frequency(value)
    values = _noise(10_000).tolist()
    return len(values) / best_times(lambda: [stream.add_frequency(value) for value in values])[0]


def streamed():
    """Measure a gateway's running Allan sums, and check that their memory does not grow."""
    samples = _noise(100 * WINDOW).data

    def stream(count):
        octaves = kernel_array.Octaves(OCTAVES, 0)
        for at in range(0, count, WINDOW):
            octaves.feed(samples, at % len(samples), at % len(samples) + WINDOW)
            octaves.take()

    rate = 1e6 / best_times(lambda: stream(10**6))[0]
    early, late = (1000 * peak_allocation(functools.partial(stream, count)) for count in (10**5, 10**6))
    detail = f"{rate:,.0f} samples/s; allantools {_allantools_rate():,.0f}"
    report(
        "streaming Allan, 16 octaves, beside oadev_realtime",
        rate / _allantools_rate(),
        at_least=200,
        detail=detail,
    )
    report("  memory after ten times the samples", late / early, at_most=1.1, detail=f"{late:.0f} kB")


def firmware():
    """Measure the whole signal core on MicroPython, by running kernels.py there."""
    command = [program("micropython"), "-X", "heapsize=64M", "benchmarks/kernels.py"]
    *_, output = run_measured(command, cwd=ROOT, env=os.environ | {"MICROPYPATH": ".:device"})
    _, plain, viper, heap = np.array([line.split() for line in output.splitlines()], float).T
    detail = f"{viper.min():,.0f} samples/s in {heap.max() / 1000:.0f} kB of heap"
    report(
        "signal core on MicroPython, beside oadev_realtime",
        viper.min() / _allantools_rate(),
        at_least=20,
        detail=detail,
    )
    report("  viper beside the plain kernel", (viper / plain).min(), at_least=5)


def whole():
    """Measure the deviations of a whole record of 10 million points."""
    values = _noise(10**7)
    for name in "oadev", "mdev":
        ours = functools.partial(getattr(metrology, name), values)
        theirs = functools.partial(getattr(allantools, name), values, data_type="freq", taus="octave")
        assert np.allclose([point.deviation for point in ours()], theirs()[1], rtol=1e-6, atol=0)
        our_time, their_time = best_times(ours, theirs)
        memory = peak_allocation(ours)
        their_memory = peak_allocation(theirs)
        detail = f"{our_time:.2f} s; allantools {their_time:.2f} s"
        report(f"{name} of 1e7 points, beside allantools", their_time / our_time, at_least=4, detail=detail)
        report(
            "  memory",
            memory / their_memory,
            at_most=0.5,
            detail=f"{memory:.0f} MB against {their_memory:.0f} MB",
        )
