"""Telling a steady thrust from drag, when B* holds both."""

import math
from dataclasses import replace

from central.determination.memory import Memory
from central.dynamics.sgp4_orbit import BSTAR
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar
from central.estimation.doppler.changes import KM_DAY2_BY_M_S_DAY
from central.estimation.uncertainty import KnownOrbit
from common.constants import DAY_S
from common.elements import ElementSet

# For this long after a manoeuvre, a change of acceleration is taken for a thrust.
_WATCH_DAYS = 4.0
_THRUST_SIGMAS, _LEAST_THRUST_KM_DAY2 = 4.0, 5.0


def after_manoeuvre(memory: Memory, before: ElementSet, time_utc_s: float) -> Memory:
    """Remember what drag alone did, unless an earlier manoeuvre has."""
    if memory.unpowered_km_day2 is None:
        memory = replace(
            memory, unpowered_km_day2=before.bstar_per_earth_radius * drag_km_day2_per_bstar(before)
        )
    return replace(memory, manoeuvre_utc_s=time_utc_s)


def with_thrust(memory: Memory, known: KnownOrbit) -> tuple[Memory, float]:
    """The memory with a fitted orbit's thrust, and that thrust's sigma in m/s a day.

    Drag never raises an orbit. That it lowers one too fast shows only against what it did before.
    """
    elements, per_bstar = known.elements, drag_km_day2_per_bstar(known.elements)
    assert known.covariance is not None
    total_km_day2 = elements.bstar_per_earth_radius * per_bstar
    sigma_km_day2 = math.sqrt(known.covariance[BSTAR, BSTAR]) * per_bstar
    drag_km_day2 = max(total_km_day2 if memory.unpowered_km_day2 is None else memory.unpowered_km_day2, 0)
    thrust_km_day2 = total_km_day2 - drag_km_day2
    least_km_day2 = max(_THRUST_SIGMAS * sigma_km_day2, 1.5 * drag_km_day2, _LEAST_THRUST_KM_DAY2)
    if abs(thrust_km_day2) > (least_km_day2 if memory.in_air else least_km_day2 / 2):
        sigma_m_s_day = abs(math.hypot(sigma_km_day2, drag_km_day2 / 3) / KM_DAY2_BY_M_S_DAY)
        return replace(memory, thrust_m_s_day=thrust_km_day2 / KM_DAY2_BY_M_S_DAY), sigma_m_s_day
    if elements.epoch_utc_s - memory.manoeuvre_utc_s >= _WATCH_DAYS * DAY_S:
        memory = replace(memory, unpowered_km_day2=None)
    return replace(memory, thrust_m_s_day=0.0), 0.0
