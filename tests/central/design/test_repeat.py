import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from central.design.constellation import design_constellation
from central.design.nodes import NodeElements, later_node_utc_s
from central.design.normal_equations import solve_by_cholesky
from central.design.repeat import J2, nodal_period_s, repeat_orbit, revolutions_a_day, shortest_repeat
from central.dynamics.force_model import ForceModel
from common.errors import InputError, OrbeaconError

OBLATE = ForceModel(2, 0, sun_and_moon=False, solid_tides=False, relativity=False)


def fly(orbit, revolutions):
    """Longitude and time of a later node, by integration."""
    flown = NodeElements(orbit.semi_major_axis_km, 0, 0, orbit.inclination_deg).orbit(1.6e9, OBLATE)
    end = later_node_utc_s(flown, revolutions, orbit.nodal_period_s)
    x, y = flown.states_itrf(np.array([end]))[0, :2]
    return math.degrees(math.atan2(y, x)), end - 1.6e9


@pytest.mark.parametrize(("altitude_km", "a_day", "cycle"), [(500, 15.201, (76, 5)), (1100, 13.407, (67, 5))])
def test_the_papers_cycles(altitude_km, a_day, cycle):
    orbit = shortest_repeat(altitude_km, 4, 88)
    assert (orbit.revolutions, orbit.days) == cycle
    assert revolutions_a_day(6371 + altitude_km, 88) == pytest.approx(a_day, abs=2e-3)


def test_the_papers_second_table_is_the_93_7_orbit():
    assert nodal_period_s(7485.367, 61.502) == pytest.approx(6436.989, abs=2e-3)
    assert repeat_orbit(93, 7, 61.502).semi_major_axis_km == pytest.approx(7485.367, abs=0.01)
    assert repeat_orbit(134, 10, 61.502).semi_major_axis_km == pytest.approx(7442.06, abs=0.01)


def test_the_papers_cholesky_example():
    partials = [
        [1.1, 2.1, 1.8, 4.2, 2.5, 1.6],
        [0.6, 1.5, 1.4, 0.3, 1.2, 0.5],
        [2.5, 1.8, 2.3, 3.2, 1.0, 1.2],
        [0.4, 0.3, 1.2, 1.1, 1.6, 1.9],
        [1.3, 2.0, 1.1, 1.6, 2.5, 1.4],
        [0.2, 0.1, 1.6, 0.9, 0.4, 0.3],
    ]
    found = solve_by_cholesky(np.array(partials), np.array([0.8, 2.3, 3.1, 0.2, 0.3, 0.5]))
    assert found == pytest.approx([-0.953, 2.954, 0.828, -0.379, -3.046, 2.101], abs=1e-3)


@pytest.mark.slow
@given(st.floats(300, 3000), st.floats(0.5, 100), st.floats(0, 180))
def test_no_shorter_cycle_lies_in_the_band(altitude_km, tolerance_km, inclination_deg):
    orbit = shortest_repeat(altitude_km, tolerance_km, inclination_deg)
    assert abs(orbit.altitude_km - altitude_km) <= tolerance_km + 1e-6
    assert orbit.effective_day_s / orbit.nodal_period_s == pytest.approx(
        orbit.revolutions / orbit.days, rel=1e-12
    )
    most, least = (revolutions_a_day(6371 + altitude_km + s * tolerance_km, inclination_deg) for s in (-1, 1))
    assert all(math.ceil(least * days) > most * days for days in range(1, orbit.days))


@pytest.mark.parametrize("cycle", [(76, 5, 88), (67, 5, 61.5), (143, 10, 98.6), (2, 1, 55)])
def test_the_formulas_hold_in_an_integrated_oblate_field(cycle):
    orbit = repeat_orbit(*cycle)
    longitude_deg, elapsed_s = fly(orbit, orbit.revolutions)
    # The formulas leave out terms in J2².
    assert abs(longitude_deg) < 360 * orbit.revolutions * 2 * J2**2
    assert elapsed_s / orbit.revolutions == pytest.approx(orbit.nodal_period_s, abs=0.05)
    drawn_deg = orbit.ground_track_deg(np.array([1.0]))[0][0]
    assert math.remainder(drawn_deg - fly(orbit, 1)[0], 360) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("altitudes_km", "inclination_deg"),
    [([500, 1100], 88), ([1100, 500, 800], 61.5), ([700, 900], 98.2), ([600, 9000], 90)],
)
def test_a_constellations_planes_turn_together_and_its_tracks_share_a_cycle(altitudes_km, inclination_deg):
    designed = design_constellation(altitudes_km, 4, inclination_deg)
    first = designed.orbits[0]
    assert first.inclination_deg == inclination_deg
    for orbit, altitude_km in zip(designed.orbits, altitudes_km, strict=True):
        assert abs(orbit.altitude_km - altitude_km) <= 4
        assert designed.days % orbit.days == 0
        assert orbit.effective_day_s == pytest.approx(first.effective_day_s, abs=1e-6)
        assert orbit.revolutions * orbit.nodal_period_s == pytest.approx(orbit.days * first.effective_day_s)


def test_what_cannot_be_had_is_said():
    with pytest.raises(OrbeaconError, match="widen the tolerance"):
        shortest_repeat(500, 0, 88)
    with pytest.raises(OrbeaconError, match="no plane turns as fast"):
        design_constellation([400, 3000], 4, 30)


@pytest.mark.parametrize(
    "arguments",
    [(-5, 4, 88), (math.nan, 4, 88), (500, -1, 88), (500, math.inf, 88), (500, 4, 181), (500, 4, math.nan)],
)
def test_senseless_bands_are_refused(arguments):
    with pytest.raises(InputError):
        shortest_repeat(*arguments)
