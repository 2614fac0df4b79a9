"""How two estimates of one satellite's orbit stand to each other: alike, joined by a burn, or apart."""

from dataclasses import replace

import numpy as np

from central.estimation.manoeuvre import Manoeuvre
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.geometry import Shape, axes_of, offsets_km
from common.arrays import Floats, norm, rms, unit
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError
from common.frames import earth_spin_km_s
from common.propagation import propagate_itrf

# Drag's errors have long tails, and an estimate can be too sure of itself by some metres.
_AGREEING_SIGMAS, _SLACK_KM = 6.0, 0.03
_MEETING_SIGMAS = 4.0
_STEPS_A_REVOLUTION, _MOST_STEPS = 100, 6000
_LARGEST_BURN_M_S = 300.0
# A pass that a burn falls in may have been used on either side.
_MARGIN_S = 1200.0


def agree(before: OrbitEstimate, after: OrbitEstimate) -> bool:
    """At the later one's last observation, where it is surest."""
    try:
        return bool(_sigmas_apart(before, after, np.array([after.last_utc_s]))[0] < _AGREEING_SIGMAS)
    except PropagationError:
        return False


def find_burn(before: OrbitEstimate, after: OrbitEstimate) -> Manoeuvre | None:
    """A burn changes the velocity alone, so the two orbits meet at it, between their observations."""
    first_utc_s, last_utc_s = np.sort([before.last_utc_s, after.first_utc_s]) + _MARGIN_S * np.array([-1, 1])
    steps = _STEPS_A_REVOLUTION * (last_utc_s - first_utc_s) / Shape.of(after.fitted.state_gcrf).period_s
    time_utc_s = np.linspace(first_utc_s, last_utc_s, int(np.clip(steps, 10, _MOST_STEPS)))
    try:
        apart = _sigmas_apart(before, after, time_utc_s, time_utc_s[1] - time_utc_s[0])
    except PropagationError:
        return None
    at_utc_s = time_utc_s[[int(apart.argmin())]]
    old, new = before.orbit.states_gcrf(at_utc_s), after.orbit.states_gcrf(at_utc_s)
    delta_v_m_s = 1000 * axes_of(old)[0] @ (new[0, 3:] - old[0, 3:])
    if apart.min() > _MEETING_SIGMAS or norm(delta_v_m_s) > _LARGEST_BURN_M_S:
        return None
    # From the energy, which an error of the place along the track does not touch.
    sizes_km = [Shape.of(states[0]).semi_major_axis_km for states in (old, new)]
    delta_v_m_s[1] = 1000 * (sizes_km[1] - sizes_km[0]) * np.pi / Shape.of(old[0]).period_s
    # The orbits meet about as well this far to either side.
    within_s = np.abs(time_utc_s[apart < apart.min() + 2] - at_utc_s).max() + time_utc_s[1] - time_utc_s[0]
    return replace(Manoeuvre.near(float(at_utc_s[0]), float(within_s)), delta_v_m_s=delta_v_m_s)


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


def _sigmas_apart(
    before: OrbitEstimate, after: OrbitEstimate, time_utc_s: Floats, step_s: float = 0.0
) -> Floats:
    """The distance in units of their joint error, allowing for a meeting between two steps."""
    old, new = before.orbit.states_gcrf(time_utc_s), after.orbit.states_gcrf(time_utc_s)
    covariances = np.zeros((len(time_utc_s), 3, 3))
    for estimate, states in ((before, old), (after, new)):
        axes = axes_of(states)
        covariances += axes @ estimate.covariances_gcrf(time_utc_s)[:, :3, :3] @ axes.swapaxes(1, 2)
    slack_km = _SLACK_KM + step_s / 4 * norm(new[:, 3:] - old[:, 3:]).clip(max=_LARGEST_BURN_M_S / 1000)
    covariances += slack_km[:, None, None] ** 2 * np.eye(3)
    offsets = offsets_km(old, new[:, :3])
    return np.asarray(
        np.sqrt(np.einsum("ni,ni->n", offsets, np.linalg.solve(covariances, offsets[..., None])[..., 0]))
    )
