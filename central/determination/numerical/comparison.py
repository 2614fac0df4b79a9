"""How two estimates of one satellite's orbit stand to each other: alike, joined by a burn, or apart."""

from dataclasses import replace

import numpy as np

from central.estimation.manoeuvre import Manoeuvre
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.geometry import Shape
from central.estimation.numerical.meeting import LARGEST_BURN_M_S, Meeting
from common.arrays import norm, rms, unit
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.frames import earth_spin_km_s
from common.propagation import propagate_itrf

# Drag's errors have long tails, and an estimate can be too sure of itself by some metres.
_AGREEING_SIGMAS, _SLACK_KM = 6.0, 0.03
_MEETING_SIGMAS = 4.0
_STEPS_A_REVOLUTION, _MOST_STEPS = 100, 6000
# A pass that a burn falls in may have been used on either side.
_MARGIN_S = 1200.0


def agree(before: OrbitEstimate, after: OrbitEstimate) -> bool:
    """At the later one's last observation, where it is surest."""
    try:
        meeting = Meeting(before, after, np.array([after.last_utc_s]), _SLACK_KM)
        return bool(meeting.sigmas_apart[0] < _AGREEING_SIGMAS)
    except PropagationError:
        return False


def find_burn(before: OrbitEstimate, after: OrbitEstimate) -> Manoeuvre | None:
    """A burn changes the velocity alone, so the two orbits meet at it, between their observations."""
    first_utc_s, last_utc_s = np.sort([before.last_utc_s, after.first_utc_s]) + _MARGIN_S * np.array([-1, 1])
    steps = _STEPS_A_REVOLUTION * (last_utc_s - first_utc_s) / Shape.of(after.fitted.state_gcrf).period_s
    time_utc_s = np.linspace(first_utc_s, last_utc_s, int(np.clip(steps, 10, _MOST_STEPS)))
    try:
        meeting = Meeting(before, after, time_utc_s, _SLACK_KM)
    except PropagationError:
        return None
    apart = meeting.sigmas_apart
    at_utc_s, delta_v_m_s = float(time_utc_s[apart.argmin()]), meeting.delta_v_m_s[apart.argmin()]
    if apart.min() > _MEETING_SIGMAS or norm(delta_v_m_s) > LARGEST_BURN_M_S:
        return None
    # The orbits meet about as well this far to either side.
    within_s = np.abs(time_utc_s[apart < apart.min() + 2] - at_utc_s).max() + time_utc_s[1] - time_utc_s[0]
    found = Manoeuvre.near(at_utc_s, float(within_s))
    return replace(found, delta_v_m_s=delta_v_m_s, sigma_m_s=meeting.sigma_m_s(delta_v_m_s))


def plane_angle_deg(estimate: OrbitEstimate, elements: ElementSet) -> tuple[float, float]:
    """The angle between the two planes at the last observation, and the estimate's sigma of it."""
    time_utc_s = np.array([estimate.last_utc_s])
    try:
        states = np.vstack([estimate.orbit.states_itrf(time_utc_s), propagate_itrf(elements, time_utc_s)])
    except PropagationError:
        return 0.0, 0.0
    poles = unit(np.cross(states[:, :3], states[:, 3:] + earth_spin_km_s(states[:, :3])))
    sigma_rad = estimate.sigmas_km(time_utc_s)[0, 2] / norm(states[0, :3])
    return float(np.degrees(np.arccos(np.clip(poles[0] @ poles[1], -1, 1)))), float(np.degrees(sigma_rad))


def distance_km(before: OrbitEstimate, after: OrbitEstimate, start_utc_s: float) -> float:
    """RMS over the 24 hours from a time."""
    time_utc_s = start_utc_s + np.linspace(0, DAY_S, 98)
    try:
        return rms(norm((before.orbit.states_gcrf(time_utc_s) - after.orbit.states_gcrf(time_utc_s))[:, :3]))
    except PropagationError:
        return 2 * Shape.of(before.fitted.state_gcrf).semi_major_axis_km
