import pytest

from tests.faults.launcher import Launcher
from tests.faults.rig import Rig


@pytest.fixture(scope="session")
def launcher():
    with Launcher() as started:
        yield started


@pytest.fixture
def rig(launcher, tmp_path):
    with Rig(launcher, tmp_path) as made:
        yield made


@pytest.fixture
def postgres_rig(launcher, tmp_path, postgres_url):
    with Rig(launcher, tmp_path, postgres_url) as made:
        yield made
