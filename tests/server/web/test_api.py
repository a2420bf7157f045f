import json
from urllib.error import HTTPError
from urllib.request import Request

import pytest

from tests.commands import exported, started
from tests.servers import eventually, free_port, open_url

PLANT = """
mqtt.listen = "127.0.0.1:{mqtt}"
web.listen = "127.0.0.1:{web}"
[instruments.sensor]
accuracy = 0.1
[devices]
skid = {{ rate = "20 Hz", window = 0.2 }}
[channels."tank/level"]
device = "skid"
source = {{ kind = "simulated", mean = 5, amplitude = 0, noise = 0 }}
unit = "m"
range = [0, 10]
chain = ["sensor"]
tolerance = 0.19
limits = {{ hi = 4 }}
"""
HI = {"alarms": [{"alarm": "hi", "subject": "tank/level"}]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("api")


@pytest.fixture(scope="module")
def url(folder):
    port, plant = free_port(), folder / "plant.toml"
    plant.write_text(PLANT.format(mqtt=free_port(), web=port))
    with (
        started("serve", plant, "--data", folder, log=folder / "serve.log"),
        started("edge", plant, "--device", "skid", "--data", folder, log=folder / "edge.log"),
    ):
        url = f"http://127.0.0.1:{port}/api"
        eventually(lambda: request_json(f"{url}/readings")[0]["time"], "a reading")
        yield url


def request_json(url, body=None):
    request = Request(url, body and json.dumps(body).encode(), {"Content-Type": "application/json"})
    with open_url(request, timeout=20) as reply:
        return json.load(reply)


def events(url):
    with open_url(f"{url}/stream", timeout=20) as stream:
        for line in stream:
            if line.startswith(b"event: "):
                yield line[7:].decode().strip(), json.loads(next(stream)[6:])


def test_a_channel_has_its_interval_its_share_of_the_tolerance_and_its_budget(url):
    detail = request_json(f"{url}/channel?channel=tank/level")
    reading, budget = detail["reading"], detail["budget"]
    assert (reading["value"], reading["quality"], reading["status"]) == (5, "good", "good")
    assert (reading["true_high"], reading["tolerance_used"]) == pytest.approx((5.095, 0.5), abs=2e-3)
    assert (budget["terms"][0]["name"], budget["worst_case"][1]) == ("accuracy", pytest.approx(0.1))
    assert request_json(f"{url}/site")["channels"][0]["limits"] == {"hi": 4}
    assert [(each["device"], each["online"]) for each in request_json(f"{url}/devices")] == [("skid", True)]


def test_a_channel_has_its_score(url):
    def detail():
        return request_json(f"{url}/channel?channel=tank/level")

    eventually(lambda: detail()["scored_samples"] >= 60, "a score")
    assert (detail()["reading"]["score"], detail()["findings"], detail()["learns"]) == (1, [], True)


def test_an_acknowledgement_is_pushed_journalled_and_exported(url, folder):
    alarms = (data["alarms"] for name, data in events(url) if name == "alarms")
    assert [each["state"] for each in next(alarms)] == ["unacknowledged"]
    assert request_json(f"{url}/alarms/acknowledge", HI | {"who": "day shift"}) == {"changed": 1}
    assert [(each["state"], each["who"]) for each in next(alarms)] == [("acknowledged", "day shift")]
    assert [each["event"] for each in request_json(f"{url}/journal?subject=tank/level")] == [
        "acknowledged",
        "raised",
    ]
    assert [(row["event"], row["who"]) for row in exported("alarms", folder)] == [
        ("raised", ""),
        ("acknowledged", "day shift"),
    ]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("channel?channel=tank/levle", None, 404, "did you mean"),
        ("journal?start=5&end=4", None, 422, "start is after end"),
        ("journal?start=nan", None, 422, "start"),
        ("relearn", {"channels": ["tank/levle"]}, 404, "there is no channel"),
        ("alarms/shelve", HI | {"seconds": 1e9}, 422, "seconds"),
        ("alarms/shelve", {"alarms": [{"alarm": "lo", "subject": "tank/level"}]}, 404, "has no alarm"),
    ],
)
def test_a_bad_request_is_refused_with_the_reason(url, path, body, status, words):
    with pytest.raises(HTTPError) as refusal:
        request_json(f"{url}/{path}", body)
    assert refusal.value.code == status and words in refusal.value.read().decode()


def test_learning_again_is_journalled_with_who_and_why(url):
    body = {"channels": ["tank/level"], "who": "day shift", "note": "new pump"}
    assert request_json(f"{url}/relearn", body) == {"changed": 1}
    latest = request_json(f"{url}/journal?subject=tank/level")[0]
    assert (latest["event"], latest["who"], latest["detail"]) == ("reset", "day shift", "new pump")


def test_every_route_has_a_description_in_openapi(url):
    paths = request_json(f"{url}/openapi.json")["paths"]
    assert len(paths) > 8 and all(each["description"] for path in paths.values() for each in path.values())
