"""Kepler's motion with the first-order effects of J2: good to a few km, and fast enough to search with.

A row of elements is that of `central.dynamics.equinoctial`, on the equator of date, followed by the
acceleration of the mean longitude in rad/s². The mean motion is the rate of the mean anomaly, as in a TLE.
"""

import math

import numpy as np

from central.dynamics.compiled import kernel
from common.arrays import Floats, dot, norm
from common.constants import EARTH_GM_KM3_S2, EARTH_J2, EARTH_RADIUS_KM

J2_KM2 = EARTH_J2 * EARTH_RADIUS_KM**2


@kernel
def positions_km(elements: Floats, elapsed_s: Floats, j2_km2: float) -> Floats:
    """Shape (orbits, times, 3). The periodic terms are those that SGP4 keeps (Hoots and Roehrich, 1980)."""
    found = np.empty((len(elements), len(elapsed_s), 3))
    for row in range(len(elements)):
        motion, e_x, e_y, pole_x, pole_y, longitude, gain = elements[row]
        eccentricity, perigee = math.hypot(e_x, e_y), math.atan2(e_y, e_x)
        inclination, node = 2 * math.atan(math.hypot(pole_x, pole_y)), math.atan2(pole_y, pole_x)
        cos_i, sin_i, root = math.cos(inclination), math.sin(inclination), math.sqrt(1 - eccentricity**2)
        axis = (EARTH_GM_KM3_S2 / motion**2) ** (1 / 3)
        bulge = j2_km2 / (axis * root**2) ** 2
        axis *= 1 + bulge * root * (1 - 1.5 * sin_i**2)
        node_rate, apse_rate = -1.5 * bulge * motion * cos_i, 1.5 * bulge * motion * (2 - 2.5 * sin_i**2)
        for column, time in enumerate(elapsed_s):
            mean = (longitude - perigee + time * (motion + gain * time / 2) + math.pi) % math.tau - math.pi
            anomaly = mean + math.copysign(0.85 * eccentricity, mean)
            for _ in range(30):
                step = (anomaly - eccentricity * math.sin(anomaly) - mean) / (
                    1 - eccentricity * math.cos(anomaly)
                )
                anomaly -= step
                if abs(step) < 1e-8:
                    break
            cosine = math.cos(anomaly)
            latitude = (
                math.atan2(root * math.sin(anomaly), cosine - eccentricity)
                + perigee
                - node
                + apse_rate * time
            )
            cos_2u, sin_2u = math.cos(2 * latitude), math.sin(2 * latitude)
            radius = axis * (1 - eccentricity * cosine) * (1 - 0.75 * bulge * root * (3 * cos_i**2 - 1))
            radius += 0.25 * bulge * axis * root**2 * sin_i**2 * cos_2u
            latitude -= 0.125 * bulge * (7 * cos_i**2 - 1) * sin_2u
            turn = node + node_rate * time + 0.75 * bulge * cos_i * sin_2u
            tilt = 0.75 * bulge * cos_i * sin_i * cos_2u
            along_node, across = radius * math.cos(latitude), radius * math.sin(latitude)
            level = across * (cos_i - sin_i * tilt)
            found[row, column, 0] = along_node * math.cos(turn) - level * math.sin(turn)
            found[row, column, 1] = along_node * math.sin(turn) + level * math.cos(turn)
            found[row, column, 2] = across * (sin_i + cos_i * tilt)
    return found


def elements_of_states(states: Floats) -> Floats:
    """Osculating elements, a row a state, with NaN for a state that is not bound."""
    position_km, velocity_km_s = states[:, :3], states[:, 3:]
    with np.errstate(invalid="ignore", divide="ignore"):
        inverse_axis = 2 / norm(position_km) - dot(velocity_km_s, velocity_km_s) / EARTH_GM_KM3_S2
        momentum = np.asarray(np.cross(position_km, velocity_km_s), float)
        pole = (-momentum[:, 1] + 1j * momentum[:, 0]) / (norm(momentum) + momentum[:, 2])

        def in_plane(vectors: Floats) -> np.ndarray:
            """As x + iy, once the orbit's plane is turned about its node onto the equator."""
            return np.asarray(vectors[:, 0] + 1j * vectors[:, 1] + 1j * pole * vectors[:, 2])

        apse = in_plane(
            np.cross(velocity_km_s, momentum) / EARTH_GM_KM3_S2 - position_km / norm(position_km)[:, None]
        )
        eccentricity = np.abs(apse)
        true_rad = np.angle(in_plane(position_km)) - np.angle(apse)
        anomaly_rad = np.arctan2(
            np.sqrt(1 - eccentricity**2) * np.sin(true_rad), eccentricity + np.cos(true_rad)
        )
        longitude_rad = np.angle(apse) + anomaly_rad - eccentricity * np.sin(anomaly_rad)
        motion_rad_s = np.sqrt(EARTH_GM_KM3_S2 * inverse_axis**3)
    return np.column_stack(
        [motion_rad_s, apse.real, apse.imag, pole.real, pole.imag, longitude_rad, np.zeros(len(pole))]
    )


def two_body_state(elements: Floats) -> Floats:
    """The inverse of `elements_of_states`, for one row."""
    motion_rad_s, e_x, e_y, pole_x, pole_y = elements[:5]
    position_km = positions_km(np.append(elements[:6], 0.0)[None], np.zeros(1), 0.0)[0, 0]
    pole = np.array([pole_x, pole_y, 0.0])
    normal = np.array([2 * pole_y, -2 * pole_x, 1 - pole @ pole]) / (1 + pole @ pole)
    apse = np.array([e_x, e_y, 0.0])
    apse += 2 * np.cross(pole, np.cross(pole, apse) + apse) / (1 + pole @ pole)
    speed_km_s = math.cbrt(EARTH_GM_KM3_S2 * motion_rad_s) / math.sqrt(1 - apse @ apse)
    return np.concatenate(
        [position_km, speed_km_s * np.cross(normal, apse + position_km / norm(position_km))]
    )


def perigee_height_km(elements: Floats) -> Floats:
    axis_km = np.cbrt(EARTH_GM_KM3_S2 / elements[..., 0] ** 2)
    return np.asarray(axis_km * (1 - np.hypot(elements[..., 1], elements[..., 2])) - EARTH_RADIUS_KM)
