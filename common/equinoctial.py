"""Equinoctial elements, which stay regular for circular and equatorial orbits (Broucke and Cefola, 1972).

The vector is mean motion in rad/s, e·cos ϖ, e·sin ϖ, tan(i/2)·cos Ω, tan(i/2)·sin Ω and the mean longitude
M + ϖ in radians, where ϖ = ω + Ω.
"""

import math
from dataclasses import replace

import numpy as np

from common.arrays import Floats, norm
from common.constants import DAY_S, EARTH_GM_KM3_S2
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.propagation import propagate_teme

MEAN_MOTION, ECCENTRICITY_X, ECCENTRICITY_Y, POLE_X, POLE_Y, LONGITUDE = range(6)


def elements_to_equinoctial(elements: ElementSet) -> Floats:
    node_rad = math.radians(elements.node_deg)
    perigee_longitude_rad = node_rad + math.radians(elements.perigee_deg)
    tilt = math.tan(math.radians(elements.inclination_deg) / 2)
    return np.array(
        [
            math.tau / elements.period_s,
            elements.eccentricity * math.cos(perigee_longitude_rad),
            elements.eccentricity * math.sin(perigee_longitude_rad),
            tilt * math.cos(node_rad),
            tilt * math.sin(node_rad),
            perigee_longitude_rad + math.radians(elements.mean_anomaly_deg),
        ]
    )


def equinoctial_to_elements(equinoctial: Floats, template: ElementSet) -> ElementSet:
    """The template with its six elements replaced."""
    motion_rad_s, eccentricity_x, eccentricity_y, pole_x, pole_y, longitude_rad = equinoctial.tolist()
    node_rad = math.atan2(pole_y, pole_x)
    perigee_longitude_rad = math.atan2(eccentricity_y, eccentricity_x)
    try:
        return replace(
            template,
            mean_motion_rev_day=motion_rad_s * DAY_S / math.tau,
            eccentricity=math.hypot(eccentricity_x, eccentricity_y),
            inclination_deg=math.degrees(2 * math.atan(math.hypot(pole_x, pole_y))),
            node_deg=math.degrees(node_rad) % 360,
            perigee_deg=math.degrees(perigee_longitude_rad - node_rad) % 360,
            mean_anomaly_deg=math.degrees(longitude_rad - perigee_longitude_rad) % 360,
        )
    except InputError as error:
        raise PropagationError(f"not an orbit round the Earth: {error.cause}") from None


def state_to_equinoctial(state_inertial: Floats) -> Floats:
    """Osculating elements of one inertial state in km and km/s."""
    position_km, velocity_km_s = state_inertial[:3], state_inertial[3:]
    radius_km = float(np.linalg.norm(position_km))
    inverse_axis = 2 / radius_km - velocity_km_s @ velocity_km_s / EARTH_GM_KM3_S2
    if inverse_axis <= 0:
        raise PropagationError("not an orbit round the Earth: the speed is above escape")
    momentum = np.cross(position_km, velocity_km_s)
    normal = momentum / np.linalg.norm(momentum)
    pole_x, pole_y = -normal[1] / (1 + normal[2]), normal[0] / (1 + normal[2])
    plane = np.array(
        [
            [1 + pole_x**2 - pole_y**2, 2 * pole_x * pole_y, -2 * pole_y],
            [2 * pole_x * pole_y, 1 - pole_x**2 + pole_y**2, 2 * pole_x],
        ]
    ) / (1 + pole_x**2 + pole_y**2)
    towards_perigee = np.cross(velocity_km_s, momentum) / EARTH_GM_KM3_S2 - position_km / radius_km
    eccentricity_x, eccentricity_y = plane @ towards_perigee
    x_km, y_km = plane @ position_km
    eccentricity = math.hypot(eccentricity_x, eccentricity_y)
    perigee_longitude_rad = math.atan2(eccentricity_y, eccentricity_x)
    true_anomaly_rad = math.atan2(y_km, x_km) - perigee_longitude_rad
    eccentric_anomaly_rad = math.atan2(
        math.sqrt(1 - eccentricity**2) * math.sin(true_anomaly_rad), eccentricity + math.cos(true_anomaly_rad)
    )
    mean_anomaly_rad = eccentric_anomaly_rad - eccentricity * math.sin(eccentric_anomaly_rad)
    motion_rad_s = math.sqrt(EARTH_GM_KM3_S2 * inverse_axis**3)
    longitude_rad = perigee_longitude_rad + mean_anomaly_rad
    return np.array([motion_rad_s, eccentricity_x, eccentricity_y, pole_x, pole_y, longitude_rad])


def elements_through_state(state_teme: Floats, template: ElementSet) -> ElementSet:
    """The template with the mean elements that pass through this state at its epoch."""
    epoch_utc_s = np.array([template.epoch_utc_s])
    wanted = state_to_equinoctial(state_teme)
    mean = wanted.copy()
    tried = []
    for _ in range(20):
        elements = equinoctial_to_elements(mean, template)
        state = propagate_teme(elements, epoch_utc_s)[0]
        tried.append((float(norm(state[:3] - state_teme[:3])), elements))
        if tried[-1][0] < 1e-6:
            break
        miss = wanted - state_to_equinoctial(state)
        miss[LONGITUDE] = math.remainder(miss[LONGITUDE], math.tau)
        mean += miss
    # SGP4 is not continuous near zero inclination, where the last try need not be the best.
    return min(tried, key=lambda attempt: attempt[0])[1]
