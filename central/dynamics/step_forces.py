"""A force model as it acts at the nodes of one integration step."""

import math
from functools import lru_cache

import numpy as np

from central.dynamics import accelerations
from central.dynamics.atmosphere import Air, sample_air
from central.dynamics.collocation import NODE_COUNT, SHARES
from central.dynamics.force_model import Force, ForceModel
from central.dynamics.shadow import sunlight_at_nodes
from central.dynamics.sky import sky_in_day
from central.dynamics.tides import Complexes, add_tides, tidal_coefficients
from common.arrays import Floats
from common.constants import DAY_S

FORCE_INDEX = {force: index for index, force in enumerate(Force)}

_DRAG, _SOLAR_PRESSURE, _EMPIRICAL = (FORCE_INDEX[each] for each in list(Force)[:3])
_UNIT_STRENGTHS = np.eye(len(Force))
# Differences over these steps give the small forces' derivatives to seven digits.
_NUDGE_KM, _NUDGE_KM_S = 1e-4, 1e-7
_AXES = np.repeat(np.eye(3)[..., None], NODE_COUNT, axis=2)


class StepForces:
    """`strengths` has one entry for each `Force`. Arrays are GCRF, of shape (3, nodes)."""

    def __init__(
        self,
        model: ForceModel,
        strengths: Floats,
        node_axis: Floats,
        day: int,
        start_s: float,
        length_s: float,
    ) -> None:
        self._model, self._gravity = model, model.gravity
        self._strengths, self._node_axis = strengths, node_axis
        self._has_empirical = any(strengths[_EMPIRICAL:].tolist())
        self.has_drag = bool(strengths[_DRAG])
        self.has_solar_pressure = bool(strengths[_SOLAR_PRESSURE])
        self._day, self._seconds = day, start_s + length_s * SHARES
        self.sky = sky_in_day(day, self._seconds)
        self.air: Air | None = None
        self.light: Floats | None = None

    def oblate_earth(self) -> Floats:
        """GM, J2·R² and the pole: what `collocation.settle` takes."""
        field, pole = self._gravity.field, self.sky.rotation_gcrf_to_itrf[2, :, NODE_COUNT // 2]
        return np.array([field.gm_km3_s2, field.j2 * field.radius_km**2, *pole.tolist()])

    def sample_air(self, position_km: Floats) -> None:
        time_utc_s = self._day * DAY_S + self._seconds
        self.air = sample_air(time_utc_s, position_km, self.sky.rotation_gcrf_to_itrf)

    def sample_light(self, position_km: Floats) -> None:
        self.light = sunlight_at_nodes(position_km, self.sky.sun_km)

    def perturbation(self, position: Floats, velocity: Floats) -> Floats:
        """Every acceleration but the point mass's. Air and sunlight count once they have been sampled."""
        total = self._by_position_alone(position)
        self._add_by_motion(total, position, velocity)
        return total

    def of_unit_strength(self, force: int, position: Floats, velocity: Floats) -> Floats:
        total, strengths = np.zeros((3, NODE_COUNT)), _UNIT_STRENGTHS[force]
        if force == _DRAG:
            if self.air is None:
                self.sample_air(position)
            self._add_drag(total, position, velocity, strengths)
        elif force == _SOLAR_PRESSURE:
            if self.light is None:
                self.sample_light(position)
            self._add_solar_pressure(total, position, strengths)
        else:
            accelerations.add_empirical(total, position, velocity, self._node_axis, strengths)
        return total

    def without_solar_pressure(self, acceleration: Floats, position: Floats) -> Floats:
        if not self.has_solar_pressure:
            return acceleration
        total = acceleration.copy()
        self._add_solar_pressure(total, position, -self._strengths)
        return total

    def derivatives(self, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        """Of the whole acceleration, by position and by velocity, each of shape (3, 3, nodes)."""
        still = self._by_position_alone(position)
        total = still.copy()
        self._add_by_motion(total, position, velocity)
        by_position, by_velocity = np.empty((2, 3, 3, NODE_COUNT))
        for axis, direction in enumerate(_AXES):
            by_position[:, axis] = self.perturbation(position + _NUDGE_KM * direction, velocity)
            faster = still.copy()
            self._add_by_motion(faster, position, velocity + _NUDGE_KM_S * direction)
            by_velocity[:, axis] = faster
        radius2 = (position * position).sum(axis=0)
        point_mass = (3 / radius2 * position * position[:, None] - _AXES) * (
            self._gravity.field.gm_km3_s2 * radius2**-1.5
        )
        return (
            (by_position - total[:, None]) / _NUDGE_KM + point_mass,
            (by_velocity - total[:, None]) / _NUDGE_KM_S,
        )

    def _by_position_alone(self, position: Floats) -> Floats:
        sky = self.sky
        total = self._gravity.harmonics_km_s2(position, sky.rotation_gcrf_to_itrf)
        if self._model.sun_and_moon:
            accelerations.add_body(total, position, sky.sun_km, accelerations.SUN_GM_KM3_S2)
            accelerations.add_body(total, position, sky.moon_km, accelerations.MOON_GM_KM3_S2)
        if self._model.solid_tides:
            add_tides(total, position, sky.rotation_gcrf_to_itrf, _tides_in(self))
        if self.has_solar_pressure:
            self._add_solar_pressure(total, position, self._strengths)
        return total

    def _add_by_motion(self, total: Floats, position: Floats, velocity: Floats) -> None:
        if self._model.relativity:
            accelerations.add_relativity(total, position, velocity)
        if self.has_drag:
            self._add_drag(total, position, velocity, self._strengths)
        if self._has_empirical:
            accelerations.add_empirical(total, position, velocity, self._node_axis, self._strengths)

    def _add_drag(self, total: Floats, position: Floats, velocity: Floats, strengths: Floats) -> None:
        if self.air is not None:
            pole = self.sky.rotation_gcrf_to_itrf[2]
            accelerations.add_drag(total, position, velocity, pole, *self.air, strengths)

    def _add_solar_pressure(self, total: Floats, position: Floats, strengths: Floats) -> None:
        if self.light is not None:
            accelerations.add_solar_pressure(total, position, self.sky.sun_km, self.light, strengths)


@lru_cache(maxsize=1)
def _tides_in(step: StepForces) -> Complexes:
    """Kept only for the step in hand, since they would double the memory of an orbit."""
    return tidal_coefficients(step.sky)


def choose_node_axis(state_gcrf: Floats) -> Floats:
    """The pole, unless the orbit is within 5° of the equator and has no steady node."""
    normal = np.cross(state_gcrf[:3], state_gcrf[3:])
    is_equatorial = math.hypot(*normal[:2]) < math.tan(math.radians(5)) * abs(normal[2])
    # This one makes the angle of such an orbit count from the equinox.
    return np.array([0.0, math.copysign(1, normal[2]), 0.0] if is_equatorial else [0.0, 0.0, 1.0])
