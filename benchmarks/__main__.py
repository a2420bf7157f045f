"""Every figure of docs/performance.md, or those named: `python -m benchmarks [NAME[=SIZE] ...]`."""

import sys

from .allan import firmware, streamed, whole
from .budgets import budgets
from .figures import ticks
from .ingest import influxdb, ingest, replay
from .latency import latency
from .scale import scale
from .startup import startup
from .trend import trend

ALL = ingest, replay, influxdb, budgets, streamed, firmware, whole, latency, trend, startup, scale

known = {each.__name__: each for each in ALL}
asked = [each.split("=") for each in sys.argv[1:] or known]
if unknown := [name for name, *_ in asked if name not in known]:
    sys.exit(f"there is no benchmark {unknown[0]}; there are {', '.join(known)}")
for name, *size in asked:
    before = ticks()
    known[name](*map(int, size))
    ran, stolen = (after - earlier for after, earlier in zip(ticks(), before, strict=True))
    if stolen > ran / 10:
        print(f"  (the host withheld {stolen / (ran + stolen):.0%} of the processor time that was asked for)")
