from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import satkit
import satkit_data

from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.dynamics.sky import sky_in_day
from common.timescales import parse_time
from tests.central.dynamics.second_opinion import ORBITS, satkit_propagate, satkit_states_gcrf, worst_m

EQUINOX = parse_time("2023-03-20T01:02:03")
DAY = np.linspace(0, 86_400, 97)
GRAVITY = ForceModel(8, sun_and_moon=False, solid_tides=False, relativity=False)


def apart_m(orbit, elapsed_s=DAY):
    times = orbit.epoch_utc_s + elapsed_s
    return worst_m(orbit.states_gcrf(times), satkit_states_gcrf(orbit, times))


def effect_m(orbit):
    times = orbit.epoch_utc_s + DAY
    return worst_m(orbit.states_gcrf(times), replace(orbit, forces=GRAVITY).states_gcrf(times))


@pytest.mark.slow
@pytest.mark.parametrize("name", ORBITS)
def test_a_day_in_the_full_field_with_sun_and_moon_agrees_to_decimetres(name):
    assert apart_m(NumericalOrbit(EQUINOX, ORBITS[name], ForceModel(70))) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["250 km", "Molniya"])
def test_gravity_alone_agrees_to_centimetres(name):
    assert apart_m(NumericalOrbit(EQUINOX, ORBITS[name], replace(GRAVITY, gravity_degree=70))) < 0.03


@pytest.mark.parametrize("order", [0, 5])
def test_an_order_below_the_degree(order):
    forces = replace(GRAVITY, gravity_degree=13, gravity_order=order)
    assert apart_m(NumericalOrbit(EQUINOX, ORBITS["500 km"], forces)) < 0.03


def test_another_field_from_its_icgem_file():
    file = Path(satkit_data.__file__).parent / "data" / "JGM3.gfc"
    orbit = NumericalOrbit(EQUINOX, ORBITS["500 km"], replace(GRAVITY, gravity_file=str(file)))
    assert apart_m(orbit) < 0.03
    assert effect_m(orbit) > 1


@pytest.mark.parametrize(("start", "sign"), [("2016-12-31T13:00:00", 1), ("2017-01-01T13:00:00", -1)])
def test_a_leap_second_is_crossed_in_both_directions(start, sign):
    assert apart_m(NumericalOrbit(parse_time(start), ORBITS["500 km"], GRAVITY), sign * DAY[1:] * 0.99) < 0.03


@pytest.mark.parametrize("force", ["solid_tides", "relativity"])
def test_small_forces_agree_to_a_few_percent(force):
    orbit = NumericalOrbit(EQUINOX, ORBITS["500 km"], replace(GRAVITY, **{force: True}))
    assert apart_m(orbit) < 0.03 * effect_m(orbit)


@pytest.mark.parametrize("name", ["500 km", "Molniya", "geostationary"])
def test_solar_pressure_through_the_shadow_agrees_to_a_percent(name):
    # satkit's Sun is 0.4 % brighter.
    forces = replace(GRAVITY, terms=(ForceTerm(Force.SOLAR_PRESSURE, 0.02),))
    orbit = NumericalOrbit(EQUINOX, ORBITS[name], forces)
    assert apart_m(orbit) < 0.01 * effect_m(orbit)


@pytest.mark.parametrize("name", ["250 km", "500 km", "transfer"])
def test_drag_in_the_storm_of_may_2024_agrees_to_a_percent(name):
    forces = replace(GRAVITY, terms=(ForceTerm(Force.DRAG, 0.01),))
    orbit = NumericalOrbit(parse_time("2024-05-10T12:00"), ORBITS[name], forces)
    assert apart_m(orbit) < 0.01 * effect_m(orbit)


def test_sun_and_moon_are_where_de440_has_them():
    seconds = np.array([100.0, 43_200, 86_000])
    for day in range(1200, 20_500, 193):
        sky, times = sky_in_day(day, seconds), [satkit.time.from_unixtime(day * 86_400 + s) for s in seconds]
        for ours, body, allowed_km in (sky.moon_km, "Moon", 1.2), (sky.sun_km, "Sun", 15):
            theirs = satkit.jplephem.geocentric_pos(getattr(satkit.solarsystem, body), times) / 1000
            assert np.linalg.norm(ours.T - theirs, axis=1).max() < allowed_km


def test_the_transition_matrix_agrees():
    orbit, end = NumericalOrbit(EQUINOX, ORBITS["500 km"], ForceModel(16)), EQUINOX + 86_400
    ours = orbit.states_and_partials_gcrf(np.array([end]))[1][0]
    theirs = satkit_propagate(orbit, end, with_transition=True).phi
    for block in np.s_[:3, :3], np.s_[:3, 3:], np.s_[3:, :3], np.s_[3:, 3:]:
        assert np.abs(ours - theirs)[block].max() < 1e-4 * np.abs(theirs[block]).max()
