"""Precise orbits and catalogue TLEs, read and propagated without the product, to judge it by."""

import gzip
from datetime import UTC, datetime
from functools import cache

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

DAY_S = 86400.0
_TAI_MINUS_UTC_S = 37.0
_TIMESCALE = load.timescale(builtin=True)


def utc(*calendar):
    return datetime(*calendar, tzinfo=UTC).timestamp()


@cache
def jason3_truth(data):
    """Times in UTC and Earth-fixed positions in km, from the CNES precise orbit of December 2019."""
    rows = {}
    for path in sorted((data / "orbits/jason3-2019").glob("*.sp3.gz")):
        for line in gzip.decompress(path.read_bytes()).decode().splitlines():
            if line.startswith("* "):
                time_utc_s = utc(*map(int, line.split()[1:6])) - _TAI_MINUS_UTC_S
            elif line.startswith("P"):
                rows[time_utc_s] = [float(word) for word in line.split()[1:4]]
    times = np.array(sorted(rows))
    return times, np.array([rows[time] for time in times])


def tle_positions_itrf_km(line1, line2, time_utc_s):
    """By Skyfield. It leaves out polar motion, which is 15 m."""
    return EarthSatellite(line1, line2, ts=_TIMESCALE).at(_skyfield_times(time_utc_s)).frame_xyz(itrs).km.T


def jason3_errors_km(data, line1, line2, start_utc_s):
    """A TLE's distance from the precise orbit through the day after a time."""
    times, positions_km = jason3_truth(data)
    day = np.flatnonzero((times >= start_utc_s) & (times <= start_utc_s + DAY_S))[::3]
    return np.linalg.norm(tle_positions_itrf_km(line1, line2, times[day]) - positions_km[day], axis=1)


def catalogue_errors_km(path, line1, line2, start_utc_s):
    """A TLE's distance, through the day after a time, from the file's TLE nearest the middle of that day."""
    lines = path.read_text().splitlines()
    nearest = min(
        zip(lines[::2], lines[1::2], strict=True),
        key=lambda pair: abs(
            EarthSatellite(*pair, ts=_TIMESCALE).epoch.utc_datetime().timestamp() - start_utc_s - DAY_S / 2
        ),
    )
    times = start_utc_s + np.arange(0, DAY_S, 180.0)
    return np.linalg.norm(
        tle_positions_itrf_km(line1, line2, times) - tle_positions_itrf_km(*nearest, times), axis=1
    )


def tle_range_rates_km_s(line1, line2, site, time_utc_s):
    """By Skyfield, with no light time."""
    station = wgs84.latlon(site.latitude_deg, site.longitude_deg, site.height_m)
    relative = (EarthSatellite(line1, line2, ts=_TIMESCALE) - station).at(_skyfield_times(time_utc_s))
    return relative.frame_latlon_and_rates(station)[5].km_per_s


def _skyfield_times(time_utc_s):
    days, seconds = np.divmod(time_utc_s, DAY_S)
    return _TIMESCALE.utc(1970, 1, 1 + days.astype(int), 0, 0, seconds)
