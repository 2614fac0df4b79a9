"""Correcting a repeat orbit until it comes back to the same node in a full force model.

The unknowns are the semi-major axis, which steers the longitude, and the eccentricity vector, which steers
the height through the turning of the perigee. Near 63.4° the perigee stands still and that second hold is
lost: plain Newton steps then ask for an absurd eccentricity. So it is damped to stay within a bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from central.design.nodes import NodeElements, later_node_utc_s, local_axes
from central.design.normal_equations import solve_by_cholesky
from central.design.repeat import LOWEST_KM, MEAN_RADIUS_KM, RepeatOrbit
from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from common.arrays import Floats, norm
from common.constants import EARTH_RADIUS_KM
from common.errors import InputError, OrbeaconError
from common.frames import state_itrf_to_gcrf

MAX_CYCLE_DAYS = 100
USUAL_MAX_ECCENTRICITY = 0.01

_MAX_ITERATIONS = 15
# After these the eccentricity is left as it is, and the semi-major axis alone closes the track.
_SHAPING_ITERATIONS = 6
_WORTH_A_STEP = 0.1
_CLOSED_KM = 1e-3
# What counts alike: up and east in km, then the three velocities in km/s. North is zero at a node.
_ROWS, _MISS_SCALES = [0, 1, 3, 4, 5], np.array([1e-2, 1e-4, 1e-4, 1e-4, 1e-4])
_LEAST_DAMPING, _MOST_DAMPING = 1e2, 1e12
_NUDGES = np.array([1e-3, 1e-7, 1e-7])


@dataclass(frozen=True, eq=False)
class Closure:
    elements: NodeElements
    orbit: NumericalOrbit
    cycle_s: float
    miss: Floats
    """The Earth-fixed state at the last node less that at the first: up, east and north."""

    @property
    def ground_miss_km(self) -> float:
        """Along the equator, east positive."""
        radius_km = float(norm(self.orbit.state_gcrf[:3]))
        return EARTH_RADIUS_KM * math.atan2(self.miss[1], radius_km + self.miss[0])

    @property
    def height_miss_km(self) -> float:
        radius_km = float(norm(self.orbit.state_gcrf[:3]))
        return math.hypot(radius_km + self.miss[0], self.miss[1]) - radius_km

    @property
    def velocity_miss_km_s(self) -> float:
        return float(norm(self.miss[3:]))


def close_track(
    design: RepeatOrbit,
    epoch_utc_s: float,
    forces: ForceModel,
    longitude_deg: float = 0.0,
    max_eccentricity: float = USUAL_MAX_ECCENTRICITY,
) -> list[Closure]:
    """Each iteration, from the uncorrected orbit to the closed one. Inclination and longitude are kept."""
    _check(design, longitude_deg, max_eccentricity)
    # The perigee may use up half of the room above the lowest orbit.
    room = (design.semi_major_axis_km - MEAN_RADIUS_KM - LOWEST_KM) / design.semi_major_axis_km / 2
    forces = replace(forces, terms=tuple(replace(term, fitted=False) for term in forces.terms))
    elements = NodeElements(design.semi_major_axis_km, 0.0, 0.0, design.inclination_deg, longitude_deg)
    bound, shaping = min(max_eccentricity, room), True
    history: list[Closure] = []
    for iteration in range(_MAX_ITERATIONS):
        history.append(closure := _fly_cycle(design, elements, epoch_utc_s, forces))
        misses, partials = _linearise(closure)
        step = _bounded_step(misses, partials, elements, bound)
        change = partials @ step
        if iteration == 0 and norm(step[1:]) > 0.99 * bound:
            # All the eccentricity allowed is a high price, paid only if it halves the miss in height.
            shaping = abs(misses[0] + change[0]) < abs(misses[0]) / 2
        shaping &= iteration < _SHAPING_ITERATIONS and np.abs(np.delete(change, 1)).max() > _WORTH_A_STEP
        if not shaping:
            if abs(closure.ground_miss_km) < _CLOSED_KM:
                return history
            step = np.array([-misses[1] / partials[1, 0], 0, 0])
        elements = _moved(elements, step)
    miss_m = abs(history[-1].ground_miss_km) * 1000
    raise OrbeaconError(f"the track does not close: after {len(history)} tries it misses by {miss_m:.0f} m")


def _check(design: RepeatOrbit, longitude_deg: float, max_eccentricity: float) -> None:
    if design.days > MAX_CYCLE_DAYS:
        raise InputError(f"a cycle of {design.days} days is longer than the limit of {MAX_CYCLE_DAYS}")
    if not 1 <= design.inclination_deg <= 179:
        raise InputError("an orbit within 1 degree of the equator has no steady node at which to close")
    if not -360 <= longitude_deg <= 360:
        raise InputError(f"longitude {longitude_deg:g} is not between -360 and 360 degrees")
    if not 0 <= max_eccentricity <= 0.1:
        raise InputError(f"a greatest eccentricity of {max_eccentricity:g} is not between 0 and 0.1")


def _fly_cycle(
    design: RepeatOrbit, elements: NodeElements, epoch_utc_s: float, forces: ForceModel
) -> Closure:
    orbit = elements.orbit(epoch_utc_s, forces)
    end_utc_s = later_node_utc_s(orbit, design.revolutions, design.nodal_period_s)
    miss = orbit.states_itrf(np.array([end_utc_s]))[0] - elements.state_itrf(epoch_utc_s)
    return Closure(
        elements, orbit, end_utc_s - epoch_utc_s, local_axes(math.radians(elements.longitude_deg)) @ miss
    )


def _linearise(closure: Closure) -> tuple[Floats, Floats]:
    """The scaled misses, and their partials by the three unknowns.

    Each node is taken on its own axes, so that a miss in longitude does not leak into the others.
    """
    elements, orbit = closure.elements, closure.orbit
    start = elements.state_itrf(orbit.epoch_utc_s)
    start_partials = np.array(
        [_moved(elements, nudge).state_itrf(orbit.epoch_utc_s) - start for nudge in np.diag(_NUDGES)]
    )
    start_partials /= _NUDGES[:, None]
    states, transitions = orbit.states_and_partials_itrf(
        orbit.epoch_utc_s + closure.cycle_s + np.array([-1, 0, 1])
    )
    end, rates = states[1], (states[2] - states[0]) / 2
    end_partials = transitions[1] @ state_itrf_to_gcrf(np.array([orbit.epoch_utc_s]), start_partials).T
    # The node comes sooner or later, by as much as keeps z at zero.
    end_partials -= np.outer(rates, end_partials[2] / rates[2])

    def misses(change: Floats) -> Floats:
        first, last = start + change @ start_partials, end + end_partials @ change
        first_rad, last_rad = math.atan2(first[1], first[0]), math.atan2(last[1], last[0])
        miss = local_axes(last_rad) @ last - local_axes(first_rad) @ first
        miss[1] = EARTH_RADIUS_KM * math.remainder(last_rad - first_rad, math.tau)
        return np.asarray(miss[_ROWS] / _MISS_SCALES)

    differences = np.array([misses(nudge) - misses(-nudge) for nudge in np.diag(_NUDGES)])
    return misses(np.zeros(3)), differences.T / (2 * _NUDGES)


def _bounded_step(
    misses: Floats, partials: Floats, elements: NodeElements, max_eccentricity: float
) -> Floats:
    """The least-squares step, with just enough damping to keep the eccentricity within its bound."""
    eccentricity = np.array([elements.eccentricity_x, elements.eccentricity_y])

    def step(log_damping: float) -> Floats:
        damping = math.exp(log_damping)
        rows = np.vstack([partials, damping * np.eye(3)[1:]])
        return solve_by_cholesky(rows, -np.concatenate([misses, damping * eccentricity]))

    def excess(log_damping: float) -> float:
        return float(norm(eccentricity + step(log_damping)[1:])) - max_eccentricity

    least, most = math.log(_LEAST_DAMPING), math.log(_MOST_DAMPING)
    if excess(least) <= 0:
        return step(least)
    return step(most if excess(most) >= 0 else brentq(excess, least, most))


def _moved(elements: NodeElements, step: Floats) -> NodeElements:
    axis_km, x, y = step.tolist()
    return replace(
        elements,
        semi_major_axis_km=elements.semi_major_axis_km + axis_km,
        eccentricity_x=elements.eccentricity_x + x,
        eccentricity_y=elements.eccentricity_y + y,
    )
