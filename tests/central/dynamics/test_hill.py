from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.hill import offsets_by_element_km
from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.twin.network import cosmos_2414, cubesat
from common.frames import orbit_axes
from tests.references import DAY_S, utc

EPOCH = utc(2024, 3, 1)


@pytest.mark.parametrize(
    "elements", [cosmos_2414(EPOCH), cubesat(EPOCH), replace(cubesat(EPOCH), inclination_deg=35)]
)
def test_the_partials_are_near_sgp4s_finite_differences(elements):
    time_utc_s = EPOCH + np.linspace(0, DAY_S, 97)
    states, partials = Sgp4Orbit(elements).states_and_partials_teme(time_utc_s)
    wanted = orbit_axes(states[:, :3], states[:, 3:]) @ partials[:, :3]
    wrong = offsets_by_element_km(elements, time_utc_s) - wanted
    shares = np.linalg.norm(wrong, axis=(0, 1)) / np.linalg.norm(wanted, axis=(0, 1))
    # A tilt also changes how J2 moves the satellite, which is left out.
    assert (shares < [0.01, 0.02, 0.02, 0.3, 0.3, 0.01, 0.05]).all(), shares
