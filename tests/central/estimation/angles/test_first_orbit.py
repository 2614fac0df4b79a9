import numpy as np
import pytest

from central.dynamics.equinoctial import elements_to_equinoctial, state_to_equinoctial
from central.dynamics.oblate_kepler import J2_KM2, elements_of_states, positions_km, two_body_state
from central.estimation.angles.gauss import gauss_states
from central.estimation.angles.search import find_first_orbits
from central.estimation.angles.sightings import Sightings
from common.frames import state_itrf_to_teme
from common.observations.angles import RADEC
from common.propagation import propagate_teme
from tests.angle_data import KISLOVODSK, KISLOVODSK_UTC_S, campaign, kislovodsk_orbit, simulate
from tests.central.scenes import COSMOS


@pytest.mark.parametrize("state", [[4643.8, 3641.9, 3561.7, -2.3, -3.3, 7.4], [42164, 0, 0, 0, 3.0747, 0]])
def test_elements_and_states_convert_both_ways(state):
    (elements,) = elements_of_states(np.array([state], float))
    assert elements[:6] == pytest.approx(state_to_equinoctial(np.array(state, float)), abs=1e-12)
    assert two_body_state(elements) == pytest.approx(state, abs=1e-8)


def test_the_search_model_follows_sgp4():
    """J3, which it lacks, makes a swing of about 15 km."""
    elapsed_s = np.linspace(0, 86_400, 100)
    found_km = positions_km(np.append(elements_to_equinoctial(COSMOS), 0)[None], elapsed_s, J2_KM2)[0]
    assert np.abs(found_km - propagate_teme(COSMOS, COSMOS.epoch_utc_s + elapsed_s)[:, :3]).max() < 20


def test_gauss_alone_finds_the_state_from_three_exact_points():
    orbit, times = kislovodsk_orbit(), KISLOVODSK_UTC_S + np.array([130.0, 190, 240])
    time_s, site_km, direction = Sightings.of([simulate(orbit, KISLOVODSK, times, RADEC)]).points()
    (found,) = gauss_states(time_s, site_km, direction)
    error = found - state_itrf_to_teme(times, orbit.states_itrf(times))[1]
    assert np.abs(error[:3]).max() < 3
    assert np.abs(error[3:]).max() < 0.03


def test_gauss_gives_nothing_outside_its_bounds_on_range():
    times = KISLOVODSK_UTC_S + np.array([130.0, 190, 240])
    time_s, site_km, direction = Sightings.of(
        [simulate(kislovodsk_orbit(), KISLOVODSK, times, RADEC)]
    ).points()
    assert len(gauss_states(time_s, site_km, -direction)) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "starts_h", "length_s"),
    [
        ("low", [0, 23], 40),
        ("gps", [0, 47.9], 200),
        ("geostationary", [0, 27], 120),
        ("molniya", [0, 26], 300),
    ],
)
def test_short_tracks_on_different_nights_are_linked(name, starts_h, length_s):
    orbit, passes = campaign(name, 5, starts_h, length_s, 12, noise_arcsec=2.0, wild_share=0.2)
    first = find_first_orbits(passes)[0]
    between = np.array([(passes[0].track.start_utc_s + passes[1].track.start_utc_s) / 2])
    found_km, true_km = first.states_itrf(between)[0, :3], orbit.states_itrf(between)[0, :3]
    assert np.linalg.norm(found_km - true_km) < 0.03 * np.linalg.norm(true_km)
