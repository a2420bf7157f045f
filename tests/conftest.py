import pytest
from hypothesis import HealthCheck, settings

from benchmarks.real.recordings import find_folder
from tests.bench import Bench
from tests.servers import InfluxDB, Mosquitto

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: "system" not in item.path.parts[-3:-1])


@pytest.fixture(scope="session")
def real_log():
    """The path of one of other people's logs, which their licences keep out of this repository.

    They are in the folder that TRUESPAN_REAL_LOGS names, or else in `shared/data` beside the checkout.
    """

    def find(name):
        folder = find_folder()
        if folder is None:
            pytest.skip("TRUESPAN_REAL_LOGS is not set, and there is no shared/data beside the checkout")
        return folder / name

    return find


@pytest.fixture
def mosquitto(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as broker:
        yield broker


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    """Shared by all tests: each takes a database of its own."""
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def bench(tmp_path):
    """Makes a `Bench` from a plant file's text. A second one is a restart on the same store."""
    made = []

    def make(text):
        made.append(Bench(text, tmp_path))
        return made[-1]

    yield make
    for each in made:
        each.store.db.close()
