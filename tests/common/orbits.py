"""Made-up orbits and places, and their Skyfield twins as a second opinion."""

import math
from functools import cache

import numpy as np
from sgp4.api import WGS72, Satrec
from skyfield.api import EarthSatellite, load, wgs84

from common.elements import ElementSet
from common.sites import HorizonMask, Site
from common.timescales import parse_time

DAY_S = 86_400.0
EPOCH = parse_time("2019-12-31T06:00")
MINSK = Site("Minsk", 53.84, 27.47, 230)
MILKOVO = Site("Milkovo", 54.70, 158.62, 150)
QUITO = Site("Quito", -0.2, -78.5, 2850)
# A ridge to the north, and a mast two degrees wide to the east.
SKYLINE = HorizonMask(((0, 25), (60, 3), (89, 3), (89.1, 70), (91, 70), (91.1, 3), (200, 1), (320, 10)))

POLAR = ElementSet(28521, EPOCH, 82.95, 40.0, 0.004, 100.0, 260.0, 13.9, 5e-5)
LOW = ElementSet(25544, EPOCH, 51.64, 110.0, 0.0005, 80.0, 20.0, 15.9, 2e-5)
MOLNIYA = ElementSet(40296, EPOCH, 63.4, 290.0, 0.72, 270.0, 10.0, 2.006)
NAVSTAR = ElementSet(32711, EPOCH, 55.0, 10.0, 0.01, 30.0, 10.0, 2.0056)
# Over about 20 degrees east.
GEOSTATIONARY = ElementSet(37836, EPOCH, 0.05, 0.0, 0.0002, 0.0, 209.0, 1.0027)
DECAYING = ElementSet(99001, EPOCH - 60 * DAY_S, 51.6, 10.0, 0.001, 0.0, 0.0, 16.2, 5e-3)


@cache
def timescale():
    return load.timescale(builtin=True)


def skyfield_time(utc_s):
    days, seconds = np.divmod(utc_s, DAY_S)
    return timescale().utc(1970, 1, 1 + days, 0, 0, seconds)


def skyfield_site(site):
    return wgs84.latlon(site.latitude_deg, site.longitude_deg, site.height_m)


def skyfield_satellite(elements):
    record = Satrec()
    angles_deg = (elements.perigee_deg, elements.inclination_deg, elements.mean_anomaly_deg)
    record.sgp4init(
        *(WGS72, "i", 1, elements.epoch_utc_s / DAY_S + 7306, elements.bstar_per_earth_radius, 0, 0),
        *(elements.eccentricity, *map(math.radians, angles_deg)),
        *(elements.mean_motion_rev_day * math.tau / 1440, math.radians(elements.node_deg)),
    )
    return EarthSatellite.from_satrec(record, timescale())


def skyfield_direction_deg(elements, site, utc_s):
    sight = (skyfield_satellite(elements) - skyfield_site(site)).at(skyfield_time(np.asarray(utc_s)))
    elevation, azimuth, _ = sight.altaz()
    return azimuth.degrees, elevation.degrees


def skyfield_events(elements, site, start_utc_s, end_utc_s, mask_deg):
    """Times of rising, of culmination and of setting."""
    times, kinds = skyfield_satellite(elements).find_events(
        skyfield_site(site), skyfield_time(start_utc_s), skyfield_time(end_utc_s), mask_deg
    )
    utc_s = np.array([time.utc_datetime().timestamp() for time in times])
    return [utc_s[kinds == kind] for kind in range(3)]
