import time

import pytest

from central.dynamics import space_weather
from central.fetch_settings import SOURCES
from central.home import Home
from central.operations.fetching.run import fetch
from central.operations.fetching.visit import Order
from common import earth_orientation
from tests.central.homes import Operator
from tests.outside_services import Services


@pytest.fixture(autouse=True)
def own_tables(monkeypatch):
    """What a test fetches must not stay in use after it."""
    monkeypatch.setattr(earth_orientation, "_table", earth_orientation.table_in_use())
    monkeypatch.setattr(space_weather, "_history", space_weather._history_in_use())
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def services():
    with Services() as own:
        yield own


@pytest.fixture
def home(tmp_path, services):
    with Home.create(tmp_path / "home") as own:
        services.serve_home(own.folder)
    with Home.open(own.folder) as own:
        yield own


@pytest.fixture
def operator(home):
    return Operator(home.folder)


@pytest.fixture
def fetcher(home):
    """Fetches one source at its `now_utc_s`, which a test may move."""

    def run(name, **order):
        (outcome,) = fetch(home, [SOURCES[name]], Order(**order), lambda: run.now_utc_s)
        return outcome

    run.now_utc_s = time.time()
    return run
