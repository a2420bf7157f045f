import itertools

from tests.commands import exported, started
from tests.edge.sources.equipment import Plc, plant_text
from tests.servers import eventually, free_port

SOURCES = {"count": 'holding = 0, type = "uint16"', "wave": 'kind = "simulated"'}


def test_a_plc_that_goes_away_is_one_alarm_and_a_gap_in_its_own_channel(tmp_path):
    plant, data, log = tmp_path / "plant.toml", tmp_path / "data", tmp_path / "edge.log"
    with Plc(tmp_path) as plc:
        connection = f'kind = "modbus-tcp", host = "127.0.0.1", port = {plc.port}, alarm_after = 1'
        head = f'mqtt.listen = "127.0.0.1:{free_port()}"\nweb.listen = "127.0.0.1:{free_port()}"\n'
        plant.write_text(head + plant_text(connection, SOURCES, rate=10))
        with (
            started("serve", plant, "--data", data, log=tmp_path / "serve.log"),
            started("edge", plant, "--device", "box", "--data", data, log=log),
        ):
            eventually(lambda: plc.output().count("asked") > 5, "polls")
            plc.kill()
            eventually(lambda: f"{plc.port} cannot be reached" in log.read_text(), "the fault")
            plc.start()
            eventually(lambda: "good samples again" in log.read_text(), "the recovery")
            eventually(lambda: "cleared" in [each["event"] for each in exported("alarms", data)], "the alarm")
    events = [(e["channel"], e["event"]) for e in exported("alarms", data) if e["alarm"] == "sensor"]
    assert events == [("count", "raised"), ("count", "cleared")]
    assert log.read_text().count("connections.c") == 2
    rows = exported("readings", data)
    assert {row["quality"] for row in rows if row["channel"] == "wave"} == {"good"}
    counts = [row for row in rows if row["channel"] == "count"]
    assert sum(row["quality"] == "bad" and not row["value"] for row in counts) >= 10
    values = [row["value"] for row in counts if row["quality"] == "good"]
    assert len(values) > 10 and all(a != b for a, b in itertools.pairwise(values))
