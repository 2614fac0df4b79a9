"""Simulated Doppler passes of orbits that the tests make up, bend or take from real TLEs."""

from dataclasses import replace

import numpy as np

from central.dynamics.sgp4_orbit import elements_through_state
from central.measurements.doppler import DopplerPass
from central.store.records import Station
from central.twin.hearing import simulate_curve
from central.twin.network import BEACON_HZ, STATIONS, cosmos_2414
from common.frames import orbit_axes
from common.planning.passes import find_passes
from common.propagation import propagate_itrf, propagate_teme
from common.sites import HorizonMask
from tests.references import DAY_S, utc

START_UTC_S = utc(2024, 3, 1)
COSMOS = cosmos_2414(START_UTC_S)
FAR_EAST = STATIONS[:3]


def day(number):
    return START_UTC_S + number * DAY_S


def observe(elements, start_utc_s, end_utc_s, sites=FAR_EAST, seed=0, clock_sigma_s=0.3, **options):
    """Every pass over 25 degrees, in time order."""
    random = np.random.default_rng([seed, round(start_utc_s)])
    passes = [
        DopplerPass(
            simulate_curve(
                lambda time_utc_s: propagate_itrf(elements, time_utc_s),
                site,
                window,
                BEACON_HZ,
                random.normal(0, clock_sigma_s),
                random,
                **options,
            ),
            site,
        )
        for site in sites
        for window in find_passes(elements, site, start_utc_s, end_utc_s, HorizonMask.flat(5))
        if window.max_elevation_deg > 25 and window.end_utc_s - window.start_utc_s > 200
    ]
    return sorted(passes, key=lambda each: each.middle_utc_s)


def moved(elements, along_km):
    turn_deg = np.degrees(along_km / elements.semi_major_axis_km)
    return replace(elements, mean_anomaly_deg=(elements.mean_anomaly_deg + turn_deg) % 360)


def after_burn(elements, time_utc_s, radial_along_cross_m_s):
    state = propagate_teme(elements, np.array([time_utc_s]))
    state[0, 3:] += np.array(radial_along_cross_m_s) / 1000 @ orbit_axes(state[:, :3], state[:, 3:])[0]
    return elements_through_state(state[0], replace(elements, epoch_utc_s=time_utc_s))


def fill(store, elements, passes):
    """Put the elements, the passes and their stations into a store."""
    with store.transaction():
        store.elements.add_imported([elements])
        for site in {each.site.name: each.site for each in passes}.values():
            store.stations.save(Station(site))
        for each in passes:
            store.observations.add(each.site.name, elements.satellite, each.curve)
