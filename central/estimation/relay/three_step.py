"""The three-step method: from fixes to the orbit's plane, then its shape, then its time of perigee."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.forces import model_error_km
from central.estimation.relay.fixes import Fixes
from common.arrays import Floats, norm, unit
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM
from common.errors import OrbeaconError
from common.findings import Finding
from common.frames import rotate, rotation_gcrf_to_itrf

TWO_BODY = ForceModel(gravity_degree=0, sun_and_moon=False, solid_tides=False, relativity=False)

_LEAST_FIXES, _DRAWS = 4, 120
_LEAST_PERIGEE_KM = EARTH_RADIUS_KM + 100


@dataclass(frozen=True)
class KeplerOrbit:
    """Two-body elements in GCRF."""

    inclination_deg: float
    node_deg: float
    semi_major_axis_km: float
    eccentricity: float
    perigee_deg: float
    perigee_utc_s: float

    @classmethod
    def through(cls, time_utc_s: float, state_gcrf: Floats) -> "KeplerOrbit":
        position_km, velocity_km_s = state_gcrf[:3], state_gcrf[3:]
        momentum = np.cross(position_km, velocity_km_s)
        plane = _plane_axes(unit(momentum))
        to_perigee = plane @ (np.cross(velocity_km_s, momentum) / EARTH_GM_KM3_S2 - unit(position_km))
        angle = np.arctan2(*(plane @ position_km)[::-1, None])
        parameter_km = float(momentum @ momentum) / EARTH_GM_KM3_S2
        return _timed(unit(momentum), parameter_km, to_perigee, np.array([time_utc_s]), angle, np.ones(1))

    def states_gcrf(self, time_utc_s: Floats) -> Floats:
        axis_km, eccentricity = self.semi_major_axis_km, self.eccentricity
        motion_rad_s = np.sqrt(EARTH_GM_KM3_S2 / axis_km**3)
        mean = motion_rad_s * (time_utc_s - self.perigee_utc_s) % (2 * np.pi)
        anomaly = np.full(len(mean), np.pi)
        for _ in range(12):
            anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / (
                1 - eccentricity * np.cos(anomaly)
            )
        tilt, node, perigee = np.radians([self.inclination_deg, self.node_deg, self.perigee_deg])
        normal = np.array([np.sin(tilt) * np.sin(node), -np.sin(tilt) * np.cos(node), np.cos(tilt)])
        turn = np.array([[np.cos(perigee), np.sin(perigee)], [-np.sin(perigee), np.cos(perigee)]])
        axes_km = axis_km * np.array([[1], [np.sqrt(1 - eccentricity**2)]]) * (turn @ _plane_axes(normal))
        cos, sin = np.cos(anomaly), np.sin(anomaly)
        rate = (motion_rad_s / (1 - eccentricity * cos))[:, None]
        return np.hstack(
            [
                np.column_stack([cos - eccentricity, sin]) @ axes_km,
                rate * np.column_stack([-sin, cos]) @ axes_km,
            ]
        )


def three_steps(time_utc_s: Floats, position_gcrf_km: Floats, covariance_km2: Floats) -> KeplerOrbit:
    """Each step weighs a fix by its variance in the direction that the step uses. Times must be in order."""

    def weights(direction: Floats) -> Floats:
        direction = np.broadcast_to(direction, position_gcrf_km.shape)
        return np.asarray(np.einsum("ni,nij,nj->n", direction, covariance_km2, direction) ** -0.5)

    forwards = np.cross(position_gcrf_km[:-1], position_gcrf_km[1:]).sum(axis=0)
    normal = np.linalg.svd(position_gcrf_km * weights(unit(forwards))[:, None], full_matrices=False)[2][-1]
    normal *= np.sign(normal @ forwards)

    # 1/r = (1 + e·cos(u − ω))/p is linear in 1/p and in the eccentricity vector over p.
    in_plane_km = position_gcrf_km @ _plane_axes(normal).T
    radius_km, radial = norm(in_plane_km), unit(position_gcrf_km)
    scale = weights(radial) * radius_km**2
    design = np.column_stack([np.ones(len(radius_km)), unit(in_plane_km)])
    shape = np.linalg.lstsq(design * scale[:, None], scale / radius_km)[0]
    if shape[0] <= np.hypot(*shape[1:]):
        raise OrbeaconError(Finding("weak-for-three-steps"))
    angle = np.arctan2(in_plane_km[:, 1], in_plane_km[:, 0])
    return _timed(
        normal, 1 / shape[0], shape[1:] / shape[0], time_utc_s, angle, weights(np.cross(normal, radial)) ** 2
    )


def solve_fixes(parts: Sequence[Fixes]) -> KeplerOrbit:
    """From the fixes of one interval of visibility, at any number of stations."""
    return _Arc(parts).solve(None)


def estimate_from_fixes(parts: Sequence[Fixes]) -> OrbitEstimate:
    """The covariance comes from repeating the steps on shaken fixes. J2 is the model's error."""
    arc = _Arc(parts)
    elements, ends_utc_s = arc.solve(None), arc.time_utc_s[[0, -1]]
    if elements.semi_major_axis_km * (1 - elements.eccentricity) < _LEAST_PERIGEE_KM:
        raise OrbeaconError(Finding("weak-for-three-steps"))
    state, random = elements.states_gcrf(ends_utc_s)[1], np.random.default_rng(0)
    errors = np.array([arc.solve(random).states_gcrf(ends_utc_s)[1] - state for _ in range(_DRAWS)])
    orbit = NumericalOrbit(float(ends_utc_s[1]), state, TWO_BODY, model_error_km(state, 0))
    return OrbitEstimate(orbit, errors.T @ errors / _DRAWS, float(ends_utc_s[0]), orbit.epoch_utc_s, ())


class _Arc:
    def __init__(self, parts: Sequence[Fixes]) -> None:
        time_utc_s = np.concatenate([each.time_utc_s for each in parts])
        order = np.argsort(time_utc_s, kind="stable")

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(each, name) for each in parts])[order]

        self.time_utc_s = time_utc_s[order]
        if len(order) < _LEAST_FIXES:
            raise OrbeaconError(Finding("few-fixes", least_epochs=_LEAST_FIXES))
        to_gcrf = rotation_gcrf_to_itrf(self.time_utc_s).swapaxes(1, 2)
        self._position_km = rotate(to_gcrf, joined("position_itrf_km"))
        self._by_delay_km = rotate(to_gcrf, joined("by_delay_km"))
        self._covariance_km2 = to_gcrf @ joined("covariance_km2") @ to_gcrf.swapaxes(1, 2)
        self._root_km = np.linalg.cholesky(self._covariance_km2).astype(float)
        self._part = np.repeat(np.arange(len(parts)), [len(each.time_utc_s) for each in parts])[order]

    def solve(self, random: np.random.Generator | None) -> KeplerOrbit:
        position_km = self._position_km
        if random is not None:
            position_km = position_km + rotate(self._root_km, random.normal(size=position_km.shape))
            position_km += self._by_delay_km * random.normal(size=self._part.max() + 1)[self._part, None]
        return three_steps(self.time_utc_s, position_km, self._covariance_km2)


def _plane_axes(normal: Floats) -> Floats:
    """Rows are the directions of the ascending node and of a quarter turn on."""
    node = np.arctan2(normal[0], -normal[1])
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    return np.stack([to_node, np.cross(normal, to_node)])


def _timed(
    normal: Floats,
    parameter_km: float,
    to_perigee: Floats,
    time_utc_s: Floats,
    angle: Floats,
    weights: Floats,
) -> KeplerOrbit:
    """The third step: each angle from the node gives a time of perigee by Kepler's equation."""
    eccentricity, perigee = float(norm(to_perigee)), np.arctan2(to_perigee[1], to_perigee[0])
    axis_km = parameter_km / (1 - eccentricity**2)
    anomaly = np.unwrap(
        np.arctan2(
            np.sqrt(1 - eccentricity**2) * np.sin(angle - perigee), eccentricity + np.cos(angle - perigee)
        )
    )
    since_s = (anomaly - eccentricity * np.sin(anomaly)) / np.sqrt(EARTH_GM_KM3_S2 / axis_km**3)
    return KeplerOrbit(
        float(np.degrees(np.arctan2(np.hypot(normal[0], normal[1]), normal[2]))),
        float(np.degrees(np.arctan2(normal[0], -normal[1])) % 360),
        float(axis_km),
        eccentricity,
        float(np.degrees(perigee) % 360),
        float(time_utc_s[0] + np.average(time_utc_s - time_utc_s[0] - since_s, weights=weights)),
    )
