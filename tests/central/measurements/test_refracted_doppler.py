import numpy as np
import pytest

from central.measurements.atmosphere import ionosphere_slant_factor, troposphere_km
from central.measurements.doppler import CONTENT, EFFECT_COUNT, DopplerObservable, DopplerTrack
from central.measurements.refracted_doppler import CONTENT_SLOPE, RefractedDopplerObservable
from central.twin.network import BEACON_HZ
from common.propagation import propagate_itrf
from tests.central.scenes import COSMOS, day, observe

SITE_KM = np.array([6371.0, 0, 0])
SOURCE = observe(COSMOS, day(0), day(1), step_s=1)[0]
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
    site_km, effects = SOURCE.site.position_itrf_km, np.zeros((1, EFFECT_COUNT + 1))
    effects[0, CONTENT] = 30
    shift_hz = (
        RefractedDopplerObservable([TRACK]).predict(STATES, effects).value
        - DopplerObservable([TRACK]).predict(STATES, effects[:, :-1]).value
    )
    path_m = 1000 * troposphere_km(STATES[:, :3], site_km, SOURCE.site.height_m)
    path_m -= 40.308 * 30e16 / BEACON_HZ**2 * ionosphere_slant_factor(STATES[:, :3], site_km)
    expected_hz = -np.gradient(path_m, TIME_UTC_S) * BEACON_HZ / 299_792_458
    assert np.abs(expected_hz).max() > 0.3
    assert shift_hz[1:-1] == pytest.approx(expected_hz[1:-1], abs=2e-3)


@pytest.mark.parametrize("effect", [CONTENT, CONTENT_SLOPE])
def test_partials_by_electron_content_match_finite_differences(effect):
    observable, step = RefractedDopplerObservable([TRACK]), 10 * np.eye(EFFECT_COUNT + 1)[effect][None]
    ahead, behind = (observable.predict(STATES, sign * step) for sign in (1, -1))
    assert ahead.by_effect[:, effect] == pytest.approx((ahead.value - behind.value) / 20, abs=1e-7)
