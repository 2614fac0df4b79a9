import pytest

from central.ionosphere import inversion, rays


@pytest.fixture
def coarse(monkeypatch):
    """A fifth of the rays, and fewer samples and draws, for tests of anything but accuracy."""
    monkeypatch.setattr(rays, "_RAYS", 90)
    monkeypatch.setattr(rays, "_SAMPLES", 120)
    monkeypatch.setattr(inversion, "_DRAWS", 48)
