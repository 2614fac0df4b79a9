from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.measurements.doppler import EFFECT_COUNT, DopplerObservable, DopplerTrack
from central.twin.network import BEACON_HZ
from common.constants import SPEED_OF_LIGHT_KM_S
from common.doppler import predict_frequency_hz
from common.formats.tle import format_tle, round_as_tle
from tests.central.scenes import COSMOS, day, observe
from tests.references import DAY_S

SOURCE = observe(COSMOS, day(0), day(1))[0]
VHF_HZ = 145.9e6
EFFECTS = np.array([[0.3, 120.0, 5.0, -2.0, 1.0, 8.0, -3.0, 20.0]])


@pytest.fixture(scope="module")
def observable():
    curve = SOURCE.curve
    ones = np.ones(len(curve))
    return DopplerObservable(
        [DopplerTrack(SOURCE, curve.time_utc_s, curve.frequency_hz, ones, VHF_HZ, EFFECTS[0])]
    )


def predict(observable, orbit, effects):
    return observable.predict(orbit.states_itrf(observable.true_time_utc_s(effects)), effects)


def test_frequency_agrees_with_skyfields_light_time_solution():
    elements, site = round_as_tle(COSMOS), SOURCE.site
    scale = load.timescale(builtin=True)
    satellite = EarthSatellite(*format_tle(elements), ts=scale)
    station = wgs84.latlon(site.latitude_deg, site.longitude_deg, site.height_m)
    time_utc_s = SOURCE.curve.time_utc_s[::6]

    def at(body, offset_s):
        return body.at(scale.utc(2024, 3, 1, 0, 0, time_utc_s - day(0) + offset_s)).position.km

    def path_km(offset_s):
        length_km = 0.0
        for _ in range(3):
            length_km = np.linalg.norm(
                at(satellite, offset_s - length_km / SPEED_OF_LIGHT_KM_S) - at(station, offset_s), axis=0
            )
        return length_km

    expected_hz = BEACON_HZ * (1 - (path_km(0.25) - path_km(-0.25)) / 0.5 / SPEED_OF_LIGHT_KM_S)
    # Skyfield leaves out polar motion here, which is worth up to 0.1 Hz. Light time is worth 0.3 Hz.
    assert predict_frequency_hz(elements, site, time_utc_s, BEACON_HZ) == pytest.approx(expected_hz, abs=0.12)


@pytest.mark.parametrize("effect", range(EFFECT_COUNT))
def test_partials_by_a_pass_effect_match_finite_differences(observable, effect):
    orbit, step = Sgp4Orbit(COSMOS), 0.05 * np.eye(EFFECT_COUNT)[effect]
    ahead, behind = (predict(observable, orbit, EFFECTS + sign * step).value for sign in (1, -1))
    difference = (ahead - behind) / 0.1
    assert predict(observable, orbit, EFFECTS).by_effect[:, effect] == pytest.approx(
        difference, abs=2e-3 * np.abs(difference).max()
    )


@pytest.mark.parametrize(
    ("index", "step"), list(enumerate([1e-10, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5, 1e-4, 0.1, 0.1, 0.1, 0.1]))
)
@pytest.mark.parametrize("coasts", [False, True])
def test_partials_by_the_orbit_match_finite_differences(observable, index, step, coasts):
    orbit = Sgp4Orbit(
        replace(COSMOS, epoch_utc_s=COSMOS.epoch_utc_s + 25 * COSMOS.period_s),
        np.array([0.2, -0.1]),
        1.0,
        np.array([0.3, -0.2]),
        coasts,
    )
    assert orbit.elements.epoch_utc_s - SOURCE.curve.end_utc_s > DAY_S
    states, partials = orbit.states_and_partials_itrf(observable.true_time_utc_s(EFFECTS))
    analytic = np.einsum("ni,ni->n", observable.predict(states, EFFECTS).by_state_itrf, partials[..., index])
    ahead, behind = (
        predict(
            observable, orbit.with_parameters(orbit.parameters + sign * step * np.eye(11)[index]), EFFECTS
        ).value
        for sign in (1, -1)
    )
    difference = (ahead - behind) / (2 * step)
    # A coasting orbit has no partial by B*, but for rounding.
    assert analytic == pytest.approx(difference, abs=3e-3 * np.abs(difference).max() or 0.02)
