import pytest

from tests.satnogs.skies import simulate


@pytest.fixture(scope="session")
def sky():
    return simulate("two tones", 0, ["ground lines"], channels=1024, offset_hz=900, early_s=3)


@pytest.fixture(scope="session")
def other_sky():
    return simulate("rare bursts", 4, channels=512, rows=800, offset_hz=-400, early_s=0)


@pytest.fixture(scope="session")
def empty_sky():
    return simulate(None, 3, ["ground lines"], channels=512, rows=800)
