import pytest

from central.store.records import Station
from central.store.store import Store
from tests.common.orbits import MILKOVO, MINSK


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a 100% odd?name.sqlite"


@pytest.fixture
def location(database_url, path):
    return database_url or path


@pytest.fixture
def store(location):
    opened = Store(location)
    opened.stations.save(Station(MINSK, "minsk-key"))
    opened.stations.save(Station(MILKOVO))
    yield opened
    opened.close()
