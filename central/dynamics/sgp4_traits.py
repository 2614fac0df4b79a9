"""What SGP4 makes of an element set: its rates, its drag, and the errors that it cannot avoid."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from common.arrays import norm
from common.constants import DAY_S, EARTH_J2, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.propagation import propagate_teme

DEEP_SPACE_PERIOD_S = 225 * 60
_RESONANCE_KM_DAY2, _TURNS_A_DAY = 10.0, EARTH_ROTATION_RAD_S * DAY_S / math.tau
DEEP_SPACE_FLOOR_KM, _FLOOR_BY_ECCENTRICITY_KM = 2.0, 11.0
THIN_AIR_KM, _FLOOR_BY_FALL_DAYS = 400.0, 0.3


def sgp4_floor_km(elements: ElementSet) -> float:
    """RMS distance of the best possible TLE from the true orbit.

    It is mostly the gravity field's dependence on longitude, which SGP4 leaves out and which fades with
    height: 0.43 km for Jason-3. Far out, sunlight and the Moon take over, and low down the air does.
    """
    if elements.period_s > DEEP_SPACE_PERIOD_S:
        return DEEP_SPACE_FLOOR_KM + _FLOOR_BY_ECCENTRICITY_KM * elements.eccentricity
    gravity_km = max(0.43 * (7714 / elements.semi_major_axis_km) ** 3, 0.3)
    if perigee_height_km(elements) > THIN_AIR_KM:
        return gravity_km
    with suppress(PropagationError):
        return math.hypot(gravity_km, _FLOOR_BY_FALL_DAYS * fall_km_day(elements))
    return gravity_km


def perigee_height_km(elements: ElementSet) -> float:
    return elements.semi_major_axis_km * (1 - elements.eccentricity) - EARTH_RADIUS_KM


def nodal_rev_day(elements: ElementSet) -> float:
    """Revolutions from node to node, with the perigee's turning."""
    return elements.mean_motion_rev_day + _j2_rev_day(elements) * (5 * _tilt_cosine(elements) ** 2 - 1) / 2


def resonance(elements: ElementSet) -> tuple[float, float]:
    """The amplitude in km/day² and the rate in rad/day of an along-track acceleration that SGP4 lacks.

    It is from the gravity terms whose order is nearest the revolutions in a turn of the Earth under the
    plane. Kaula's rule gives their size.
    """
    if elements.period_s > DEEP_SPACE_PERIOD_S:
        return 0.0, 0.0
    turns_day = _TURNS_A_DAY - node_rev_day(elements)
    order = round(nodal_rev_day(elements) / turns_day)
    amplitude_km_day2 = _RESONANCE_KM_DAY2 * (EARTH_RADIUS_KM / elements.semi_major_axis_km) ** order
    return amplitude_km_day2, math.tau * abs(nodal_rev_day(elements) - order * turns_day)


def node_rev_day(elements: ElementSet) -> float:
    """How fast the Earth's bulge turns the plane."""
    return -_j2_rev_day(elements) * _tilt_cosine(elements)


def _j2_rev_day(elements: ElementSet) -> float:
    semi_latus_km = elements.semi_major_axis_km * (1 - elements.eccentricity**2)
    return 1.5 * EARTH_J2 * (EARTH_RADIUS_KM / semi_latus_km) ** 2 * elements.mean_motion_rev_day


def _tilt_cosine(elements: ElementSet) -> float:
    return math.cos(math.radians(elements.inclination_deg))


# A fit asks this of the same few sets many times.
@lru_cache(maxsize=64)
def drag_km_day2_per_bstar(elements: ElementSet) -> float:
    """The along-track acceleration that SGP4 makes of a unit of B* in this orbit."""
    step, span_days = 1e-6, 0.5
    time_utc_s = elements.epoch_utc_s + span_days * DAY_S + elements.period_s * np.linspace(-0.4, 0.4, 5)
    with_drag, without = (
        propagate_teme(replace(elements, bstar_per_earth_radius=bstar), time_utc_s)[:, :3]
        for bstar in (step, 0.0)
    )
    return float(2 * norm(with_drag - without).mean() / span_days**2 / step)


def fall_km_day(elements: ElementSet) -> float:
    """How fast B* shrinks the semi-major axis."""
    drag_km_day2 = elements.bstar_per_earth_radius * drag_km_day2_per_bstar(elements)
    return drag_km_day2 / (1.5 * math.tau * elements.mean_motion_rev_day)
