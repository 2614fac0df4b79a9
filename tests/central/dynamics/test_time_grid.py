from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.dynamics.time_grid import TimeGrid
from tests.central.scenes import COSMOS


def test_a_polynomial_comes_back_exactly_in_any_order_of_times():
    time_s = np.array([-31.0, 4.5, 4.75, 1000.0, 3.0, 8.0])
    quintic = np.polynomial.Polynomial([3, -2, 1, 0.5, 0.1, 0.01], domain=[-500, 500])
    grid = TimeGrid(time_s, 8.0, 6)
    assert grid.interpolate(quintic(grid.nodes_utc_s)) == pytest.approx(quintic(time_s), rel=1e-12)


@pytest.mark.parametrize(
    ("revolutions", "eccentricity", "inclination_deg"),
    [(13.8, 0.004, 83), (15.4, 0.0, 51), (12.0, 0.15, 98), (2.006, 0.72, 63.4), (1.003, 1e-4, 3)],
)
def test_the_partials_within_a_pass_are_those_of_single_times(revolutions, eccentricity, inclination_deg):
    shape = {"eccentricity": eccentricity, "inclination_deg": inclination_deg}
    orbit = Sgp4Orbit(replace(COSMOS, mean_motion_rev_day=revolutions, mean_anomaly_deg=0, **shape))
    # Through a perigee, where they change fastest.
    time_utc_s = COSMOS.epoch_utc_s - 2 * orbit.elements.period_s + np.arange(-900.0, 900.0, 15)
    dense = orbit.states_and_partials_teme(time_utc_s)[1][::20]
    single = orbit.states_and_partials_teme(time_utc_s[::20])[1]
    sizes = np.linalg.norm(single[:, :3], axis=1).max(axis=0)
    assert np.all(np.linalg.norm((dense - single)[:, :3], axis=1) <= 1e-5 * sizes + 1e-2)
