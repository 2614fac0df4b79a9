import numpy as np
import pytest

from central.measurements.atmosphere import ionosphere_slant_factor, troposphere_km
from central.measurements.content_prior import MODES
from central.measurements.doppler import CONTENT, EFFECT_COUNT, DopplerObservable, DopplerTrack
from central.measurements.refracted_doppler import RefractedDopplerObservable
from central.twin.network import BEACON_HZ
from common.propagation import propagate_itrf
from tests.central.scenes import COSMOS, day, observe

SITE_KM = np.array([6371.0, 0, 0])
SOURCE = observe(COSMOS, day(0), day(1), step_s=4)[0]
TIME_UTC_S = SOURCE.curve.time_utc_s
TRACK = DopplerTrack(
    SOURCE, TIME_UTC_S, SOURCE.curve.frequency_hz, np.ones(len(TIME_UTC_S)), BEACON_HZ, np.zeros(EFFECT_COUNT)
)
STATES = propagate_itrf(COSMOS, TIME_UTC_S)


def ray_km(elevation_deg, length_km):
    angle_rad = np.radians(elevation_deg)
    return SITE_KM + np.multiply.outer(length_km, [np.sin(angle_rad), np.cos(angle_rad), 0])


def along_ray(elevation_deg, profile):
    """A profile of height, integrated along a straight ray."""
    length_km = np.linspace(0, 4000, 400_001)
    return np.trapezoid(profile(np.linalg.norm(ray_km(elevation_deg, length_km), axis=1) - 6371), length_km)


@pytest.mark.parametrize("elevation_deg", [5, 10, 30, 90])
def test_paths_agree_with_rays_through_layered_air_and_a_chapman_layer(elevation_deg):
    satellite_km = ray_km(elevation_deg, np.array([4000.0]))

    def air(height_km):
        return 315e-6 * np.exp(-height_km / 7.6)

    def electrons(height_km):
        above = (height_km - 350) / 60
        return np.exp((1 - above - np.exp(-above)) / 2)

    assert troposphere_km(satellite_km, SITE_KM, 0.0)[0] == pytest.approx(
        along_ray(elevation_deg, air), rel=0.03
    )
    slant = along_ray(elevation_deg, electrons) / along_ray(90, electrons)
    assert ionosphere_slant_factor(satellite_km, SITE_KM)[0] == pytest.approx(slant, rel=0.05)


def test_the_air_delays_the_carrier_and_the_ionosphere_advances_it():
    site_km, observable = SOURCE.site.position_itrf_km, RefractedDopplerObservable([TRACK], COSMOS)
    vacuum_hz = DopplerObservable([TRACK]).predict(STATES, np.zeros((1, EFFECT_COUNT))).value
    usual = observable.predict(STATES, observable.start_effects)
    air_m = 1000 * troposphere_km(STATES[:, :3], site_km, SOURCE.site.height_m)
    air_hz = -np.gradient(air_m, TIME_UTC_S) * BEACON_HZ / 299_792_458
    electrons_hz = usual.by_effect[:, CONTENT]
    assert (usual.value - vacuum_hz - electrons_hz)[1:-1] == pytest.approx(air_hz[1:-1], abs=5e-3)
    slant = ionosphere_slant_factor(STATES[:, :3], site_km)
    by_tecu_hz = np.gradient(40.308e16 * slant, TIME_UTC_S) / BEACON_HZ / 299_792_458
    assert 2 < by_tecu_hz @ electrons_hz / (by_tecu_hz @ by_tecu_hz) < 40
    assert np.corrcoef(by_tecu_hz, electrons_hz)[0, 1] > 0.9


@pytest.mark.parametrize("effect", [CONTENT, CONTENT + 1, CONTENT + MODES])
def test_partials_by_electron_content_match_finite_differences(effect):
    observable = RefractedDopplerObservable([TRACK], COSMOS)
    step = 10 * np.eye(EFFECT_COUNT + MODES)[effect][None]
    ahead, behind = (observable.predict(STATES, sign * step) for sign in (1, -1))
    assert ahead.by_effect[:, effect] == pytest.approx((ahead.value - behind.value) / 20, abs=1e-7)
