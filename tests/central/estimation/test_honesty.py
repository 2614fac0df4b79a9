"""The stated error is neither far under nor far over the real one. `bench_honesty` has the statistics."""

import numpy as np
import pytest

from central.determination.numerical.comparison import find_burn
from central.estimation.angles.slow_errors import slow_error_factors
from central.estimation.numerical.ephemeris_fit import fit_ephemeris
from central.measurements.pseudorange import ANTENNA_HEIGHT
from tests import angle_data, honesty
from tests.central.correlator.mixed_scenes import Burnt
from tests.central.estimation.gnss.scenes import Grace
from tests.central.estimation.numerical.simulation import HOUR_S, QUIET_UTC_S, true_orbit
from tests.fits import fit_gnss


@pytest.mark.slow
@pytest.mark.parametrize(("name", "hours"), [("Jason-3", 6), ("GRACE-FO", 12)])
def test_a_precise_orbit_states_its_centimetres(data, name, hours):
    estimate, truth = honesty.positions(data, 0, name, hours)
    assert 0.25 < honesty.ratio(estimate, truth) < 1.5
    assert honesty.ratio(estimate, truth, ahead=True) < 3


@pytest.mark.slow
def test_a_drag_free_satellite_at_260_km_is_not_charged_for_the_usual_drag(data):
    estimate, truth = honesty.very_low_pseudoranges(data, 0, 3, 1e-4)
    assert 0.3 < honesty.ratio(estimate, truth) < 2
    assert estimate.next_day_error_km < 2


@pytest.mark.slow
def test_the_antennas_height_is_not_taken_for_an_error_of_the_orbit(data):
    grace = Grace(data)
    fit = fit_gnss(grace.hours(3, 6), grace.orbits)
    error_m, sigma_m = grace.error_and_sigma_m(fit.estimate)
    assert 0.2 < fit.solution.shared[ANTENNA_HEIGHT][0] < 1
    assert error_m < sigma_m < 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("ionosphere", "limit_km"), [(True, 0.06), (False, 0.012)])
def test_doris_curves_state_their_error_with_the_ionosphere_and_without(data, ionosphere, limit_km):
    estimate, truth = honesty.doris(data, 0, ionosphere)
    assert honesty.error_and_sigma_km(estimate, truth)[0] < limit_km
    assert all(0.3 < honesty.ratio(estimate, truth, ahead) < 1.5 for ahead in (False, True))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 8])
def test_bursts_of_timing_error_widen_the_sigma(seed):
    """Taken for noise, they leave these orbits 5 and 3 sigma off."""
    assert 0.3 < honesty.ratio(*honesty.angles(None, seed, bursts=True)) < 2


def test_plain_noise_is_seldom_taken_for_a_slow_error():
    source, random = angle_data.kislovodsk_pass(0), np.random.default_rng(0)
    ones = np.ones((len(source.track), 2))
    factors = [
        slow_error_factors([source], [random.normal(0, ones)], [ones[:, 0] > 0], [ones])[0]
        for _ in range(200)
    ]
    assert np.mean(np.array(factors) > 1) < 0.15


@pytest.mark.slow
def test_a_burn_between_two_arcs_has_honest_sigmas():
    """The orbit is eccentric, where a change of period does not tell the burn's size by itself."""
    burn_utc_s, delta_v_m_s = QUIET_UTC_S + 6 * HOUR_S, np.array([0.7, 0.5, -2.0])
    truth = Burnt.of(true_orbit(QUIET_UTC_S, 900, apogee_km=8000), burn_utc_s, delta_v_m_s)
    before, after = (
        fit_ephemeris(honesty.tabulated(truth, *(burn_utc_s + HOUR_S * np.array(hours)))).arcs[0].estimate
        for hours in ((-5, -1), (1, 5))
    )
    found = find_burn(before, after)
    assert (np.abs(found.delta_v_m_s - delta_v_m_s) < 3 * found.sigma_m_s).all()
    assert (found.sigma_m_s < 0.05).all()
