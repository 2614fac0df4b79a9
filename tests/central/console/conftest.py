import shutil
import time
from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient

from central.console.app import create_app
from central.home import Home
from tests.central.console.networks import fill_network
from tests.central.homes import Operator


@pytest.fixture(scope="session")
def filled_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console") / "home"
    with Home.create(folder) as home:
        fill_network(home.store, time.time())
    return folder


@pytest.fixture
def home(filled_folder, tmp_path):
    with Home.open(shutil.copytree(filled_folder, tmp_path / "home")) as own:
        yield own


@pytest.fixture
def empty_home(tmp_path):
    with Home.create(tmp_path / "empty") as own:
        yield own


@pytest.fixture
def operator(home):
    return Operator(home.folder)


@pytest.fixture
def connect():
    """Gives a client of a console that runs inside the test, with no socket."""
    with ExitStack() as clients:

        def client_of(home, settings=None, **options):
            home.settings = home.settings.model_copy(update=settings)
            return clients.enter_context(TestClient(create_app(home, **options), "http://localhost:8600"))

        yield client_of


@pytest.fixture
def client(connect, home):
    return connect(home)
