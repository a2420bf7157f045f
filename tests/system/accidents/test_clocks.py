import time

import numpy as np
import pytest

from tests.servers import eventually
from tests.system.accidents.site import channel

DAY = 86400


def test_a_server_that_is_days_behind_keeps_the_data_and_says_so(site):
    site.server.set_clock(-3 * DAY)
    site.start().wait_for_health("clocks", "skid: its clock is 3 days ahead of the server's", "degraded")
    assert site.reading()["quality"] == "time_uncertain"
    site.server.set_clock(0)
    site.wait_for_health("clocks", "ok", "ok")
    times = np.array([row["time"][:-1] for row in site.stored()], "datetime64[ms]")
    assert set(np.diff(times).astype(int)) == {50} and site.stored("gaps") == []


@pytest.mark.parametrize("restart", [False, True])
def test_values_and_alarms_follow_the_process_after_a_gateways_clock_is_set_back(site, restart):
    wave = channel(keys="limits.hi = 6", source="amplitude = 3, period = 2")
    site.describe(wave + '[channels.twice]\nformula = "2 * level"\nunit = "m"\nlimits.hi = 12')
    site.start().wait_for_samples(40)
    if restart:
        site.gateway.stop()
    site.gateway.set_clock(-3600)
    if restart:
        site.gateway.start()
    for name in "level", "twice":
        eventually(lambda n=name: abs(site.reading(n)["time"] + 3600 - time.time()) < 2, "the live value", 15)
        for is_active in (True, False) * 2:
            eventually(lambda n=name, a=is_active: (("hi", n) in site.active_alarms()) == a, "the alarm", 5)
    site.wait_for_health("clocks", "its clock is 60 min behind", "degraded")


def test_offline_and_the_end_of_a_shelving_come_after_the_servers_clock_is_set_back(site):
    site.start().wait_for_alarms(("hi", "level"))
    shelving = {"alarms": [{"alarm": "hi", "subject": "level"}], "seconds": 6}
    assert site.get("api/alarms/shelve", shelving) == {"changed": 1}
    site.server.set_clock(-3600)
    site.gateway.kill()
    time.sleep(2)
    assert site.get("api/alarms")["alarms"][0]["state"] == "shelved"
    site.wait_for_alarms(("hi", "level"), ("offline", "skid"))
    eventually(
        lambda: {each["state"] for each in site.get("api/alarms")["alarms"]} == {"unacknowledged"}, "it", 10
    )
