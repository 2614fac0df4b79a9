"""The search for an orbit from Doppler alone, and the fit that follows it."""

from dataclasses import replace

import numpy as np
import pytest

from central.determination.fits import determine, observations_of
from central.estimation.doppler.first_orbit.flight import Flight, Places, as_elements
from central.estimation.doppler.first_orbit.scoring import places_of
from central.estimation.doppler.first_orbit.search import find_orbits
from central.estimation.doppler.first_orbit.sketch import sketch
from central.estimation.uncertainty import distance_km
from common.doppler import range_rate_km_s
from common.propagation import propagate_itrf
from common.sites import Site
from tests.central.scenes import after_burn
from tests.launch_scenes import LOW, START_UTC_S, hear, random_orbit, random_scene
from tests.references import DAY_S

ORBIT = np.array([[1e-3, 0.06, -0.07, 1.0, 0.4, 2.0, 1e-4]])
HOME = Site("Home", 45, 20, 0)


def heard(elements, site=HOME, days=(0, 2), seed=0):
    return hear(elements, [site], *(START_UTC_S + DAY_S * day for day in days), np.random.default_rng(seed))


def first_orbit(passes):
    return determine([observations_of((each.curve, each.site, "") for each in passes)], None)


@pytest.mark.parametrize("result", [Flight.range_rates, Flight.bearings])
def test_the_quick_models_partials_match_finite_differences(result):
    since_s = np.linspace(-1e5, 1e5, 200)
    places = Places(since_s, 7.29e-5 * since_s, np.full(200, 5000.0), np.full(200, 3900.0))
    values, partials = result(Flight(ORBIT, places))
    for column, step in enumerate([1e-12, *[1e-7] * 6]):
        differences = (result(Flight(ORBIT + step * np.eye(7)[column], places))[0] - values) / step
        assert np.abs(differences - partials[..., column]).max() < 0.02 * np.abs(differences).max()


@pytest.mark.parametrize("tilt_rad", [1.0, -1.0, 2.0])
def test_the_quick_model_follows_sgp4(tilt_rad):
    orbit = ORBIT.copy()
    orbit[0, 3] = tilt_rad
    elements = as_elements(orbit[0], 1, START_UTC_S)
    for each in heard(elements, days=(0, 0.5)):
        made = sketch(0, each)
        places = places_of([made], made.time_utc_s[None], START_UTC_S)
        wanted_km_s = range_rate_km_s(propagate_itrf(elements, made.time_utc_s), HOME.position_itrf_km)
        assert Flight(orbit, places).range_rates()[0].ravel() == pytest.approx(wanted_km_s, abs=0.25)


def test_a_ground_signal_and_a_rising_curve_are_no_passes():
    each = heard(LOW, days=(0, 1))[0]
    for frequency_hz in (np.full(len(each.curve), 437e6), each.curve.frequency_hz[::-1]):
        other = replace(each, curve=replace(each.curve, frequency_hz=frequency_hz))
        assert sketch(0, other).code == "not-low-orbit"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 34], ids=["eccentric at one station", "a warm-up that screening misses"])
def test_a_random_orbit_is_found(seed):
    scene = random_scene(seed)
    orbit = first_orbit(scene.passes).orbit
    assert distance_km(orbit.elements, scene.truth, orbit.last_utc_s) < min(10, 3 * orbit.sigma_km)


@pytest.mark.slow
def test_an_equatorial_orbit_is_found_and_another_objects_pass_left_out():
    truth, site = replace(LOW, inclination_deg=0.0), Site("Kourou", 5, -53, 0)
    passes = [heard(LOW, site)[1], *heard(truth, site, (0, 0.6))]
    search = find_orbits(passes, 1)
    (found,) = search.candidates
    assert search.is_unambiguous and found.used == tuple(range(1, len(passes)))
    assert distance_km(found.elements, truth, found.elements.epoch_utc_s) < 50


@pytest.mark.slow
def test_passes_of_different_objects_give_no_orbit():
    random = np.random.default_rng(1)
    passes = [heard(random_orbit(random), Site("Low", 5, 0, 0), (day / 2, 3))[0] for day in range(4)]
    assert first_orbit(passes).reason.code == "no-orbit-found"


@pytest.mark.slow
def test_an_orbit_that_the_last_passes_have_left_is_not_published():
    burnt = after_burn(LOW, START_UTC_S + 2.1 * DAY_S, [0, 30, 0])
    found = first_orbit([*heard(LOW), *heard(burnt, days=(2.4, 4))[:2]])
    assert found.orbit is None and found.reason.code == "undecided"
