"""Free flight in the Earth-fixed frame under J2, as the GLONASS interface document gives it."""

import math
from collections.abc import Callable

import numpy as np

from common.arrays import Floats, dot
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S

_J2 = 1.08262575e-3
# At the height of GPS, a step this long errs by about a millimetre.
_STEP_S = 100.0


def acceleration_itrf_km_s2(state_itrf: Floats) -> Floats:
    """Gravity with the Earth's flattening, and the centrifugal and Coriolis terms. Rows are states."""
    position_km = state_itrf[:, :3]
    squared_km2 = dot(position_km, position_km)
    central = -EARTH_GM_KM3_S2 / (squared_km2 * np.sqrt(squared_km2))
    flattening = 1.5 * _J2 * EARTH_RADIUS_KM**2 / squared_km2 * central
    pull = central + flattening * (1 - 5 * position_km[:, 2] ** 2 / squared_km2)
    acceleration: Floats = pull[:, None] * position_km
    acceleration[:, 2] += 2 * flattening * position_km[:, 2]
    spin = EARTH_ROTATION_RAD_S
    acceleration[:, 0] += spin * (spin * position_km[:, 0] + 2 * state_itrf[:, 4])
    acceleration[:, 1] += spin * (spin * position_km[:, 1] - 2 * state_itrf[:, 3])
    return acceleration


def coast(state_itrf: Floats, push_km_s2: Floats, duration_s: Floats) -> Floats:
    """Each state after its own duration, by Runge-Kutta. The steady push stands for the Sun and Moon."""

    def rate(state: Floats) -> Floats:
        return np.hstack([state[:, 3:], acceleration_itrf_km_s2(state) + push_km_s2])

    steps = max(math.ceil(np.abs(duration_s).max(initial=0) / _STEP_S), 1)
    return runge_kutta(rate, state_itrf, duration_s[:, None] / steps, steps)


def runge_kutta(rate: Callable[[Floats], Floats], state_itrf: Floats, step_s: Floats, steps: int) -> Floats:
    """The states after so many steps of the classical fourth-order method."""
    for _ in range(steps):
        first = rate(state_itrf)
        second = rate(state_itrf + step_s / 2 * first)
        third = rate(state_itrf + step_s / 2 * second)
        fourth = rate(state_itrf + step_s * third)
        state_itrf = state_itrf + step_s / 6 * (first + 2 * second + 2 * third + fourth)
    return state_itrf


def turned(position_itrf_km: Floats, duration_s: Floats) -> Floats:
    """A point at rest among the stars, on the Earth-fixed axes of that much later."""
    angle_rad = EARTH_ROTATION_RAD_S * duration_s
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = position_itrf_km.T
    return np.column_stack([cos * x + sin * y, cos * y - sin * x, z])
