"""Satellites that no catalogue holds: random low orbits, heard through a cubesat's drifting transmitter."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from central.dynamics.sgp4_traits import drag_km_day2_per_bstar
from central.estimation.uncertainty import distance_km
from central.measurements.doppler import DopplerPass
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.formats.element_files import read_elements
from common.observations.doppler import DopplerCurve
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask, Site
from tests.references import DAY_S, utc

START_UTC_S, SATELLITE = utc(2024, 3, 1), 70001
LOW = ElementSet(SATELLITE, START_UTC_S, 51.6, 40, 1e-3, 30, 100, 15.0, 1e-4)
# The drift in 300 s and the warm-up, as shares of the carrier.
TRANSMITTERS = {"steady": (1e-8, 0), "drifting": (1e-7, 0), "warming": (5e-8, 1e-6)}


def random_orbit(random):
    """Any plane, a perigee of 400 to 1200 km, and in half the cases an eccentricity of up to 0.1."""
    eccentricity = random.uniform(0, random.choice([0.003, 0.1]))
    axis_km = (EARTH_RADIUS_KM + random.uniform(400, 1200)) / (1 - eccentricity)
    rev_day = np.sqrt(EARTH_GM_KM3_S2 / axis_km**3) * DAY_S / (2 * np.pi)
    node, perigee, anomaly = random.uniform(0, 360, 3)
    tilt, bstar = np.degrees(np.arccos(random.uniform(-1, 1))), random.uniform(0, 3e-4)
    return ElementSet(SATELLITE, START_UTC_S, tilt, node, eccentricity, perigee, anomaly, rev_day, bstar)


def hear(elements, sites, start_utc_s, end_utc_s, random, transmitter="drifting"):
    """Every pass over 10 degrees at 437 MHz, with 10 Hz of noise and clocks that are 0.2 s off."""
    drift, warm_up = TRANSMITTERS[transmitter]
    lag_s, passes = random.uniform(60, 200), []
    for site in sites:
        for window in find_passes(elements, site, start_utc_s, end_utc_s, HorizonMask.flat(5)):
            since_s = np.arange(0, window.end_utc_s - window.start_utc_s, 5.0)
            if window.max_elevation_deg < 10 or len(since_s) < 30:
                continue
            time_utc_s = window.start_utc_s + since_s
            share = 1 + random.normal(0, 1e-6) + random.normal(0, drift) * since_s / 300
            share += warm_up * random.normal(1, 0.2) * np.exp(-since_s / lag_s)
            states = propagate_itrf(elements, time_utc_s)
            heard_hz = 437e6 * share * doppler_factor(states, site.position_itrf_km)
            curve = DopplerCurve(time_utc_s + random.normal(0, 0.2), random.normal(heard_hz, 10))
            passes.append(DopplerPass(curve, site))
    return sorted(passes, key=lambda each: each.middle_utc_s)


def random_scene(seed):
    """One day at three stations up to 2000 km apart for an even seed, and three days at one for an odd."""
    random = np.random.default_rng([16, seed])
    while True:
        truth, days = random_orbit(random), 3 if seed % 2 else 1
        reach_deg = min(truth.inclination_deg, 180 - truth.inclination_deg, 60) + 5
        home = Site("S0", random.uniform(-reach_deg, reach_deg), random.uniform(-160, 160), 100)
        others = [
            replace(
                home,
                name=f"S{number}",
                latitude_deg=home.latitude_deg + north,
                longitude_deg=home.longitude_deg + east,
            )
            for number, (north, east) in enumerate(random.uniform(-8, 8, (2, 2)), 1)
        ]
        transmitter = list(TRANSMITTERS)[seed // 2 % 3]
        sites = [home] if seed % 2 else [home, *others]
        passes = hear(truth, sites, START_UTC_S, START_UTC_S + days * DAY_S, random, transmitter)
        if len(passes) >= 4:
            return SimpleNamespace(truth=truth, passes=passes, transmitter=transmitter, sites=sites)


def off_by(truth, cause, at_utc_s, along_km):
    """Elements that put the satellite about that far behind at a time, for one of the usual causes."""
    days = (at_utc_s - truth.epoch_utc_s) / DAY_S
    turns = along_km / truth.semi_major_axis_km / (2 * np.pi)
    if cause == "place":
        return replace(truth, mean_anomaly_deg=(truth.mean_anomaly_deg - 360 * turns) % 360)
    if cause == "period":
        return replace(truth, mean_motion_rev_day=truth.mean_motion_rev_day - turns / days)
    if cause == "slip":
        return slipped(truth, turns * truth.period_s)
    bstar = 2 * along_km / days**2 / drag_km_day2_per_bstar(truth)
    return replace(truth, bstar_per_earth_radius=truth.bstar_per_earth_radius - bstar)


def slipped(elements, late_s):
    """The same ground track, later."""
    return replace(
        elements, epoch_utc_s=elements.epoch_utc_s + late_s, node_deg=elements.node_deg + late_s / 240
    )


# The age of the elements in days at which each cause is tried.
AGES_DAYS = {"place": 1, "slip": 0.3, "period": 3, "drag": 20}


def first_pass_scene(seed, cause, age_days=None, along_km=3000):
    """A launch orbit, one pass of it, elements that are far off, and the true start of the next pass."""
    random = np.random.default_rng([3, seed])
    node, perigee, anomaly = random.uniform(0, 360, 3)
    tilt, rev_day = random.choice([51.6, 97.5]), random.uniform(15.0, 15.4)
    truth = ElementSet(SATELLITE, START_UTC_S, tilt, node, 1e-3, perigee, anomaly, rev_day, 3e-4)
    site, start_utc_s = (
        Site("Home", random.uniform(30, 55), 4, 10),
        START_UTC_S + (age_days or AGES_DAYS[cause]) * DAY_S,
    )
    transmitter = list(TRANSMITTERS)[seed % 3]
    first, second, *_ = hear(truth, [site], start_utc_s, start_utc_s + 2 * DAY_S, random, transmitter)
    old = off_by(truth, cause, first.middle_utc_s, along_km * random.choice([-1, 1]))
    return SimpleNamespace(truth=truth, old=old, passes=[first, second], transmitter=transmitter)


def rise_error_s(elements, truth, heard):
    """How far the elements misplace the rise of a pass. Infinite if they have none near it."""
    span_utc_s, mask = (heard.middle_utc_s - 1500, heard.middle_utc_s + 1500), HorizonMask.flat(0)
    own, true = (find_passes(each, heard.site, *span_utc_s, mask) for each in (elements, truth))
    return abs(own[0].start_utc_s - true[0].start_utc_s) if own else np.inf


def smog_error_km(data, elements):
    """From the catalogue's 44832, over the day after the elements' epoch."""
    sets = read_elements(data / "doppler/2019-084/catalogue_tles.tle").sets
    return distance_km(elements, next(each for each in sets if each.satellite == 44832), elements.epoch_utc_s)


def delfi_error_km(data, elements):
    """From the catalogue's nearest set, over the day after the elements' epoch."""
    sets, noon_utc_s = (
        read_elements(data / "doppler/delfi-c3/reference.tle").sets,
        elements.epoch_utc_s + DAY_S / 2,
    )
    nearest = min(sets, key=lambda each: abs(each.epoch_utc_s - noon_utc_s))
    return distance_km(elements, nearest, elements.epoch_utc_s)
