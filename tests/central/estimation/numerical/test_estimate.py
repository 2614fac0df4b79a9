import json
from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.force_model import Force, pieces
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import fit_orbit
from central.estimation.numerical.forces import choose_gravity, model_arc, model_error_km
from central.estimation.numerical.geometry import offsets_km
from central.estimation.numerical.start import observe, orbit_from_elements
from central.estimation.numerical.variations import Variation
from central.measurements.position import PositionObservable
from common.arrays import norm, rms
from common.errors import InputError
from common.frames import state_gcrf_to_itrf
from common.propagation import propagate_itrf
from tests.central.estimation.numerical.simulation import (
    DAY_S,
    HOUR_S,
    QUIET_UTC_S,
    STORM_UTC_S,
    tabulate,
    true_orbit,
)

END_UTC_S = QUIET_UTC_S + 12 * HOUR_S


@pytest.fixture(scope="module")
def truth():
    return true_orbit(QUIET_UTC_S, 400, degree=8)


@pytest.fixture(scope="module")
def estimate(truth):
    table = tabulate(truth, 12 * HOUR_S, 300)
    start = replace(truth.at_epoch(END_UTC_S), forces=choose_gravity(truth.state_gcrf, 8))
    return fit_orbit(start, [observe(start, table.time_utc_s, table.position_itrf_km)]).estimate


@pytest.mark.slow
def test_the_budget_adds_up_and_drag_leads_it_in_a_low_orbit(estimate):
    budget = estimate.error_budget(END_UTC_S)
    assert norm(np.array([*budget.values()])) == pytest.approx(
        estimate.expected_error_km(END_UTC_S), rel=1e-5
    )
    assert max(budget, key=budget.get) == "drag" and {"noise", "model"} <= budget.keys()


def test_position_partials_and_order():
    positions_km = np.arange(12.0).reshape(4, 3)
    observable = PositionObservable(np.array([0.0, 1, 50, 51]), positions_km, 1.0, 10.0)
    assert observable.pass_index.tolist() == [0] * 6 + [1] * 6
    np.testing.assert_array_equal(observable.by_row(observable.observed), positions_km)
    states, change = np.random.default_rng(1).normal(size=(2, 12, 6))
    before, after = (observable.predict(each, observable.start_effects) for each in (states, states + change))
    np.testing.assert_allclose(after.value - before.value, (before.by_state_itrf * change).sum(axis=1))


@pytest.mark.parametrize(
    ("height_km", "hours", "least_degree", "fitted"),
    [
        (400, 0.2, 70, set()),
        (400, 3, 70, {Force.DRAG}),
        (1336, 72, 40, {Force.DRAG, Force.SOLAR_PRESSURE, Force.ALONG}),
        (20_200, 24, 4, {Force.SOLAR_PRESSURE}),
    ],
)
def test_what_an_arc_can_determine(height_km, hours, least_degree, fitted):
    orbit = true_orbit(STORM_UTC_S - 30 * DAY_S, height_km)
    forces = choose_gravity(orbit.state_gcrf)
    start = replace(
        orbit, forces=forces, model_error_km=model_error_km(orbit.state_gcrf, forces.gravity_degree)
    )
    terms = model_arc(start, orbit.epoch_utc_s - hours * HOUR_S, orbit.epoch_utc_s).orbit.forces.fitted_terms
    assert forces.gravity_degree >= least_degree
    assert {term.force for term in terms if term.is_open} == fitted


def test_a_wide_piece_is_the_mean_of_narrow_ones_and_storms_widen_the_prior():
    edges_utc_s = QUIET_UTC_S + 3 * HOUR_S * np.arange(17)
    fine = Variation(Force.ALONG, 1.0).covariance(edges_utc_s)
    coarse = Variation(Force.ALONG, 1.0).covariance(edges_utc_s[::8])
    np.testing.assert_allclose(coarse, fine.reshape(2, 8, 2, 8).mean(axis=(1, 3)))
    quiet, storm = (
        Variation(Force.DRAG, 1.0).covariance(start_utc_s + np.array([0, DAY_S]))[0, 0]
        for start_utc_s in (QUIET_UTC_S, STORM_UTC_S)
    )
    assert storm > 20 * quiet


def test_the_covariance_matches_the_spread_of_orbits_under_changing_drag(estimate):
    """Draws of the air's future, given its past, are integrated in full."""
    (drag,) = (each for each in estimate.variations if each.force == Force.DRAG)
    edges_utc_s = QUIET_UTC_S + 3 * HOUR_S * np.arange(9)
    joint = drag.covariance(edges_utc_s)
    given_past = joint[4:, 4:] - joint[4:, :4] @ np.linalg.solve(joint[:4, :4], joint[:4, 4:])
    end_utc_s, orbit, leads_km = edges_utc_s[-1:], estimate.orbit, []
    # For a nearly linear response, the columns of the root add up to the variance exactly.
    for draw in np.linalg.cholesky(given_past).T:
        changes = (
            replace(each, value=value)
            for each, value in zip(pieces(Force.DRAG, edges_utc_s[4:]), draw, strict=True)
        )
        drawn = replace(orbit, forces=replace(orbit.forces, terms=(*orbit.forces.terms, *changes)))
        leads_km.append(offsets_km(orbit.states_gcrf(end_utc_s), drawn.states_gcrf(end_utc_s)[:, :3])[0, 1])
    # The doubt about the steady drag adds a little.
    assert 1 < estimate.sigmas_km(end_utc_s)[0, 1] / np.linalg.norm(leads_km) < 1.2


def test_the_covariance_grows_on_both_sides_and_stays_positive(estimate):
    time_utc_s = QUIET_UTC_S + DAY_S * np.array([-2, -0.5, 0.25, 1, 3])
    assert np.argsort(norm(estimate.sigmas_km(time_utc_s))).tolist() in ([2, 1, 3, 0, 4], [2, 3, 1, 0, 4])
    roots = np.linalg.cholesky(estimate.covariances_gcrf(time_utc_s))
    turned = np.stack([state_gcrf_to_itrf(time_utc_s, roots[..., column]) for column in range(6)], axis=-1)
    np.testing.assert_allclose(
        estimate.covariances_itrf(time_utc_s), turned @ turned.swapaxes(1, 2), 1e-6, 1e-16
    )


def test_json_round_trip(estimate):
    saved = json.loads(json.dumps(estimate.to_json(), allow_nan=False))
    again, time_utc_s = OrbitEstimate.from_json(saved), np.array([END_UTC_S + DAY_S])
    np.testing.assert_array_equal(again.orbit.states_gcrf(time_utc_s), estimate.orbit.states_gcrf(time_utc_s))
    np.testing.assert_array_equal(again.covariances_gcrf(time_utc_s), estimate.covariances_gcrf(time_utc_s))
    with pytest.raises(InputError, match="not a saved orbit estimate"):
        OrbitEstimate.from_json(saved | {"covariance": [[1.0]]})


def test_a_short_arc_takes_its_drag_from_an_earlier_estimate(truth, estimate):
    table = tabulate(truth, 600, start_s=13 * HOUR_S)
    start = replace(truth.at_epoch(table.time_utc_s[-1]), forces=choose_gravity(truth.state_gcrf, 8))
    fit = fit_orbit(start, [observe(start, table.time_utc_s, table.position_itrf_km)], earlier=estimate)
    assert fit.estimate.fitted.forces.value_of(Force.DRAG) == pytest.approx(0.02, rel=0.05)


def test_from_an_orbit_to_its_tle_and_back(truth):
    tle = best_tle(truth, 7, END_UTC_S)
    assert tle.rms_km < 1
    time_utc_s = np.linspace(QUIET_UTC_S, QUIET_UTC_S + DAY_S, 100)
    start = orbit_from_elements(tle.elements, QUIET_UTC_S, time_utc_s[-1], degree=8)
    assert rms(norm((start.states_itrf(time_utc_s) - propagate_itrf(tle.elements, time_utc_s))[:, :3])) < 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("perigee_km", "apogee_km", "inclination_deg"), [(35_786, None, 0), (600, 39_800, 63.4), (700, None, 179)]
)
def test_best_tle_of_awkward_orbits(perigee_km, apogee_km, inclination_deg):
    orbit = true_orbit(
        QUIET_UTC_S, perigee_km, apogee_km=apogee_km, inclination_deg=inclination_deg, degree=8
    )
    assert best_tle(orbit, 123_456_789).rms_km < 5
