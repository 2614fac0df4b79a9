import numpy as np
import pytest

from central.design.force_choice import choose_forces
from central.design.reference import Reference, full_model
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from common.formats.ephemeris_files import read_ephemerides
from common.timescales import parse_time

START = parse_time("2024-02-01")


@pytest.mark.slow
def test_the_model_that_made_the_reference_is_found_with_its_coefficient():
    truth = ForceModel(70, solid_tides=False, relativity=False, terms=(ForceTerm(Force.DRAG, 0.013),))
    choice = choose_forces(Reference.simulated(450, 51, START, 0.4, truth), 0.0005)
    forces = choice.chosen.orbit.forces
    assert choice.is_within and forces.describe() == truth.describe()
    assert forces.value_of(Force.DRAG) == pytest.approx(0.013, rel=1e-3)


def test_a_geostationary_orbit_needs_sun_moon_and_sunlight_but_no_drag():
    choice = choose_forces(Reference.simulated(35_793, 0, START, 10, full_model(0.01, 0.02)), 0.05)
    assert choice.chosen.orbit.forces.describe() == "EGM2008 4x4, Sun and Moon, solar pressure"
    assert choice.chosen.orbit.forces.value_of(Force.SOLAR_PRESSURE) == pytest.approx(0.02, rel=0.01)


@pytest.mark.slow
def test_on_a_real_orbit_a_closer_distance_costs_more_and_is_kept(data):
    (table,) = read_ephemerides(sorted((data / "orbits" / "others").glob("GFZOP*"))).values()
    reference = Reference.measured(table, None, 0.5)
    loose, tight = (choose_forces(reference, within_km) for within_km in (1, 0.05))
    assert loose.chosen.cost < tight.chosen.cost
    assert all(trial.worst_km > 0.05 for trial in tight.trials if trial.cost < tight.chosen.cost)
    rows = table.between(reference.time_utc_s[0], reference.time_utc_s[-1])
    misses_km = np.linalg.norm(
        tight.chosen.orbit.states_itrf(rows.time_utc_s)[:, :3] - rows.position_itrf_km, axis=1
    )
    assert misses_km.max() == pytest.approx(tight.chosen.worst_km, rel=0.02) and misses_km.max() <= 0.05
    forces = tight.chosen.orbit.forces
    assert reference.fit(forces, fit_days=0.1)[1] > 2 * tight.chosen.worst_km
