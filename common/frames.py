"""Rotations between SGP4's frame (TEME), the celestial frame (GCRF) and the Earth-fixed one (ITRF).

A state is an array whose last axis is x, y, z in km and their rates in km/s.
"""

from functools import lru_cache

import erfa
import numpy as np

from common.arrays import Floats, unit
from common.constants import EARTH_ROTATION_RAD_S
from common.earth_orientation import EarthOrientation, earth_orientation
from common.timescales import TT_MINUS_TAI_S, julian_date, utc_to_tai

# Interpolating precession and nutation over this step errs by under a millimetre at 7000 km.
_NUTATION_STEP_S = 3600.0


def rotation_teme_to_itrf(time_utc_s: Floats) -> Floats:
    """One 3x3 matrix a time: the 1982 mean sidereal time, then polar motion (Vallado et al., 2006)."""
    orientation = earth_orientation(time_utc_s)
    sidereal_rad = erfa.gmst82(*julian_date(time_utc_s + orientation.ut1_minus_utc_s))
    return _spin_and_wobble(sidereal_rad, orientation)


def rotation_gcrf_to_itrf(time_utc_s: Floats) -> Floats:
    """One 3x3 matrix a time: IAU 2006/2000A precession and nutation, rotation angle, polar motion."""
    return _rotation_and_pole(time_utc_s)[0]


def rotation_gcrf_to_cirs(time_utc_s: Floats) -> Floats:
    """Precession and nutation. The series is slow, so it is summed hourly and interpolated."""
    steps = (utc_to_tai(time_utc_s) + TT_MINUS_TAI_S) / _NUTATION_STEP_S
    before = np.floor(steps)
    nodes = np.union1d(before, before + 1)
    matrices = np.array([_precession_at(node) for node in nodes.tolist()]).reshape(-1, 3, 3)
    index = np.searchsorted(nodes, before)
    share = (steps - before)[..., None, None]
    return np.asarray((1 - share) * matrices[index] + share * matrices[index + 1])


def state_inertial_to_itrf(rotation: Floats, state: Floats, pole_itrf: Floats | None = None) -> Floats:
    """The Earth spins about `pole_itrf`. The default is the inertial z axis, which holds only for TEME."""
    position_km = rotate(rotation, state[..., :3])
    spin_km_s = _spin_about_km_s(rotation[..., 2] if pole_itrf is None else pole_itrf, position_km)
    return np.concatenate([position_km, rotate(rotation, state[..., 3:]) - spin_km_s], axis=-1)


def state_teme_to_itrf(time_utc_s: Floats, state_teme: Floats) -> Floats:
    return state_inertial_to_itrf(rotation_teme_to_itrf(time_utc_s), state_teme)


def state_itrf_to_teme(time_utc_s: Floats, state_itrf: Floats) -> Floats:
    rotation = rotation_teme_to_itrf(time_utc_s)
    return _state_itrf_to_inertial(rotation, state_itrf, rotation[..., 2])


def state_gcrf_to_itrf(time_utc_s: Floats, state_gcrf: Floats) -> Floats:
    rotation, pole_itrf = _rotation_and_pole(time_utc_s)
    return state_inertial_to_itrf(rotation, state_gcrf, pole_itrf)


def state_itrf_to_gcrf(time_utc_s: Floats, state_itrf: Floats) -> Floats:
    rotation, pole_itrf = _rotation_and_pole(time_utc_s)
    return _state_itrf_to_inertial(rotation, state_itrf, pole_itrf)


def matrix_teme_to_itrf(time_utc_s: Floats) -> Floats:
    """`state_teme_to_itrf` as one 6x6 matrix a time, for partials and covariances."""
    rotation = rotation_teme_to_itrf(time_utc_s)
    return _state_matrix(rotation, rotation[..., 2])


def matrix_gcrf_to_itrf(time_utc_s: Floats) -> Floats:
    return _state_matrix(*_rotation_and_pole(time_utc_s))


def matrix_itrf_to_gcrf(time_utc_s: Floats) -> Floats:
    matrix = matrix_gcrf_to_itrf(time_utc_s)
    # The inverse of [[R, 0], [dR/dt, R]] is the same with each block transposed.
    return matrix.reshape(*matrix.shape[:-2], 2, 3, 2, 3).swapaxes(-1, -3).reshape(matrix.shape)


def rotate(rotation: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", rotation, vectors))


def earth_spin_km_s(position_itrf_km: Floats) -> Floats:
    """ω × r: the inertial velocity of a point fixed to the Earth, on ITRF's axes.

    It takes ω along z, which polar motion makes wrong by 1 mm/s. That suits directions, partials and
    differences between two points. The transforms above use the true pole.
    """
    velocity_km_s = np.zeros_like(position_itrf_km)
    velocity_km_s[..., 0] = -EARTH_ROTATION_RAD_S * position_itrf_km[..., 1]
    velocity_km_s[..., 1] = EARTH_ROTATION_RAD_S * position_itrf_km[..., 0]
    return velocity_km_s


def orbit_axes(position_km: Floats, inertial_velocity_km_s: Floats) -> Floats:
    """Matrices whose rows are the radial, along-track and cross-track directions."""
    radial = unit(position_km)
    cross_track = unit(np.cross(position_km, inertial_velocity_km_s).astype(float, copy=False))
    return np.stack([radial, np.cross(cross_track, radial), cross_track], axis=-2)


def matrix_inertial_to_rtn(state_inertial: Floats) -> Floats:
    """6x6 matrices onto the `orbit_axes`, held still: a velocity is turned, and stays an inertial one."""
    matrix = np.zeros((*state_inertial.shape[:-1], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = orbit_axes(state_inertial[..., :3], state_inertial[..., 3:])
    return matrix


def covariances_to_rtn(frame: str, time_utc_s: Floats, states: Floats, covariances: Floats) -> Floats:
    """On the radial, along-track and cross-track axes of the states. The frame is ITRF or inertial."""
    to_inertial = matrix_itrf_to_gcrf(time_utc_s) if frame == "ITRF" else np.eye(6)
    to_rtn = matrix_inertial_to_rtn(rotate(to_inertial, states)) @ to_inertial
    turned = to_rtn @ covariances @ to_rtn.swapaxes(-1, -2)
    return np.asarray(turned + turned.swapaxes(-1, -2)) / 2


def _rotation_and_pole(time_utc_s: Floats) -> tuple[Floats, Floats]:
    """From GCRF to ITRF, and the ITRF direction of the axis that the Earth spins about."""
    orientation = earth_orientation(time_utc_s)
    angle_rad = erfa.era00(*julian_date(time_utc_s + orientation.ut1_minus_utc_s))
    from_cirs = _spin_and_wobble(angle_rad, orientation)
    return from_cirs @ rotation_gcrf_to_cirs(time_utc_s), from_cirs[..., 2]


# A fit asks for the same hours in every iteration.
@lru_cache(maxsize=10_000)
def _precession_at(step: float) -> Floats:
    return np.asarray(erfa.c2i06a(*julian_date(np.asarray(step * _NUTATION_STEP_S))))


def _state_itrf_to_inertial(rotation: Floats, state_itrf: Floats, pole_itrf: Floats) -> Floats:
    back = np.swapaxes(rotation, -1, -2)
    velocity_km_s = state_itrf[..., 3:] + _spin_about_km_s(pole_itrf, state_itrf[..., :3])
    return np.concatenate([rotate(back, state_itrf[..., :3]), rotate(back, velocity_km_s)], axis=-1)


def _state_matrix(rotation: Floats, pole_itrf: Floats) -> Floats:
    matrix = np.zeros((*rotation.shape[:-2], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = rotation
    spin = _spin_about_km_s(pole_itrf[..., None, :], rotation.swapaxes(-1, -2))
    matrix[..., 3:, :3] = -spin.swapaxes(-1, -2)
    return matrix


def _spin_about_km_s(pole_itrf: Floats, position_itrf_km: Floats) -> Floats:
    """ω × r for a pole (a, b, 1). It is written out, as `np.cross` is slow."""
    a, b = pole_itrf[..., 0], pole_itrf[..., 1]
    x, y, z = position_itrf_km[..., 0], position_itrf_km[..., 1], position_itrf_km[..., 2]
    return EARTH_ROTATION_RAD_S * np.stack([b * z - y, x - a * z, a * y - b * x], axis=-1)


def _spin_and_wobble(angle_rad: Floats, orientation: EarthOrientation) -> Floats:
    """A turn about z, then polar motion to first order, which is exact to 1e-11."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y = orientation.pole_x_rad, orientation.pole_y_rad
    rows = [cos, sin, x, -sin, cos, -y, -x * cos - y * sin, y * cos - x * sin, np.ones_like(x)]
    return np.stack(rows, axis=-1).reshape(*np.shape(angle_rad), 3, 3)
