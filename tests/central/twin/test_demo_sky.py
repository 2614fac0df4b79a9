"""The demo's satellites on several dates, with their true curves in place of the slow samples."""

import numpy as np
import pytest

from central.home import Home
from central.store.records import Station
from central.twin.demo_correction import correct_daily
from central.twin.demo_sky import ARC_DAYS, SITES, demo_cosmos, demo_cubesat
from central.twin.network import cubesat
from central.twin.truth import stale_satellite
from common.arrays import rms
from common.errors import OrbeaconError
from common.observations.doppler import DopplerCurve
from tests.central.scenes import day
from tests.references import DAY_S

pytestmark = pytest.mark.slow


@pytest.fixture
def store(tmp_path):
    with Home.create(tmp_path / "home") as home:
        yield home.store


def hear(store, satellite, now_utc_s, step_s, noise_hz):
    random = np.random.default_rng(0)
    store.elements.add_imported([satellite.stale])
    for site in SITES:
        store.stations.save(Station(site))
        for window in satellite.windows(site, now_utc_s):
            scene = satellite.scene(site, window)
            time_utc_s = np.arange(window.start_utc_s, window.end_utc_s, step_s)
            true_hz = scene.transmitters[0].carrier_hz(time_utc_s - scene.clock_error_s)
            heard_hz = random.normal(true_hz / (1 + 1e-6 * scene.oscillator_error_ppm), noise_hz)
            curve = DopplerCurve(time_utc_s, heard_hz, np.full(len(heard_hz), noise_hz))
            store.observations.add(site.name, satellite.stale.satellite, curve)


@pytest.mark.parametrize("now_utc_s", [day(0), day(190.8)])
@pytest.mark.parametrize(
    ("make", "step_s", "noise_hz", "most_km"), [(demo_cosmos, 1, 0.01, 2), (demo_cubesat, 10, 0.4, 8)]
)
def test_three_updates_mend_the_stale_tle(store, now_utc_s, make, step_s, noise_hz, most_km):
    satellite = make(now_utc_s)
    hear(store, satellite, now_utc_s, step_s, noise_hz)
    correction = correct_daily(store, satellite, now_utc_s)
    assert list(correction.passes_by_station.values()) == [ARC_DAYS] * len(SITES)
    first, last = correction.days[0], correction.last
    assert np.array_equal(first.previous_errors_km, first.stale_errors_km)
    assert rms(last.previous_errors_km) < rms(last.stale_errors_km) / 2
    assert rms(last.stale_errors_km) > 40
    assert rms(last.corrected_errors_km) < min(most_km, 3 * last.update.sigma_km)
    assert last.moved_km == pytest.approx(rms(last.stale_errors_km), abs=rms(last.corrected_errors_km))


def test_a_satellite_that_was_never_heard_is_an_error(store):
    satellite = demo_cubesat(day(0))
    store.elements.add_imported([satellite.stale])
    with pytest.raises(OrbeaconError, match="kept the stale TLE of DEMO CUBESAT"):
        correct_daily(store, satellite, day(0))


def test_only_the_clock_that_is_declared_good_is_good():
    satellite = demo_cubesat(day(0))
    for site in SITES:
        errors_s = [satellite.scene(site, each).clock_error_s for each in satellite.windows(site, day(0))]
        assert abs(np.mean(errors_s)) < 0.005 if site.clock_sigma_s < 0.01 else abs(np.mean(errors_s)) > 0.05


def test_a_day_of_extra_drag_gives_the_lead_of_hills_equations():
    drag_m_s2, rough = 2e-7, cubesat(day(0))
    quiet, _ = stale_satellite(rough, 0.0, [0.0])
    dragged, _ = stale_satellite(rough, 0.0, [drag_m_s2, 0.0])
    time_utc_s = np.array([day(3), day(4), day(6)])
    states = quiet(time_utc_s)
    ahead = states[:, 3:] / np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
    lead_km = ((dragged(time_utc_s) - states)[:, :3] * ahead).sum(axis=1)
    # 3/2 a t² while it acts, and then 3 a T for each second after.
    assert lead_km == pytest.approx(drag_m_s2 * DAY_S**2 / 1000 * np.array([0, 1.5, 7.5]), rel=0.03, abs=0.01)
