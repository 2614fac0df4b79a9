"""Starting elements from one position and velocity, such as a launch provider gives at separation."""

import numpy as np

from common.arrays import Floats, norm
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.equinoctial import elements_through_state
from common.errors import InputError, PropagationError
from common.frames import state_itrf_to_teme
from common.propagation import propagate_teme

_LOWEST_PERIGEE_KM = 80.0
# Beyond this SGP4 has missed the state. It can by some km, where its equations jump near the equator's plane.
_WORST_MISS_SHARE = 1e-3
_ADVICE = "check its frame and units, and that an Earth-fixed velocity is relative to the Earth"


def elements_of_state(
    epoch_utc_s: float, state_itrf: Floats, satellite: int, name: str = "", designator: str = ""
) -> ElementSet:
    """The mean elements that SGP4 takes through the state. One state says nothing of drag, so B* is 0."""
    time_utc_s = np.array([epoch_utc_s])
    state_teme = state_itrf_to_teme(time_utc_s, state_itrf[None])[0]
    _check_is_orbit(state_teme)
    template = ElementSet(satellite, epoch_utc_s, 0, 0, 0, 0, 0, 1, name=name, designator=designator)
    try:
        elements = elements_through_state(state_teme, template)
        miss_km = float(norm(propagate_teme(elements, time_utc_s)[0, :3] - state_teme[:3]))
    except PropagationError:
        miss_km = np.inf
    if not miss_km < _WORST_MISS_SHARE * norm(state_teme[:3]):
        raise InputError(f"SGP4 has no elements that pass through the state; {_ADVICE}")
    return elements


def _check_is_orbit(state_teme: Floats) -> None:
    position_km, velocity_km_s = state_teme[:3], state_teme[3:]
    speed_km_s = float(norm(velocity_km_s.clip(-1e100, 1e100)))
    inverse_axis = 2 / float(norm(position_km)) - speed_km_s**2 / EARTH_GM_KM3_S2
    if inverse_axis <= 0:
        raise InputError(f"at {speed_km_s:.6g} km/s the state escapes the Earth; {_ADVICE}")
    semi_latus_km = float(np.sum(np.cross(position_km, velocity_km_s) ** 2)) / EARTH_GM_KM3_S2
    perigee_km = semi_latus_km / (1 + np.sqrt(max(1 - semi_latus_km * inverse_axis, 0))) - EARTH_RADIUS_KM
    if perigee_km < _LOWEST_PERIGEE_KM:
        raise InputError(f"the state is in no orbit, as its perigee is at {perigee_km:.0f} km; {_ADVICE}")
