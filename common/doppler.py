"""The one-way Doppler shift of a satellite's beacon at a ground station."""

import numpy as np

from common.arrays import Floats, dot, norm
from common.constants import EARTH_GM_KM3_S2, SPEED_OF_LIGHT_KM_S
from common.elements import ElementSet
from common.frames import earth_spin_km_s
from common.propagation import propagate_itrf
from common.sites import Site


def range_rate_km_s(state_itrf: Floats, site_itrf_km: Floats) -> Floats:
    """How fast the light path grows, given the satellite's state at the time of reception.

    The satellite is taken back by the light time, in the inertial frame that lies along ITRF at reception.
    """
    position_km = state_itrf[..., :3]
    velocity_km_s = state_itrf[..., 3:] + earth_spin_km_s(position_km)
    light_time_s = norm(position_km - site_itrf_km)[..., None] / SPEED_OF_LIGHT_KM_S
    path_km = position_km - light_time_s * velocity_km_s - site_itrf_km
    velocity_km_s = velocity_km_s - light_time_s * central_gravity_km_s2(position_km)
    direction = path_km / norm(path_km)[..., None]
    receding_km_s = dot(direction, velocity_km_s)
    site_km_s = dot(direction, earth_spin_km_s(site_itrf_km))
    return (receding_km_s - site_km_s) / (1 + receding_km_s / SPEED_OF_LIGHT_KM_S)


def doppler_factor(state_itrf: Floats, site_itrf_km: Floats) -> Floats:
    """Received over transmitted frequency. Relativity adds a near-constant 3e-10, left to the offset."""
    return 1 - range_rate_km_s(state_itrf, site_itrf_km) / SPEED_OF_LIGHT_KM_S


def predict_frequency_hz(elements: ElementSet, site: Site, time_utc_s: Floats, carrier_hz: float) -> Floats:
    """What the site receives at those times from a beacon on `carrier_hz`."""
    return carrier_hz * doppler_factor(propagate_itrf(elements, time_utc_s), site.position_itrf_km)


def central_gravity_km_s2(position_km: Floats) -> Floats:
    return np.asarray(-EARTH_GM_KM3_S2 * position_km / norm(position_km)[..., None] ** 3)
