import collections
import signal
import time

import pytest

from tests.servers import eventually
from tests.system.accidents.site import channel


def test_a_gateway_with_an_old_file_gets_the_new_limits_and_the_difference_is_shown(site):
    site.describe(channel(keys="limits.hi = 9") + channel("flow", ""))
    site.start()
    new = channel(keys="limits.hi = 4") + channel("feed_flow", "")
    site.reload(new)
    site.wait_for_alarms(("hi", "level"))
    site.wait_for_health("devices", "it does not sample feed_flow; it still samples flow", "degraded")

    site.gateway.stop()
    site.describe(new)
    site.gateway.start()
    site.wait_for_health("devices", "ok", "ok")
    site.reload(new.replace("hi = 4", "hi = 9"))
    site.wait_for_alarms()
    assert site.reading("feed_flow")["quality"] == "good"


def test_a_channel_that_moves_to_another_device_is_stored_once(site):
    head = (
        'devices.wall = { rate = "20 Hz", window = 0.2 }' + channel("flow", "") + channel("air", "", "wall")
    )
    wall = site.add_gateway("wall")
    site.describe(head + channel(keys=""))
    site.start()
    moved = head + channel(keys="", device="wall")
    site.describe(moved, only=[wall])
    wall.start()
    eventually(lambda: site.reading("air")["time"], "the second gateway")
    site.reload(moved)
    site.wait_for_samples(200)
    rows = site.stored()
    times = collections.Counter(row["time"] for row in rows if row["channel"] == "level")
    assert set(times.values()) == {1} and max(times) >= max(
        row["time"] for row in rows if row["channel"] == "air"
    )
    assert {row["channel"] for row in rows} >= {"level on skid"}


@pytest.mark.parametrize("delay", [0.25, 0.6])
def test_sighup_during_the_start_does_not_kill_the_server(site, delay):
    site.broker.start()
    site.server.start()
    time.sleep(delay)
    site.server.process.send_signal(signal.SIGHUP)
    site.wait_for_health("broker", "ok", "ok")


def test_a_reload_and_a_restart_keep_what_was_measured_and_a_reload_keeps_the_connection(site):
    def noisy(limit):
        return channel(keys=f"limits.hi = {limit}", source="amplitude = 0, noise = 0.3")

    def measured_variance():
        terms = site.get("api/channel?channel=level")["budget"]["terms"]
        return sum(term["sd"] ** 2 for term in terms if term["name"] in ("noise", "extrapolation"))

    site.describe(noisy(9))
    site.start().wait_for_samples(100)
    site.reload(noisy(8))
    site.server.stop()
    assert site.server.log.count("connected to the broker") == 1
    site.server.start()
    site.wait_for_samples(20)
    assert measured_variance() > 0.01
    widths = [float(row["true_high"]) - float(row["true_low"]) for row in site.stored()]
    assert min(widths[30:]) > 0.5
