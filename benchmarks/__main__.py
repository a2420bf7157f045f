"""Runs the benchmarks of docs/performance.md: all of them, or those that are named.

python -m benchmarks [NAME[=SIZE] ...]

SIZE is the argument of the function with that name, such as the seconds of `scale`.
"""

import sys

from .allan import firmware, streamed, whole
from .budgets import budgets
from .ingest import influxdb, ingest, replay
from .latency import latency
from .lists import long_list
from .logs import long_log
from .measuring import cpu_ticks
from .real import real
from .scale import large_scale, scale
from .sizes import install, store
from .sources import opcua, sparkplug
from .startup import startup
from .summary import summary
from .trend import trend

BENCHMARKS = (
    ingest,
    replay,
    long_log,
    influxdb,
    budgets,
    long_list,
    streamed,
    firmware,
    whole,
    opcua,
    sparkplug,
    latency,
    trend,
    summary,
    startup,
    store,
    install,
    scale,
    large_scale,
    real,
)


def run(benchmark, sizes):
    """Run one benchmark, and warn if the host of a virtual machine has distorted its figures."""
    used_before, stolen_before = cpu_ticks()
    benchmark(*sizes)
    used_after, stolen_after = cpu_ticks()
    used = used_after - used_before
    stolen = stolen_after - stolen_before
    if stolen > used / 10:
        print(
            f"  (the host withheld {stolen / (used + stolen):.0%} of the processor time that was asked for)"
        )


by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
requests = [argument.split("=") for argument in sys.argv[1:] or by_name]
if unknown := [name for name, *_ in requests if name not in by_name]:
    sys.exit(f"there is no benchmark {unknown[0]}; there are {', '.join(by_name)}")
for name, *sizes in requests:
    run(by_name[name], map(int, sizes))
