"""The size of an orbit, and differences on its own axes."""

import math
from dataclasses import dataclass

import numpy as np

from central.dynamics.equinoctial import ECCENTRICITY_X, ECCENTRICITY_Y, MEAN_MOTION, state_to_equinoctial
from central.dynamics.numerical_orbit import NumericalOrbit
from common.arrays import Floats, norm
from common.constants import EARTH_GM_KM3_S2
from common.ephemeris import Ephemeris
from common.frames import orbit_axes, rotate, rotation_gcrf_to_itrf

AXES = ("radial", "along", "cross")


@dataclass(frozen=True)
class Shape:
    """Osculating, so good to a part in a thousand."""

    period_s: float
    semi_major_axis_km: float
    perigee_radius_km: float

    @classmethod
    def of(cls, state_inertial: Floats) -> "Shape":
        elements = state_to_equinoctial(state_inertial).tolist()
        axis_km = math.cbrt(EARTH_GM_KM3_S2 / elements[MEAN_MOTION] ** 2)
        eccentricity = math.hypot(elements[ECCENTRICITY_X], elements[ECCENTRICITY_Y])
        return cls(math.tau / elements[MEAN_MOTION], axis_km, axis_km * (1 - eccentricity))


def axes_of(states_inertial: Floats) -> Floats:
    return orbit_axes(states_inertial[:, :3], states_inertial[:, 3:])


def offsets_km(states_inertial: Floats, position_inertial_km: Floats) -> Floats:
    """Where the positions lie from the states: radial, along-track and cross-track.

    Along-track is measured round the orbit, so that a long lead does not look like a loss of height.
    """
    radial_km, along_km, cross_km = rotate(axes_of(states_inertial), position_inertial_km).T
    radius_km = norm(states_inertial[:, :3])
    return np.column_stack(
        [np.hypot(radial_km, along_km) - radius_km, radius_km * np.arctan2(along_km, radial_km), cross_km]
    )


def positions_gcrf_km(table: Ephemeris) -> Floats:
    return rotate(rotation_gcrf_to_itrf(table.time_utc_s).swapaxes(1, 2), table.position_itrf_km)


def table_offsets_km(orbit: NumericalOrbit, table: Ephemeris) -> Floats:
    """The same, of a table's rows from an orbit."""
    return offsets_km(orbit.states_gcrf(table.time_utc_s), positions_gcrf_km(table))


def axis_sigmas_km(states_inertial: Floats, covariances: Floats) -> Floats:
    """Radial, along-track and cross-track, from covariances on the states' own frame."""
    axes = axes_of(states_inertial)
    return np.asarray(np.sqrt(np.einsum("nij,njk,nik->ni", axes, covariances[:, :3, :3], axes).clip(0)))
