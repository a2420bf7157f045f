"""Measures the delay from a limit crossed on a real gateway to the alarm on the page in Chromium."""

import contextlib
import time

import numpy as np
from playwright.sync_api import sync_playwright

from tests.commands import started
from tests.servers import program

from .measuring import report
from .simulated_plant import DATASHEETS, running_server

_PERIODS = 0.83, 1.13, 1.37, 1.79, 2.11  # of the sines that cross their limits, in seconds
_CROSSING = """
[channels.wave{}]
device = "gateway"
source = {{ kind = "simulated", mean = 50, amplitude = 20, period = {}, noise = 0 }}
unit = "bar"
range = [0, 100]
chain = ["card"]
adc.bits = 12
limits.hi = 60
"""
# This script records the delay with which each raised alarm first appears in the page's event stream.
_LISTEN = """
window.delays = new Map();
window.EventSource = class extends EventSource {
  constructor(...given) {
    super(...given);
    this.addEventListener("alarms", ({ data }) => {
      for (const { alarm, subject, raised } of JSON.parse(data).alarms) {
        const key = subject + raised;
        if (alarm === "hi" && !delays.has(key)) delays.set(key, [raised, Date.now() - raised * 1000]);
      }
    });
  }
};
"""


CROSSING_CHANNELS = "[devices.gateway]\nrate = 100\n" + "".join(
    _CROSSING.format(*each) for each in enumerate(_PERIODS)
)


@contextlib.contextmanager
def watching_alarms(run):
    """Run the gateway of `CROSSING_CHANNELS`, and the page.

    It gives a function that returns the delays, in ms, of the alarms since a Unix time.
    """
    # The gateway gets a plant file of its own, so that it need not read a large one.
    broker = f'mqtt.url = "mqtt://127.0.0.1:{run.plant.mqtt.broker.port}"'
    (run.folder / "edge.toml").write_text(f"{broker}\n{DATASHEETS}{CROSSING_CHANNELS}")
    with (
        started("edge", "edge.toml", "--device", "gateway", cwd=run.folder, log=run.folder / "edge.log"),
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program("chromium")) as browser,
    ):
        page = browser.new_page()
        page.add_init_script(_LISTEN)
        page.goto(f"{run.url}/#/alarms")
        page.wait_for_function("() => delays.size > 10", timeout=120_000)

        def delays_since(began):
            seconds = time.time() - began
            delays = [delay for raised, delay in page.evaluate("[...delays.values()]") if raised > began]
            expected = sum((seconds - 3) / period for period in _PERIODS)
            assert len(delays) > 0.95 * expected, (
                f"only {len(delays)} of {expected:.0f} alarms reached the page"
            )
            return delays

        yield delays_since


def report_delays(work, delays):
    detail = f"median {np.median(delays):.0f} ms, worst {max(delays):.0f} ms of {len(delays)}"
    report(work, np.percentile(delays, 99), at_most=150, unit="ms", detail=detail)


def latency(seconds=120):
    """Measure the delays for this many seconds, while the server also takes 1,000 other channels."""
    with (
        running_server(50, 20, 1, seconds, tail=CROSSING_CHANNELS) as run,
        watching_alarms(run) as delays_since,
    ):
        began = run.devices.send_in_real_time(seconds)
        report_delays("limit to browser under 1,000 channels, 99th percentile", delays_since(began))
