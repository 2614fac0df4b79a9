"""Satellites that no catalogue holds: random low orbits, heard through a cubesat's drifting transmitter."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from central.measurements.doppler import DopplerPass
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM
from common.doppler import doppler_factor
from common.elements import ElementSet
from common.observations.doppler import DopplerCurve
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask, Site
from tests.references import DAY_S, utc

START_UTC_S, SATELLITE = utc(2024, 3, 1), 70001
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


def hear(elements, sites, start_utc_s, end_utc_s, random, transmitter="drifting", truth=None):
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
            states = truth(time_utc_s) if truth else propagate_itrf(elements, time_utc_s)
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
