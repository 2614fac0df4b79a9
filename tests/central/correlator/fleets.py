"""Many simulated satellites in one home."""

from dataclasses import replace

import numpy as np

from central.store.records import Station
from central.twin.network import STATIONS
from common.sites import Site
from tests.central.scenes import COSMOS, day, moved, observe

UPDATE_DAY = 4
AT = "2024-03-05"
FIRST_NUMBER = 70_001


def true_orbit(number):
    """From 550 to 1200 km high, and inclined enough to be seen from every station."""
    random = np.random.default_rng(number)
    return replace(
        COSMOS,
        satellite=number,
        inclination_deg=random.uniform(62, 100),
        node_deg=random.uniform(0, 360),
        mean_anomaly_deg=random.uniform(0, 360),
        mean_motion_rev_day=random.uniform(13.2, 15.0),
    )


def heard_worldwide(stations, days, **options):
    """Every high pass of one satellite over stations at random places."""
    random = np.random.default_rng(0)
    sites = [
        Site(f"S{number}", random.uniform(-60, 70), random.uniform(-180, 180), 100.0)
        for number in range(stations)
    ]
    return observe(COSMOS, day(0), day(days), sites, clock_sigma_s=0.5, **options)


def add_fleet(store, numbers, passes=20, clock_sigma_s=0.5):
    """Each satellite gets elements up to 30 km off, and its last passes before the update's day."""
    sites = [replace(each, clock_sigma_s=clock_sigma_s) for each in STATIONS]
    for site in sites:
        store.stations.save(Station(site))
    for number in numbers:
        truth = true_orbit(number)
        heard = observe(
            truth, day(UPDATE_DAY - passes / 5), day(UPDATE_DAY) - 60, sites, number, clock_sigma_s
        )
        assert len(heard) >= passes
        with store.transaction():
            store.elements.add_imported([moved(truth, number % 61 - 30)])
            for each in heard[-passes:]:
                store.observations.add(each.site.name, number, each.curve)
