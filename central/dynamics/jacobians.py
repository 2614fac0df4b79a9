"""How the equations of motion change with the state and the forces, all along an orbit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from central.dynamics.collocation import NODE_COUNT, SHARES, TO_SERIES
from central.dynamics.numerical_orbit import NumericalOrbit
from central.dynamics.step import longest_step_s
from central.dynamics.step_forces import StepForces, choose_node_axis
from central.dynamics.stretches import Stretches
from common.arrays import Floats, Ints, norm
from common.constants import DAY_S, EARTH_GM_KM3_S2

# A leg lasts no longer than the satellite takes to cover this share of its distance from the Earth's centre.
_LEG_RADII = 0.6


@dataclass(frozen=True, eq=False)
class Leg:
    """A time in which ∂f/∂x is smooth. x is the GCRF state, then the fitted force terms that act in it."""

    start_utc_s: float
    end_utc_s: float
    rows: Ints
    """The places of x among the orbit's parameters."""
    rate_rad_s: float
    """That of a circular orbit through the leg's lowest point."""
    series: Floats
    """Legendre coefficients of the acceleration's derivatives, of shape (3, len(x), terms)."""

    def jacobians(self, time_utc_s: Floats) -> Floats:
        """Shape (times, len(x), len(x))."""
        shares = (time_utc_s - self.start_utc_s) / (self.end_utc_s - self.start_utc_s)
        found = np.zeros((len(time_utc_s), len(self.rows), len(self.rows)))
        found[:, :3, 3:6] = np.eye(3)
        found[:, 3:6] = np.moveaxis(self.series @ legendre.legvander(2 * shares - 1, NODE_COUNT - 1).T, -1, 0)
        return found


def legs(orbit: NumericalOrbit, first_utc_s: float, last_utc_s: float) -> Iterator[Leg]:
    """In time order, with the gradient of every force in the orbit's model."""
    stretches, node_axis = Stretches(orbit.forces, first_utc_s, 1), choose_node_axis(orbit.state_gcrf)
    start_utc_s = first_utc_s
    while start_utc_s < last_utc_s:
        stretch = stretches.starting_at(start_utc_s)
        position_km, velocity_km_s = orbit.states_gcrf(np.array([start_utc_s])).reshape(2, 3)
        radius_km, momentum = math.hypot(*position_km), math.hypot(*np.cross(position_km, velocity_km_s))
        longest_s = min(
            _LEG_RADII * radius_km / math.hypot(*velocity_km_s),
            longest_step_s(radius_km, momentum, orbit.forces.gravity_degree),
        )
        end_utc_s = min(start_utc_s + longest_s, stretch.end_utc_s, last_utc_s)
        length_s, of_day_s = end_utc_s - start_utc_s, start_utc_s - stretch.day * DAY_S
        forces = StepForces(orbit.forces, stretch.strengths, node_axis, stretch.day, of_day_s, length_s)
        states = np.ascontiguousarray(orbit.states_gcrf(start_utc_s + length_s * SHARES).T)
        if forces.has_drag:
            forces.sample_air(states[:3])
        if forces.has_solar_pressure:
            forces.sample_light(states[:3])
        by_terms = [
            forces.of_unit_strength(each, states[:3], states[3:])[:, None] for each in stretch.acting_forces
        ]
        at_nodes = np.concatenate([*forces.derivatives(states[:3], states[3:]), *by_terms], axis=1)
        rate_rad_s = math.sqrt(EARTH_GM_KM3_S2 / norm(states[:3].T).min() ** 3)
        yield Leg(
            start_utc_s,
            end_utc_s,
            np.append(np.arange(6), 6 + stretch.acting),
            rate_rad_s,
            at_nodes @ TO_SERIES.T,
        )
        start_utc_s = end_utc_s
