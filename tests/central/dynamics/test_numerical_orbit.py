import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.atmosphere import density_kg_m3, geodetic_places
from central.dynamics.force_model import Force, ForceModel, ForceTerm, pieces
from central.dynamics.numerical_orbit import NumericalOrbit, ReentryError
from common.errors import InputError, PropagationError
from common.frames import orbit_axes, rotate
from common.timescales import parse_time
from tests.central.dynamics.second_opinion import ORBITS, state_at_perigee, worst_m

EPOCH = parse_time("2023-03-20T01:02:03")
BOTH_SIDES = EPOCH + np.linspace(-25_000, 50_000, 41)
SURFACE = (ForceTerm(Force.DRAG, 0.005), ForceTerm(Force.SOLAR_PRESSURE, 0.01))
EVERYTHING = ForceModel(
    20,
    terms=(
        *SURFACE,
        *(ForceTerm(force, 1e-8) for force in Force if force.unit == "m_s2"),
        ForceTerm(Force.ALONG, 1e-7, fitted=False),
        *pieces(Force.DRAG, EPOCH + np.array([-10_000, 5000, 45_000])),
        *pieces(Force.ALONG, EPOCH + np.array([-20_000, -3000, 7000.5])),
    ),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "allowed"), [("250 km", 1e-2), ("500 km", 2e-4), ("Molniya", 2e-4), ("geostationary", 1e-5)]
)
def test_partials_match_finite_differences(name, allowed):
    # There is no air to speak of that far out, so a difference by drag would be only rounding.
    terms = [term for term in EVERYTHING.terms if name != "geostationary" or term.force != Force.DRAG]
    orbit = NumericalOrbit(EPOCH, ORBITS[name], replace(EVERYTHING, terms=tuple(terms)))
    partials = orbit.states_and_partials_itrf(BOTH_SIDES)[1]
    force_steps = [1e-3 if term.force.unit == "m2_kg" else 1e-6 for term in orbit.forces.fitted_terms]
    for index, step in enumerate(np.diag([1e-2] * 3 + [1e-5] * 3 + force_steps)):
        ahead, behind = (
            orbit.with_parameters(orbit.parameters + sign * step).states_itrf(BOTH_SIDES) for sign in (1, -1)
        )
        expected = (ahead - behind) / (2 * step[index])
        for rows in np.s_[:, :3], np.s_[:, 3:]:
            error = np.abs(partials[..., index] - expected)[rows].max()
            assert error < allowed * np.abs(expected[rows]).max(), f"parameter {index}"


def test_a_force_of_no_strength_still_has_partials():
    zero = NumericalOrbit(EPOCH, ORBITS["500 km"], ForceModel(4, terms=SURFACE).with_fitted_values([0, 0]))
    states, partials = zero.states_and_partials_gcrf(BOTH_SIDES)
    for column in (6, 7):
        moved = zero.with_parameters(zero.parameters + 0.01 * np.eye(8)[column]).states_gcrf(BOTH_SIDES)
        assert worst_m(moved, states + 0.01 * partials[..., column]) < 0.01 * worst_m(moved, states)


@pytest.mark.slow
@pytest.mark.parametrize("name", ORBITS)
def test_far_shorter_steps_give_the_same_orbit(name):
    orbit = NumericalOrbit(EPOCH, ORBITS[name], ForceModel(70, terms=SURFACE))
    # Windows with no force in them cut the steps, through every eclipse and perigee.
    cuts = pieces(Force.CROSS, np.arange(EPOCH, EPOCH + 86_400, 250))
    fine = replace(orbit, forces=replace(orbit.forces, terms=SURFACE + cuts), tolerance_km=1e-8)
    times = EPOCH + np.linspace(0, 86_400, 1001)
    assert worst_m(orbit.states_gcrf(times), fine.states_gcrf(times)) < 0.1


def test_a_month_of_two_body_motion_follows_kepler():
    point_mass = ForceModel(0, sun_and_moon=False, solid_tides=False, relativity=False)
    state, gm = ORBITS["Molniya"], point_mass.gravity.field.gm_km3_s2
    axis_km = 1 / (2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / gm)
    perigees = EPOCH + 2 * np.pi * np.sqrt(axis_km**3 / gm) * np.array([-60, 1, 60])
    assert worst_m(NumericalOrbit(EPOCH, state, point_mass).states_gcrf(perigees), state) < 0.1


def test_an_orbit_moved_to_another_epoch_is_the_same_orbit():
    orbit = NumericalOrbit(EPOCH, ORBITS["500 km"], EVERYTHING)
    assert (
        worst_m(orbit.at_epoch(EPOCH + 70_000).states_itrf(BOTH_SIDES), orbit.states_itrf(BOTH_SIDES)) < 0.02
    )


def test_answers_do_not_depend_on_what_was_asked_before():
    whole, piecemeal = (NumericalOrbit(EPOCH, ORBITS["500 km"], EVERYTHING) for _ in range(2))
    order = np.random.default_rng(1).permutation(len(BOTH_SIDES))
    one_by_one = np.vstack([piecemeal.states_gcrf(BOTH_SIDES[[index]]) for index in order])
    assert worst_m(whole.states_and_partials_gcrf(BOTH_SIDES[order])[0], one_by_one) < 1e-7
    assert worst_m(whole.states_gcrf(np.array([EPOCH])), whole.state_gcrf) < 1e-6
    assert whole.states_and_partials_itrf(np.zeros(0))[1].shape == (0, 6, len(whole.parameters))


@pytest.mark.parametrize(("force", "axis"), [(Force.RADIAL, 0), (Force.ALONG, 1), (Force.CROSS, 2)])
def test_a_push_acts_along_its_axis_and_only_in_its_window(force, axis):
    start, free = EPOCH + 1000, NumericalOrbit(EPOCH, ORBITS["500 km"], ForceModel(4))
    pushed = replace(free, forces=ForceModel(4, terms=(ForceTerm(force, 1e-3, True, start, start + 1),)))
    times = start + np.array([0, 2])
    states = free.states_gcrf(times)
    gained_m_s = 1000 * rotate(
        orbit_axes(states[:, :3], states[:, 3:]), (pushed.states_gcrf(times) - states)[:, 3:]
    )
    assert gained_m_s == pytest.approx(np.array([np.zeros(3), 1e-3 * np.eye(3)[axis]]), abs=5e-6)


@pytest.mark.parametrize("name", ["500 km", "geostationary"])
def test_once_a_revolution_counts_from_the_node_or_the_equinox(name):
    # Both orbits start a quarter turn before it.
    terms = (ForceTerm(Force.ALONG_COS), ForceTerm(Force.ALONG_SIN))
    orbit = NumericalOrbit(EPOCH, ORBITS[name], ForceModel(4, terms=terms))
    partials = orbit.states_and_partials_gcrf(np.array([EPOCH + 1]))[1][0]
    assert 1000 * partials[3, 6:] == pytest.approx([0, -1], abs=1e-3)


def test_drag_goes_on_above_1000_km():
    heights_km = np.array([900, 999, 1001, 1500, 2500])
    density = density_kg_m3(np.full(5, EPOCH), np.outer(6378.137 + heights_km, [1, 0, 0]))
    assert np.all(np.diff(density) < 0) and density[-1] > 1e-18 and density[2] > 0.97 * density[1]
    orbit = NumericalOrbit(EPOCH, ORBITS["1336 km"], ForceModel(4, terms=(ForceTerm(Force.DRAG, 0.02),)))
    day = np.array([EPOCH + 86_400])
    assert 1 < worst_m(orbit.states_gcrf(day), replace(orbit, forces=ForceModel(4)).states_gcrf(day)) < 50


def test_reentry_has_a_time_and_leaves_earlier_states_readable():
    forces = ForceModel(8, terms=(ForceTerm(Force.DRAG, 0.02),))
    orbit = NumericalOrbit(EPOCH, state_at_perigee(200, 200, 50), forces)
    with pytest.raises(ReentryError, match="re-enters: it sinks below 100 km at 2023-03-21T") as caught:
        orbit.states_itrf(np.array([EPOCH + 30 * 86_400]))
    last = orbit.states_and_partials_itrf(np.array([caught.value.time_utc_s - 0.01]))[0]
    height_km = geodetic_places(np.ascontiguousarray(last[:, :3].T), np.eye(3)[..., None].copy())[0][2, 0]
    assert 100 <= height_km < 100.5
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("state", "drag", "elapsed_s", "message"),
    [
        ([7000, 0, 0, 0, 0, 0], 0.01, 3600, "re-enters"),
        ([7000, 0, 0, 0, 5, 0], 0, -3600, "traced back"),
        ([0, 0, 0, 0, 0, 0], 0, 1, "below 100 km"),
        (ORBITS["250 km"], 1e4, 86_400, "re-enters"),
        (ORBITS["250 km"], -1e12, 86_400, "too violent"),
        ([7000, 0, 0, 0, 30, 0], 0, 864_000, "left the Earth"),
        ([7000, 0, 0, 0, 1e9, 0], 0, 1, "too violent"),
        ([7e9, 0, 0, 0, 1, 0], 0, 1, "not in orbit"),
        ([7000, 0, 0, 0, np.nan, 0], 0, 1, "not a finite number"),
        (ORBITS["500 km"], np.inf, 1, "not a finite number"),
        (ORBITS["500 km"], 0, 4e7, "more than 400 days"),
        (ORBITS["500 km"], 0, np.nan, "more than 400 days"),
    ],
)
def test_an_impossible_orbit_is_an_error_every_time(state, drag, elapsed_s, message):
    orbit = NumericalOrbit(EPOCH, state, ForceModel(8, terms=(ForceTerm(Force.DRAG, drag),)))
    for _ in range(2):
        with pytest.raises(PropagationError, match=message):
            orbit.states_gcrf(np.array([EPOCH + elapsed_s]))


def test_an_orbit_survives_json_and_pickle():
    orbit = NumericalOrbit(EPOCH, ORBITS["500 km"], EVERYTHING, np.array([0.1, 0.2, 0.3]), 1e-5)
    states = orbit.states_itrf(BOTH_SIDES)
    saved = json.loads(json.dumps(orbit.to_json(), allow_nan=False))
    for copy in NumericalOrbit.from_json(saved), pickle.loads(pickle.dumps(orbit)):
        assert copy.forces == orbit.forces and copy.model_error_km.tolist() == [0.1, 0.2, 0.3]
        assert np.array_equal(copy.states_itrf(BOTH_SIDES), states)
    for damage in {"state_gcrf": [1, 2]}, {"forces": {"terms": [{"force": "magic"}]}}, {"epoch_utc_s": None}:
        with pytest.raises(InputError, match="is not a saved"):
            NumericalOrbit.from_json(saved | damage)


@pytest.mark.parametrize(
    "options",
    [{"gravity_degree": 71}, {"gravity_order": 41}, {"terms": (ForceTerm(Force.DRAG, 0, True, 2.0, 1.0),)}],
)
def test_a_senseless_force_model_is_refused(options):
    with pytest.raises(InputError):
        ForceModel(**options)
