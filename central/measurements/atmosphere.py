"""How the air and the ionosphere lengthen a radio path from the ground to a satellite."""

import numpy as np

from common.arrays import Floats, dot, norm, unit
from common.constants import EARTH_RADIUS_KM

# The path is 40.308·TEC/f² metres longer for the code and as much shorter for the carrier. A TECU is 1e16/m².
IONOSPHERE_KM_HZ2_PER_TECU = 40.308e13
# The standard atmosphere's zenith delay at sea level, dry and wet, and the scale height of the two together.
_ZENITH_DELAY_KM, _SCALE_HEIGHT_M = 2.4e-3, 7700.0
_SHELL_HEIGHT_KM = 400.0
# The mapping function is not meant for lower rays.
_LOWEST_SINE = np.sin(np.radians(1.5))


def elevation_sine(position_itrf_km: Floats, site_itrf_km: Floats) -> Floats:
    """Above the geocentric horizon, which lies within 0.2° of the true one."""
    return dot(unit(position_itrf_km - site_itrf_km), unit(site_itrf_km))


def troposphere_km(position_itrf_km: Floats, site_itrf_km: Floats, height_m: Floats | float) -> Floats:
    """The zenith delay under Black and Eisner's mapping function (1984)."""
    sine = np.maximum(elevation_sine(position_itrf_km, site_itrf_km), _LOWEST_SINE)
    zenith_km = _ZENITH_DELAY_KM * np.exp(-np.asarray(height_m) / _SCALE_HEIGHT_M)
    return np.asarray(zenith_km * 1.001 / np.sqrt(0.002001 + sine**2))


def ionosphere_slant_factor(position_itrf_km: Floats, site_itrf_km: Floats) -> Floats:
    """Slant over vertical electron content, for a thin shell that stays under the satellite."""
    shell_km = np.minimum(_SHELL_HEIGHT_KM, 0.75 * (norm(position_itrf_km) - EARTH_RADIUS_KM))
    cosine_squared = 1 - elevation_sine(position_itrf_km, site_itrf_km) ** 2
    return np.asarray((1 - cosine_squared * (EARTH_RADIUS_KM / (EARTH_RADIUS_KM + shell_km)) ** 2) ** -0.5)
