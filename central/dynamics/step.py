"""One integration step: solving it, judging it, and reading states and partials from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from central.dynamics import collocation
from central.dynamics.atmosphere import geodetic_places
from central.dynamics.collocation import NODE_COUNT, SHARES
from central.dynamics.step_forces import StepForces
from common.arrays import Floats
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S

REENTRY_HEIGHT_KM = 100.0

_MAX_EVALUATIONS = 10
_MAX_CORRECTION_KM = 1000.0
# Within this distance of where it was sampled, a scale height carries the density to 1e-4.
_RESAMPLE_KM = 0.05
# The nodes integrate a wave exactly up to about this phase a step.
_MAX_WAVE_RAD = 2.0 * NODE_COUNT
_FINE = np.linspace(-1, 1, 2001)


@dataclass(frozen=True, eq=False)
class Step:
    forces: StepForces
    length_s: float
    """Negative when the step runs back in time."""
    position_km: Floats
    velocity_km_s: Floats
    series: Floats
    """Legendre coefficients of the state, of shape (6, terms)."""
    truncation_km: float

    @property
    def end_state(self) -> Floats:
        return np.asarray(self.series.sum(axis=1))

    @cached_property
    def lowest_radius_km(self) -> float:
        return math.sqrt((self.position_km * self.position_km).sum(axis=0).min())

    def transition_series(self, forces: list[int]) -> Floats:
        """Partials by the starting state and by the strengths of these forces: (6, 6 + forces, terms)."""
        state = self.position_km, self.velocity_km_s
        forced = np.empty((3, len(forces), NODE_COUNT))
        for column, force in enumerate(forces):
            forced[:, column] = self.forces.of_unit_strength(force, *state)
        return collocation.transition_series(self.length_s, *self.forces.derivatives(*state), forced)

    def reentry_share(self) -> float | None:
        """How much of the step has passed when the orbit sinks to the height of re-entry, if it does."""
        # The margin is for a perigee between two nodes.
        if self.lowest_radius_km > EARTH_RADIUS_KM + REENTRY_HEIGHT_KM + 30:
            return None
        heights_km = geodetic_places(self.position_km, self.forces.sky.rotation_gcrf_to_itrf)[0][2]
        fine_km = np.polynomial.legendre.legval(_FINE, collocation.TO_SERIES @ heights_km)
        if fine_km.min() >= REENTRY_HEIGHT_KM:
            return None
        return float(_FINE[max(int(np.argmax(fine_km < REENTRY_HEIGHT_KM)) - 1, 0)] + 1) / 2


def solve_step(forces: StepForces, start: Floats, length_s: float, tolerance_km: float) -> Step | None:
    """Correct the orbit of an oblate Earth by the full forces until it stands still. None if it does not."""
    oblate = forces.oblate_earth()
    position, pull = collocation.first_guess(start, length_s * SHARES, oblate)
    position, velocity, _, moved_km = collocation.settle(start, length_s, position, pull, oblate)
    since_sampled_km = math.inf if forces.has_drag or forces.has_solar_pressure else -math.inf
    for evaluation in range(_MAX_EVALUATIONS):
        # NaN fails this too. The first move, from the guess, may rightly be long.
        if not moved_km < (_MAX_CORRECTION_KM if evaluation else math.inf):
            break
        # Air is dear, so it waits for the first correction, after which the nodes hardly move.
        if evaluation and since_sampled_km > _RESAMPLE_KM:
            since_sampled_km = 0.0
            if forces.has_drag:
                forces.sample_air(position)
            if forces.has_solar_pressure:
                forces.sample_light(position)
        pull = forces.perturbation(position, velocity)
        position, velocity, acceleration, moved_km = collocation.settle(
            start, length_s, position, pull, oblate
        )
        since_sampled_km += moved_km
        if moved_km < tolerance_km and since_sampled_km <= _RESAMPLE_KM:
            # The shadow's edge is integrated exactly, though it leaves the polynomial a long tail.
            smooth = forces.without_solar_pressure(acceleration, position)
            series = collocation.state_series(start, length_s, acceleration)
            return Step(
                forces, length_s, position, velocity, series, collocation.truncation_km(length_s, smooth)
            )
    return None


def longest_step_s(radius_km: float, momentum_km2_s: float, degree: int) -> float:
    """Half a revolution, and no more than follows the shortest wave of gravity that is felt at this radius.

    A wave too short for the nodes would pass for a long one, which the truncation estimate cannot see.
    """
    felt_degree = min(degree, 2 + 14 / math.log(max(radius_km / EARTH_RADIUS_KM, 1.01)))
    sweep_rad_s = momentum_km2_s / radius_km**2 + EARTH_ROTATION_RAD_S
    return min(
        3.3 * math.sqrt(radius_km**3 / EARTH_GM_KM3_S2), _MAX_WAVE_RAD / (sweep_rad_s * (felt_degree + 2))
    )
