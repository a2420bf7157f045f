import pytest

from tests.commands import EXAMPLES, exported
from tests.servers import eventually

LOG = EXAMPLES / "log.csv"
PLANT = (EXAMPLES / "plant.toml").read_text()
EDITED = PLANT.replace("hi = 7", "hi = 6.3")


def replay(site, text, log, data, *options):
    site.server.plant.write_text(text)
    return site.server.run("replay", site.server.plant, log, "--data", site.folder / data, *options)


def first_rows(site, count):
    path = site.folder / "start.csv"
    path.write_text("".join(LOG.read_text().splitlines(keepends=True)[: count + 1]))
    return path


def values(site, data):
    return [(row["time"], row["channel"], row["value"]) for row in exported("readings", site.folder / data)]


def test_after_a_limit_is_edited_each_reading_is_there_once_with_the_new_alarms(site):
    assert EDITED != PLANT
    replay(site, PLANT, LOG, "twice")
    assert "had 3,500 readings of this log already" in replay(site, EDITED, LOG, "twice").stderr
    replay(site, EDITED, LOG, "once")
    assert values(site, "twice") == values(site, "once")
    for what in "alarms", "gaps":
        assert exported(what, site.folder / "twice") == exported(what, site.folder / "once")


@pytest.mark.parametrize("window", [1, 7])
def test_a_log_that_has_grown_adds_only_its_new_rows(site, window):
    text = PLANT.replace("[devices.skid]", f"[devices.skid]\nwindow = {window}")
    replay(site, text, first_rows(site, 400), "grown")
    replay(site, text, LOG, "grown")
    replay(site, text, LOG, "whole")
    assert values(site, "grown") == values(site, "whole")
    assert exported("alarms", site.folder / "grown") == exported("alarms", site.folder / "whole")


def test_a_log_that_a_gateway_sends_again_with_another_limit_is_stored_once(site):
    head = f'mqtt.url = "{site.broker.url}"\nweb.listen = "127.0.0.1:{site.port}"\n'
    site.server.plant.write_text(head + PLANT)
    site.broker.start()
    site.server.start()
    for text in PLANT, PLANT.replace("hi_hi = 8.5", "hi_hi = 9"):
        site.gateway.plant.write_text(head + text)
        site.gateway.run("edge", site.gateway.plant, "--device", "skid", "--log", LOG, timeout=60)
    assert len(site.stored()) == 3500
    assert [row["event"] for row in site.stored("alarms") if row["alarm"] == "hi"] == ["raised", "cleared"]


def test_a_replay_fills_influxdb_but_overwrites_its_points_only_when_asked(site, influxdb):
    def pressures():
        rows = influxdb.query(
            "shared", "SELECT true_high - value AS bound FROM reading WHERE channel = 'pressure'"
        )
        return [row["bound"] > 0.5 for row in rows]

    head = f'influxdb = {{ url = "{influxdb.url}", bucket = "shared" }}\n'
    site.server.plant.write_text(
        f'mqtt.url = "{site.broker.url}"\nweb.listen = "127.0.0.1:{site.port}"\n{head}{PLANT}'
    )
    site.broker.start()
    site.server.start()
    site.gateway.run(
        "edge", site.server.plant, "--device", "skid", "--log", first_rows(site, 400), timeout=60
    )
    eventually(lambda: len(pressures()) == 400, "the live points")
    site.server.stop()

    coarse = head + PLANT.replace(
        "[instruments.pressure_transmitter]", "[instruments.pressure_transmitter]\nbias.sd = 1"
    )
    assert "--overwrite" in replay(site, coarse, LOG, "what_if").stderr
    assert pressures() == [False] * 400 + [True] * 475
    replay(site, coarse, LOG, "meant", "--overwrite")
    assert pressures() == [True] * 875
