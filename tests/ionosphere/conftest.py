import pytest

from central.ionosphere import rays


@pytest.fixture
def coarse(monkeypatch):
    """A fifth of the rays and half the samples, for tests of anything but accuracy."""
    monkeypatch.setattr(rays, "_RAYS", 90)
    monkeypatch.setattr(rays, "_SAMPLES", 120)
