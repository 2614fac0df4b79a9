import pytest

from tests.central.upkeep.old_homes import old_home


@pytest.fixture
def orbeacon(tmp_path):
    return old_home(tmp_path / "home")


@pytest.fixture
def sqlite_file(orbeacon):
    return orbeacon.folder / "orbeacon.sqlite"
