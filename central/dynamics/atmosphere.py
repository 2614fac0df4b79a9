"""Air density by NRLMSISE-00, at every height."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from central.dynamics.compiled import kernel
from central.dynamics.msis import run_model
from central.dynamics.space_weather import AP_INTERVAL_S, Indices, indices, table_version
from common.arrays import Floats
from common.constants import EARTH_FLATTENING, EARTH_GM_KM3_S2, EARTH_RADIUS_KM

# The model's species in the order of its output: N2, O2, O, He, H, Ar, N and hot oxygen.
_MASSES_U = (28.0, 32.0, 16.0, 4.0, 1.0, 40.0, 14.0, 16.0)
_HOT_OXYGEN_K = 4000.0
_GAS_CONSTANT_KM2_S2_K = 8.314462e-3
_ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2 - EARTH_FLATTENING)


class Air(NamedTuple):
    """Density at some points, and how it changes near them. Vectors are GCRF, of shape (3, points)."""

    position_km: Floats
    density_kg_m3: Floats
    log_gradient_per_km: Floats


def density_kg_m3(time_utc_s: Floats, position_itrf_km: Floats) -> Floats:
    """For positions of shape (times, 3)."""
    unturned = np.repeat(np.eye(3)[..., None], len(time_utc_s), axis=2)
    place = geodetic_places(np.ascontiguousarray(position_itrf_km.T), unturned)[0]
    return run_model(time_utc_s, place, indices(time_utc_s))[:, 0].astype(float)


def sample_air(time_utc_s: Floats, position_gcrf_km: Floats, rotation_gcrf_to_itrf: Floats) -> Air:
    """The times lie within one three-hour interval of ap."""
    place, up = geodetic_places(position_gcrf_km, rotation_gcrf_to_itrf)
    count = len(time_utc_s)
    weather = _interval_indices(time_utc_s[count // 2] // AP_INTERVAL_S, count, table_version())
    return Air(position_gcrf_km, *_density_and_gradient(run_model(time_utc_s, place, weather), place[2], up))


@lru_cache(maxsize=1024)
def _interval_indices(interval: float, count: int, _table_version: int) -> Indices:
    return indices(np.full(count, interval * AP_INTERVAL_S))


@kernel
def geodetic_places(position_km: Floats, rotation_to_itrf: Floats) -> tuple[Floats, Floats]:
    """Rows of longitude and latitude in degrees and height in km, and the vertical on the positions' axes."""
    count = position_km.shape[1]
    place, up = np.empty((3, count)), np.empty((3, count))
    fixed = np.empty(3)
    for i in range(count):
        for axis in range(3):
            fixed[axis] = 0.0
            for other in range(3):
                fixed[axis] += rotation_to_itrf[axis, other, i] * position_km[other, i]
        x, y, z = fixed[0], fixed[1], fixed[2]
        # The vertical meets the axis this far below the centre. Each round gains two digits.
        below = length = curvature_km = 0.0
        for _ in range(4):
            length = math.sqrt(x * x + y * y + (z + below) ** 2)
            sine = (z + below) / length
            curvature_km = EARTH_RADIUS_KM / math.sqrt(1 - _ECCENTRICITY_SQUARED * sine * sine)
            below = curvature_km * _ECCENTRICITY_SQUARED * sine
        length = math.sqrt(x * x + y * y + (z + below) ** 2)
        place[0, i] = math.degrees(math.atan2(y, x))
        place[1, i] = math.degrees(math.atan2(z + below, math.sqrt(x * x + y * y)))
        place[2, i] = length - curvature_km
        for axis in range(3):
            up[axis, i] = (position_km[axis, i] + below * rotation_to_itrf[2, axis, i]) / length
    return place, up


@kernel
def _density_and_gradient(output: Floats, height_km: Floats, up: Floats) -> tuple[Floats, Floats]:
    """Each species thins out with its own scale height, kT/mg."""
    count = len(height_km)
    density, gradient = np.empty(count), np.empty((3, count))
    for i in range(count):
        total = thinning = 0.0
        for species, mass_u in enumerate(_MASSES_U):
            share = mass_u * output[i, 1 + species]
            # The model leaves some species out in the lower air, as NaN.
            if share > 0:
                total += share
                thinning += share * mass_u / (_HOT_OXYGEN_K if species == 7 else float(output[i, 10]))
        gravity_km_s2 = EARTH_GM_KM3_S2 / (EARTH_RADIUS_KM + height_km[i]) ** 2
        density[i] = output[i, 0]
        for axis in range(3):
            gradient[axis, i] = -up[axis, i] * gravity_km_s2 * thinning / (total * _GAS_CONSTANT_KM2_S2_K)
    return density, gradient
