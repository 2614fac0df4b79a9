import numpy as np
import pytest
from scipy.optimize import brentq

from central.design.closure import close_track
from central.design.reference import full_model
from central.design.repeat import repeat_orbit
from central.dynamics.force_model import ForceModel
from common.errors import InputError
from common.frames import state_gcrf_to_itrf
from common.timescales import parse_time
from tests.central.dynamics.second_opinion import satkit, satkit_propagate

EPOCH = parse_time("2025-01-01")
FULL = full_model(0.01, 0.01)


def node_miss_km(position_at, closed):
    """The first and last node found afresh: their distance on the ground, and in space."""
    end = EPOCH + closed.cycle_s
    first, last = position_at(EPOCH), position_at(brentq(lambda t: position_at(t)[2], end - 60, end + 60))
    on_ground = 6378.137 * np.linalg.norm(last / np.linalg.norm(last) - first / np.linalg.norm(first))
    return on_ground, np.linalg.norm(last - first)


def own_miss_km(closed):
    return node_miss_km(lambda time: closed.orbit.states_itrf(np.array([time]))[0, :3], closed)


@pytest.mark.slow
def test_the_orbit_closes_in_space_at_61_5_degrees():
    history = close_track(repeat_orbit(67, 5, 61.5), EPOCH, FULL, longitude_deg=140)
    assert abs(history[0].ground_miss_km) > 0.5
    assert own_miss_km(history[-1])[1] < 0.01
    assert history[-1].elements.eccentricity < 0.004


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cycle", "inclination_deg"), [((67, 5), 63.4), ((15, 1), 63.435), ((14, 1), 116.565)]
)
def test_the_track_closes_at_the_critical_inclination_and_stays_round(cycle, inclination_deg):
    closed = close_track(repeat_orbit(*cycle, inclination_deg), EPOCH, FULL)[-1]
    on_ground_km, in_space_km = own_miss_km(closed)
    assert on_ground_km < 0.002 and closed.elements.eccentricity < 0.01 + 1e-9
    assert in_space_km == pytest.approx(abs(closed.height_miss_km), abs=0.002)


@pytest.mark.slow
def test_the_height_closes_there_too_if_the_orbit_may_be_eccentric():
    closed = close_track(repeat_orbit(67, 5, 63.4), EPOCH, FULL, max_eccentricity=0.1)[-1]
    assert own_miss_km(closed)[1] < 0.1


def test_the_closed_orbit_closes_in_satkit_too():
    closed = close_track(repeat_orbit(27, 2, 61.5), EPOCH, ForceModel(20))[-1]
    flown = satkit_propagate(closed.orbit, EPOCH + closed.cycle_s + 100)

    def position_at(time):
        state = flown.interp(satkit.time.from_unixtime(time)) / 1000
        return state_gcrf_to_itrf(np.array([time]), state[None])[0, :3]

    assert node_miss_km(position_at, closed)[1] < 0.02


@pytest.mark.parametrize("cycle", [(15, 1, 0.0), (1516, 101, 50)])
def test_what_has_no_node_or_takes_too_long_is_refused(cycle):
    with pytest.raises(InputError):
        close_track(repeat_orbit(*cycle), EPOCH, FULL)
