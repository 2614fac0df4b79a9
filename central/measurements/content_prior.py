"""What is known beforehand of the electron content along a pass's rays, for a fit of one band.

The layer is thick, and its vertical content is a usual value times a random field. The field's leading modes
along one pass's rays are that pass's unknowns.
"""

import numpy as np

from central.dynamics import space_weather
from central.measurements.observable import Spread, Term
from common.arrays import Floats, dot, norm, unit
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.sites import Site

MODES, _BROAD_MODES = 10, 3

# Heights that part the content of a Chapman layer and its plasma tail into equal shares.
_HEIGHTS_KM = np.array([250.0, 325.0, 400.0, 520.0, 850.0])
# The field's share of the usual content, and the distance over which it is alike: the day's level, slopes
# and crests, and travelling waves.
# Each distance is a tenth of the one before.
_FIELD_SHARES, _WIDEST_KM = (0.4, 0.25, 0.08), 20_000.0
# So many rays' arrays stay in the processor's cache.
_ROWS_AT_ONCE = 4
_BROAD, FINE_CONTENT = Spread("broad electron content", 0.02, 10), Spread("fine electron content", 0.02, 30)
_NETWORK_SHARE, _STATION_SHARE = 0.7, 0.2
# The fit's cost grows with the cube of the number of stations that share an unknown.
_MOST_SHARING_STATIONS = 12
_MAGNETIC_POLE = unit(np.array([0.049, -0.156, 0.987]))
_YEAR_S, _TILT_RAD, _SOLSTICE_DAY = 365.2422 * DAY_S, np.radians(23.44), 171.5


def content_rates(time_utc_s: Floats, states_itrf: Floats, site_itrf_km: Floats, count_s: Floats) -> Floats:
    """The mean rate of a pass's slant content over each count, in TECU/s.

    The first column is the usual. The others are one sigma of each mode, the largest first.
    """
    steps_km = states_itrf[:, 3:] * count_s[:, None] / 2
    ends_km = np.stack([states_itrf[:, :3] + steps_km, states_itrf[:, :3] - steps_km], axis=1)
    directions, slants = _crossings(ends_km, site_itrf_km)
    tecu_s = slants * usual_vertical_tecu(directions, float(time_utc_s.mean()))
    tecu_s *= (np.array([1, -1]) / count_s[:, None])[..., None]
    count = len(time_utc_s)
    covariance = _lower_covariance(directions.reshape(count, -1, 3), tecu_s.reshape(count, -1))
    variances, shapes = np.linalg.eigh(covariance)
    modes = np.zeros((count, MODES))
    modes[:, : min(count, MODES)] = (shapes * np.sqrt(variances.clip(0)))[:, ::-1][:, :MODES]
    return np.column_stack([tecu_s.sum(axis=(1, 2)), modes])


def content_terms(level: int, first_mode: int, site: Site, stations: int) -> list[Term]:
    """For the columns of `content_rates`: lasting shares above the usual content, and a pass's own modes."""
    place = "the network" if stations <= _MOST_SHARING_STATIONS else f"the region of {site.name}"
    return [
        Term(level, _NETWORK_SHARE, shared_as=f"share of electrons above the usual over {place}"),
        Term(level, _STATION_SHARE, _BROAD, f"share of electrons above the usual over {site.name}"),
        *(
            Term(first_mode + mode, 1.0, _BROAD if mode < _BROAD_MODES else FINE_CONTENT, judged=False)
            for mode in range(MODES)
        ),
    ]


def usual_vertical_tecu(direction_itrf: Floats, time_utc_s: float) -> Floats:
    flux = float(space_weather.indices(np.array([time_utc_s]), warn=False).f107_mean[0])
    declination_rad = _TILT_RAD * np.cos(2 * np.pi * (time_utc_s - _SOLSTICE_DAY * DAY_S) / _YEAR_S)
    longitude_rad = 2 * np.pi * (14 / 24 - time_utc_s / DAY_S)
    sun = np.append(
        np.cos(declination_rad) * np.array([np.cos(longitude_rad), np.sin(longitude_rad)]),
        np.sin(declination_rad),
    )
    daylight = 0.25 + 0.75 * ((1 + dot(direction_itrf, sun)) / 2) ** 2
    tropics = 1 + 1.5 * np.exp(-((dot(direction_itrf, _MAGNETIC_POLE) / 0.5) ** 2))
    return np.asarray(0.3 * max(flux - 30, 30) * daylight * tropics)


def _lower_covariance(directions: Floats, weights: Floats) -> Floats:
    """Of each row's weighted sum of the field at its places. `eigh` reads only the lower triangle."""
    count, width = weights.shape
    covariance = np.zeros((count, count))
    for first in range(0, count, _ROWS_AT_ONCE):
        rows, before = slice(first, first + _ROWS_AT_ONCE), slice(first + _ROWS_AT_ONCE)
        field = _field_covariance(directions[rows].reshape(-1, 3) @ directions[before].reshape(-1, 3).T)
        by_row = (weights[rows, None] @ field.reshape(-1, width, field.shape[1])).reshape(
            -1, *weights[before].shape
        )
        covariance[rows, before] = dot(by_row, weights[before])
    return covariance


def _field_covariance(cosines: Floats) -> Floats:
    """Between places on the ground that lie at these angles from each other."""
    apart_km = np.sqrt(np.abs(1 - cosines) * (2 * EARTH_RADIUS_KM**2))
    field, fading = np.zeros_like(apart_km), np.exp(apart_km * (-1 / _WIDEST_KM))
    for order, share in enumerate(_FIELD_SHARES):
        if order:
            # The tenth power, by four products, costs far less than another exponential.
            fading = np.square(np.square(np.square(fading)) * fading)
        field += (apart_km * (share**2 * 10**order / _WIDEST_KM) + share**2) * fading
    return field


def _crossings(position_itrf_km: Floats, site_itrf_km: Floats) -> tuple[Floats, Floats]:
    """Where each ray crosses each height, and that height's share of slant over vertical content."""
    sight = unit(position_itrf_km - site_itrf_km)[..., None, :]
    ground_km, height_km = norm(site_itrf_km), norm(position_itrf_km) - norm(site_itrf_km)
    radii_km = ground_km + np.minimum(_HEIGHTS_KM, 0.9 * height_km[..., None])
    rise_km = dot(sight, site_itrf_km)
    chord_km = np.sqrt(radii_km**2 - ground_km**2 + rise_km**2)
    directions = unit(site_itrf_km + (chord_km - rise_km)[..., None] * sight)
    is_below = 1 / (1 + (_HEIGHTS_KM / height_km.mean()) ** 8)
    return directions, is_below * radii_km / chord_km / len(_HEIGHTS_KM)
