from dataclasses import replace

import erfa
import numpy as np
import pytest

from central.measurements.angles import AngleObservable
from central.measurements.refraction import nearness_share, refraction_arcsec
from common.observations.angles import AZEL, RADEC
from tests.angle_data import KISLOVODSK, KISLOVODSK_UTC_S, against_sp3, kislovodsk_orbit, simulate

TIMES = KISLOVODSK_UTC_S + np.arange(0, 378.0, 20)


def predict(observable, orbit, effects, shift=0.0):
    return observable.predict(orbit.states_itrf(observable.true_time_utc_s(effects)) + shift, effects)


@pytest.mark.parametrize("kind", [AZEL, RADEC])
def test_model_matches_a_simulation_in_the_inertial_frame(kind):
    orbit = kislovodsk_orbit()
    observable = AngleObservable(
        [simulate(orbit, KISLOVODSK, TIMES, kind, clock_s=0.7, bias_arcsec=(20, -9))]
    )
    assert np.abs(predict(observable, orbit, np.array([[0.7, 20, -9, 0]])).value).max() < 0.01


@pytest.mark.parametrize("kind", [AZEL, RADEC])
def test_partials_match_differences(kind):
    orbit = kislovodsk_orbit()
    source = simulate(orbit, KISLOVODSK, TIMES, kind, bias_arcsec=(600, 400))
    observable = AngleObservable([replace(source, track=replace(source.track, flags=()))])
    effects = np.array([[0.3, 5, 5, 0.1]])
    found = predict(observable, orbit, effects)
    for column, step in enumerate(0.01 * np.eye(6)):
        change = (
            predict(observable, orbit, effects, step).value - predict(observable, orbit, effects, -step).value
        )
        assert change / 0.02 == pytest.approx(
            found.by_state_itrf[:, column], abs=0.02 if column < 3 else 1e-3
        )
    for column, step in enumerate(0.01 * np.eye(4)):
        change = (
            predict(observable, orbit, effects + step).value
            - predict(observable, orbit, effects - step).value
        )
        assert change / 0.02 == pytest.approx(found.by_effect[:, column], abs=0.2 if column == 0 else 1e-5)


@pytest.mark.parametrize(("height_m", "hectopascals", "celsius"), [(0, 1013.25, 15), (2000, 794.95, 2)])
def test_refraction_matches_erfa(height_m, hectopascals, celsius):
    elevation_deg = np.array([12.0, 20, 45, 80, 90])
    a, b = erfa.refco(hectopascals, celsius, 0.5, 0.55)
    tangent = np.tan(np.radians(90 - elevation_deg))
    expected = np.degrees(a * tangent + b * tangent**3) * 3600
    assert refraction_arcsec(elevation_deg, height_m) == pytest.approx(expected, abs=0.7)


def test_refraction_falls_smoothly_from_the_horizon():
    arcsec = refraction_arcsec(np.linspace(0, 90, 901), 0)
    assert arcsec[0] == pytest.approx(34 * 60, rel=0.02)
    assert (np.diff(arcsec) < 0).all()
    assert nearness_share(np.array([30.0, 30]), np.array([800.0, 4e4])) == pytest.approx([0.98, 1], abs=1e-3)


def test_real_gps_tracks_lie_within_an_arcsecond_of_the_precise_orbit(data):
    g28_arcsec, _ = against_sp3(data, "G28", aberration=False, free_clock=False)
    g16_arcsec, clock_s = against_sp3(data, "G16", aberration=True, free_clock=True)
    assert max(g28_arcsec, g16_arcsec) <= 1.0
    assert abs(clock_s) == pytest.approx(0.216, abs=0.01)
    assert against_sp3(data, "G16", aberration=False, free_clock=True)[0] > 5
