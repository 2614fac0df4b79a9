"""NRLMSISE-00 by pymsis. It needs no numba, so a TLE's fit may ask it too."""

import numpy as np
import pymsis

from central.dynamics.space_weather import Indices, indices
from common.arrays import Floats

# The switch that makes the model follow the three-hourly ap, and so a storm.
_OPTIONS = pymsis.msis.create_options(geomagnetic_activity=-1)
# Latitude, and longitude from the midnight meridian, of places that stand for a whole shell.
_SHELL_DEG = np.array([[55.0, 45.0], [-20.0, 135.0], [20.0, 225.0], [-55.0, 315.0]])


def run_model(time_utc_s: Floats, place: Floats, weather: Indices) -> Floats:
    """A row of pymsis's output for each time. `place` is rows of longitude, latitude and height in km."""
    longitude_deg, latitude_deg, height_km = place
    # pymsis counts whole seconds. The rest goes into the longitude, so that local time runs smoothly.
    whole_s, rest_s = np.divmod(time_utc_s, 1)
    output: Floats = pymsis.calculate(
        whole_s.astype("datetime64[s]"),
        longitude_deg + rest_s / 240,
        latitude_deg,
        np.maximum(height_km, 0),
        weather.f107,
        weather.f107_mean,
        weather.ap,
        options=_OPTIONS,
        version=0,
    )
    return output.reshape(len(time_utc_s), -1)


def shell_density_kg_m3(time_utc_s: Floats, height_km: Floats) -> Floats:
    """The mean round the Earth at each time and height. It is for ratios, so a stale table is no alarm."""
    times_utc_s, heights_km = (np.repeat(values, len(_SHELL_DEG)) for values in (time_utc_s, height_km))
    latitude_deg, from_midnight_deg = np.tile(_SHELL_DEG.T, len(time_utc_s))
    place = np.array([(from_midnight_deg - times_utc_s / 240) % 360, latitude_deg, heights_km])
    densities = run_model(times_utc_s, place, indices(times_utc_s, warn=False))[:, 0].astype(float)
    return np.asarray(densities.reshape(-1, len(_SHELL_DEG)).mean(axis=1))
