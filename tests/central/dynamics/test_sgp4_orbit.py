from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.sgp4_orbit import Sgp4Orbit
from tests.central.scenes import COSMOS, day

LOW = replace(COSMOS, mean_motion_rev_day=16.2)
TRANSFER = replace(COSMOS, mean_motion_rev_day=2.28, eccentricity=0.73, inclination_deg=28)


@pytest.mark.parametrize("elements", [LOW, TRANSFER], ids=["low", "transfer"])
def test_dense_states_are_those_of_sgp4(elements):
    # Spans out of order and overlapping, as passes at several stations are.
    time_utc_s = day(0) + np.concatenate([np.arange(0.3, 40_000), np.arange(100.0, 700), [90_000.0]])
    orbit = Sgp4Orbit(elements)
    errors = np.abs(orbit.dense_states_itrf(time_utc_s) - orbit.states_itrf(time_utc_s))
    assert 0 < errors[:, :3].max() < 1e-4
    assert errors[:, 3:].max() < 5e-7
