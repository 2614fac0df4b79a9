from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.nearby import NearbyOrbit
from common.arrays import norm
from tests.central.scenes import COSMOS, day

TIME_UTC_S = np.linspace(day(-2), day(0), 31)


@pytest.fixture(scope="module")
def orbit():
    return NumericalOrbit.from_elements(COSMOS, ForceModel(8, terms=(ForceTerm(Force.DRAG, 0.01),)))


def step_along(orbit, along_km):
    """The straight step that puts the satellite so far ahead."""
    position_km, velocity_km_s = orbit.state_gcrf.reshape(2, 3)
    gravity_km_s2 = -398_600.4 * position_km / norm(position_km) ** 3
    return np.array([*velocity_km_s, *gravity_km_s2, 0.01]) * along_km / norm(velocity_km_s)


def apart_m(first, second):
    return 1000 * norm((first.states_itrf(TIME_UTC_S) - second.states_itrf(TIME_UTC_S))[:, :3]).max()


def test_a_step_within_reach_needs_no_integration_and_is_right_to_metres(orbit):
    parameters = orbit.parameters + step_along(orbit, 1.5)
    moved = NearbyOrbit.around(orbit, TIME_UTC_S, 5.0).with_parameters(parameters)
    assert moved.reference is orbit
    assert apart_m(moved, orbit) > 1400
    assert apart_m(moved, moved.exact) < 2
    # What the mending of the energy is for.
    assert apart_m(moved, orbit.with_parameters(parameters)) > 100


def test_a_step_out_of_reach_is_integrated(orbit):
    moved = NearbyOrbit.around(orbit, TIME_UTC_S, 1.0).with_parameters(
        orbit.parameters + step_along(orbit, 30)
    )
    assert apart_m(moved, moved.exact) < 0.01
    assert apart_m(moved, orbit) > 25_000


def test_an_integration_serves_only_a_fit_with_the_same_unknowns(orbit):
    nearby = NearbyOrbit.around(orbit, TIME_UTC_S, 1.0)
    assert nearby.has_unknowns_of(orbit.with_parameters(orbit.parameters + step_along(orbit, 1)))
    for terms in ((), (ForceTerm(Force.SOLAR_PRESSURE, 0.01),)):
        assert not nearby.has_unknowns_of(replace(orbit, forces=replace(orbit.forces, terms=terms)))
