"""How the air lifts a ray from a satellite."""

import numpy as np

from common.arrays import Floats
from common.constants import EARTH_RADIUS_KM

# The standard atmosphere, and the air for which Bennett's formula holds.
_SEA_LEVEL_HPA, _SEA_LEVEL_K, _LAPSE_K_M, _PRESSURE_POWER = 1013.25, 288.15, 0.0065, 5.25588
_BENNETT_HPA, _BENNETT_K = 1010.0, 283.0
_LOWEST_DEG = -1.0
# Edlén's n − 1 for green light in Bennett's air, and the next term of Laplace's series.
_LAPLACE_ARCSEC = (58.05, -0.0645)
# Laplace's series holds to 0.5″ above the upper of these elevations, and diverges near the horizon.
_BLEND_DEG = (6.0, 12.0)
_SCALE_HEIGHT_KM = 8.0


def refraction_arcsec(apparent_deg: Floats, height_m: Floats | float) -> Floats:
    """For a star seen at that elevation, in the standard atmosphere at the station's height.

    Laplace's series, which gives way to Bennett's formula (1982) near the horizon.
    """
    cooling = 1 - _LAPSE_K_M * np.asarray(height_m) / _SEA_LEVEL_K
    density = _SEA_LEVEL_HPA / _BENNETT_HPA * _BENNETT_K / _SEA_LEVEL_K * cooling ** (_PRESSURE_POWER - 1)
    low_deg = np.maximum(apparent_deg, _LOWEST_DEG)
    bennett = 60 / np.tan(np.radians(low_deg + 7.31 / (low_deg + 4.4)))
    tangent = 1 / np.tan(np.radians(np.maximum(apparent_deg, _BLEND_DEG[0])))
    laplace = tangent * (_LAPLACE_ARCSEC[0] + _LAPLACE_ARCSEC[1] * tangent**2)
    return np.asarray(density * (bennett + np.interp(apparent_deg, _BLEND_DEG, (0, 1)) * (laplace - bennett)))


def nearness_share(apparent_deg: Floats, range_km: Floats) -> Floats:
    """The share of a star's refraction that a satellite shows: the ray bends some way from the station."""
    sine = np.sin(np.radians(np.maximum(apparent_deg, 0)))
    bend_km = _SCALE_HEIGHT_KM / np.sqrt(sine**2 + np.pi / 2 * _SCALE_HEIGHT_KM / EARTH_RADIUS_KM)
    return np.asarray((1 - bend_km / range_km).clip(0.5))
