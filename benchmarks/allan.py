"""The Allan deviation beside allantools: streamed on a gateway and on MicroPython, and of a whole record."""

import functools
import os

import allantools
import numpy as np

from tests.commands import ROOT
from tests.servers import program
from truespan import metrology
from truespan_device import kernel_array

from .figures import allocated, finished, quickest, report

OCTAVES, WINDOW = 16, 1000  # a gateway's core feeds the sums a window at a time: a second at 1 kHz


def _noise(count):
    return np.random.default_rng(0).normal(size=count)


@functools.cache
def _realtime():
    """allantools' samples a second, once it has enough of them for every octave."""
    stream = allantools.realtime.oadev_realtime(afs=[1 << octave for octave in range(OCTAVES)], tau0=1)
    for value in _noise(1 << OCTAVES).tolist():
        stream.add_frequency(value)
    values = _noise(10_000).tolist()
    return len(values) / quickest(lambda: [stream.add_frequency(value) for value in values])[0]


def streamed():
    samples = _noise(100 * WINDOW).data

    def stream(count):
        octaves = kernel_array.Octaves(OCTAVES, 0)
        for at in range(0, count, WINDOW):
            octaves.feed(samples, at % len(samples), at % len(samples) + WINDOW)
            octaves.take()

    rate = 1e6 / quickest(lambda: stream(10**6))[0]
    early, late = (1000 * allocated(functools.partial(stream, count)) for count in (10**5, 10**6))
    detail = f"{rate:,.0f} samples/s; allantools {_realtime():,.0f}"
    report(
        "streaming Allan, 16 octaves, beside oadev_realtime", rate / _realtime(), at_least=200, detail=detail
    )
    report("  memory after ten times the samples", late / early, at_most=1.1, detail=f"{late:.0f} kB")


def firmware():
    command = [program("micropython"), "-X", "heapsize=64M", "benchmarks/kernels.py"]
    *_, output = finished(command, cwd=ROOT, env=os.environ | {"MICROPYPATH": ".:device"})
    _, plain, viper, held = np.array([line.split() for line in output.splitlines()], float).T
    detail = f"{viper.min():,.0f} samples/s in {held.max() / 1000:.0f} kB of heap"
    report(
        "signal core on MicroPython, beside oadev_realtime",
        viper.min() / _realtime(),
        at_least=20,
        detail=detail,
    )
    report("  viper beside the plain kernel", (viper / plain).min(), at_least=5)


def whole():
    values = _noise(10**7)
    for name in "oadev", "mdev":
        ours = functools.partial(getattr(metrology, name), values)
        theirs = functools.partial(getattr(allantools, name), values, data_type="freq", taus="octave")
        assert np.allclose([point.deviation for point in ours()], theirs()[1], rtol=1e-6, atol=0)
        (mine, peer), (memory, their_memory) = quickest(ours, theirs), map(allocated, (ours, theirs))
        detail = f"{mine:.2f} s; allantools {peer:.2f} s"
        report(f"{name} of 1e7 points, beside allantools", peer / mine, at_least=4, detail=detail)
        report(
            "  memory",
            memory / their_memory,
            at_most=0.5,
            detail=f"{memory:.0f} MB against {their_memory:.0f} MB",
        )
