"""Measures the delay from a limit crossed on a real gateway to the alarm on the page in Chromium."""

import numpy as np
from playwright.sync_api import sync_playwright

from tests.commands import started
from tests.servers import program

from .measuring import report, resident_megabytes
from .simulated_plant import running_server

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


def latency(seconds=120):
    """Measure the delays for this many seconds, while the server also takes 1,000 other channels."""
    tail = "[devices.gateway]\nrate = 100\n" + "".join(
        _CROSSING.format(*each) for each in enumerate(_PERIODS)
    )
    with (
        running_server(50, 20, 1, seconds, tail=tail) as run,
        started("edge", "plant.toml", "--device", "gateway", cwd=run.folder, log=run.folder / "edge.log"),
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program("chromium")) as browser,
    ):
        page = browser.new_page()
        page.add_init_script(_LISTEN)
        page.goto(run.url)
        page.wait_for_function("() => delays.size > 10")
        began = run.devices.send_in_real_time(seconds)
        delays = [delay for raised, delay in page.evaluate("[...delays.values()]") if raised > began]
        peak = resident_megabytes(run.pid, "VmHWM")
    assert len(delays) > 0.95 * sum((seconds - 1) / period for period in _PERIODS), (
        "some alarms did not reach the page"
    )
    detail = f"median {np.median(delays):.0f} ms, worst {max(delays):.0f} ms of {len(delays)}; {peak:.0f} MB"
    work = "limit to browser under 1,000 channels, 99th percentile"
    report(work, np.percentile(delays, 99), at_most=150, unit="ms", detail=detail)
