"""The Earth's attitude and the places of Sun and Moon, as polynomials that each serve one UTC day."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import erfa
import numpy as np

from central.dynamics.compiled import kernel
from common.arrays import Floats
from common.constants import DAY_S, EARTH_ROTATION_RAD_S
from common.earth_orientation import earth_orientation, table_in_use
from common.timescales import TT_MINUS_TAI_S, julian_date, utc_to_tai

AU_KM = 149_597_870.7

# Five Chebyshev points a day hold the Moon to 10 m, and the Earth's axis to a micro-arcsecond.
_SAMPLES = np.cos(np.pi * (np.arange(5) + 0.5) / 5)
_FIT = np.linalg.inv(np.vander(_SAMPLES))
_ANGLE, _POLE_X, _POLE_Y, _SUN, _MOON, _COLUMNS = 9, 10, 11, 12, 15, 18


class Sky(NamedTuple):
    """The last axis of each array is time. Sun and Moon are geocentric, in GCRF."""

    rotation_gcrf_to_itrf: Floats
    sun_km: Floats
    moon_km: Floats


def sky_in_day(day: int, seconds_of_day: Floats) -> Sky:
    """`day` counts from 1970."""
    return Sky(*_evaluate(_day_polynomials(day, table_in_use().time_utc_s[-1]), seconds_of_day))


@lru_cache(maxsize=2000)
def _day_polynomials(day: int, _table_end_utc_s: float) -> Floats:
    """The second argument makes an imported Earth orientation table take effect."""
    seconds = (_SAMPLES + 1) * DAY_S / 2
    time_utc_s = day * DAY_S + seconds
    terrestrial = julian_date(utc_to_tai(time_utc_s) + TT_MINUS_TAI_S)
    orientation = earth_orientation(time_utc_s)
    midnight_rad = erfa.era00(*julian_date(np.array(day * DAY_S)))
    values = [
        erfa.c2i06a(*terrestrial).reshape(-1, 9),
        midnight_rad + EARTH_ROTATION_RAD_S * (seconds + orientation.ut1_minus_utc_s),
        orientation.pole_x_rad,
        orientation.pole_y_rad,
        -AU_KM * erfa.epv00(*terrestrial)[0]["p"],
        AU_KM * erfa.moon98(*terrestrial)["p"] + _moon_correction_km(day, seconds / DAY_S),
    ]
    return np.asarray(_FIT @ np.column_stack(values))


def _moon_correction_km(day: int, shares: Floats) -> Floats:
    """ERFA's Moon is up to 30 km off, which moves a Molniya orbit by metres in a day. This leaves 1 km."""
    table = _moon_corrections_km()
    if not 0 <= day < len(table) - 1:
        return np.zeros(3)
    return np.asarray(table[day] + shares[:, None] * (table[day + 1] - table[day]))


@cache
def _moon_corrections_km() -> Floats:
    """JPL's DE440 less `erfa.moon98`, in GCRF, at each midnight from 1970 to 2070."""
    with np.load(Path(__file__).parent / "data" / "moon_de440.npz") as saved:
        return np.asarray(saved["quarter_km"].T / 4)


@kernel
def _evaluate(polynomials: Floats, seconds: Floats) -> tuple[Floats, Floats, Floats]:
    """The rotation is composed as in `common.frames`."""
    count = len(seconds)
    rotation, sun, moon = np.empty((3, 3, count)), np.empty((3, count)), np.empty((3, count))
    value = np.empty(_COLUMNS)
    for i in range(count):
        argument = 2 * seconds[i] / DAY_S - 1
        for column in range(_COLUMNS):
            total = 0.0
            for power in range(len(polynomials)):
                total = total * argument + polynomials[power, column]
            value[column] = total
        cos, sin = math.cos(value[_ANGLE]), math.sin(value[_ANGLE])
        for axis in range(3):
            x = cos * value[axis] + sin * value[3 + axis]
            y = cos * value[3 + axis] - sin * value[axis]
            z = value[6 + axis]
            rotation[0, axis, i] = x + value[_POLE_X] * z
            rotation[1, axis, i] = y - value[_POLE_Y] * z
            rotation[2, axis, i] = z - value[_POLE_X] * x + value[_POLE_Y] * y
            sun[axis, i], moon[axis, i] = value[_SUN + axis], value[_MOON + axis]
    return rotation, sun, moon
