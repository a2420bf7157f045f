import re
import resource
import shutil
import sqlite3
import time

import numpy as np

from tests.commands import truespan
from tests.servers import InfluxDB, eventually
from tests.system.accidents.site import channel


def steps_in_ms(site):
    return set(np.diff(np.array([row["time"][:-1] for row in site.stored()], "datetime64[ms]")).astype(int))


def test_a_detector_that_fails_is_switched_off_and_costs_no_reading(site):
    (site.server.folder / "may_break").touch()
    site.start()
    (site.server.folder / "broken_detector").touch()
    site.wait_for_health("detectors", "noise is switched off (ZeroDivisionError", "degraded")
    site.wait_for_samples(20)
    assert steps_in_ms(site) == {50} and set(site.get("health")["counts"]) == {"samples"}


def test_any_other_error_of_ours_leaves_the_frames_with_their_device(site):
    (site.server.folder / "may_break").touch()
    site.start()
    (site.server.folder / "broken_budget").touch()
    site.wait_for_health("ingest", "ZeroDivisionError", "failing")
    time.sleep(2)
    site.server.stop()
    (site.server.folder / "broken_budget").unlink()
    site.server.start()
    site.wait_for_samples(60)
    assert steps_in_ms(site) == {50}


def flip_a_bit_in_a_block(data):
    """Return the first and the last time of the block."""
    with sqlite3.connect(data / "truespan.db") as db:
        blocks = db.execute("SELECT start, end, windows FROM block ORDER BY id").fetchall()
        start, end, packed = blocks[len(blocks) // 2]
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    db.close()
    whole = bytearray((data / "truespan.db").read_bytes())
    for found in re.finditer(re.escape(packed[-8:]), bytes(whole)):  # A page may keep an old copy too.
        whole[found.start()] ^= 4
    (data / "truespan.db").write_bytes(whole)
    return start, end


def test_a_flipped_bit_costs_one_block_and_neither_stops_the_server_nor_passes_a_backup(site):
    site.start().wait_for_samples(40)
    site.server.stop()
    before = site.stored()
    start, end = flip_a_bit_in_a_block(site.server.data)
    site.server.set_clock(600)  # The roll-ups are then due at once.
    site.gateway.set_clock(600)
    site.server.start()
    site.wait_for_health("damage", "block of readings × 1", "degraded")
    site.wait_for_samples(20)

    def nanoseconds(stamp):
        return np.datetime64(stamp[:-1], "ns").astype(int)

    def assert_kept(rows):
        """Sealing may move a bound outwards, by up to 1 % of the half-width."""
        for new, old in zip(site.stored()[: len(rows)], rows, strict=True):
            assert all(new[key] == old[key] for key in old if not key.startswith("true_"))
            low, high = float(old["true_low"]), float(old["true_high"])
            moved = low - float(new["true_low"]), float(new["true_high"]) - high
            assert all(-1e-12 <= each <= 0.01 * (high - low) / 2 for each in moved)

    sound = [row for row in before if not start <= nanoseconds(row["time"]) <= end]
    assert sound != before
    assert_kept(sound)
    [gap] = (row for row in site.stored("gaps") if row["cause"] == "damaged")
    assert (nanoseconds(gap["start"]), nanoseconds(gap["end"])) == (start, end)
    assert (
        "is damaged" in truespan("backup", site.folder / "copy", "--data", site.server.data, status=1).stderr
    )

    site.server.stop()
    assert "Lost 1 block" in truespan("repair", "--data", site.server.data).stdout
    site.server.start()
    site.wait_for_samples()
    assert site.get("health")["damage"] == "ok"
    assert_kept(sound)


def test_a_series_limit_of_influxdb_is_an_outage_after_which_all_arrives(site, tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb"), data="max-series-per-database = 1") as influx:
        site.describe(f'influxdb = {{ url = "{influx.url}", bucket = "b" }}' + channel())
        site.start().wait_for_health("influxdb", "max-series-per-database", "degraded")
        site.gateway.stop()
        influx.kill()
        influx.data = ""
        influx.start()
        count = len(site.stored())
        eventually(lambda: len(influx.query("b", "SELECT value FROM reading")) == count, "every reading")


def test_a_gateway_recovers_from_a_spool_that_is_deleted_or_full_and_reports_it(site):
    site.start()
    shutil.rmtree(site.gateway.data, ignore_errors=True)
    site.wait_for_health("devices", "its spool was deleted", "degraded")
    resource.prlimit(site.gateway.process.pid, resource.RLIMIT_FSIZE, (10, resource.RLIM_INFINITY))
    site.wait_for_health("devices", "its spool cannot be written", "degraded")
    site.server.stop()
    time.sleep(1)
    resource.prlimit(site.gateway.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    eventually(lambda: len(list(site.gateway.data.glob("*/spool/*.0"))) > 10, "the spool to be used again")
    site.gateway.stop()
    site.server.start()
    site.gateway.start()
    site.wait_for_samples(40)
    site.wait_for_health("devices", "ok", "ok")
    steps = np.diff(np.array([row["time"][:-1] for row in site.stored()], "datetime64[ms]")).astype(int)
    assert np.count_nonzero(steps != 50) <= 2  # the restart, and a frame that the deletion may have caught


def test_a_wiped_server_can_read_a_backlog_of_an_earlier_configuration(site):
    site.start()
    site.server.stop()
    eventually(lambda: len(list(site.gateway.data.glob("*/spool/*.0"))) > 10, "a backlog")
    site.gateway.stop()
    stopped = np.datetime64(time.time_ns(), "ns")
    shutil.rmtree(site.server.data)
    site.describe(channel(keys="limits.hi = 9"))
    site.server.start()
    site.gateway.start()
    site.wait_for_samples()
    eventually(lambda: np.datetime64(site.stored()[0]["time"][:-1]) < stopped, "the backlog", 20)
