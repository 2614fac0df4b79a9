"""A launch's cloud of objects, and a cubesat's curves of one of them, for trials of `identify`."""

from dataclasses import dataclass, replace

import numpy as np

from central.measurements.doppler import DopplerPass
from central.twin.network import cubesat
from common.doppler import predict_frequency_hz
from common.observations.doppler import DopplerCurve
from common.planning.passes import find_passes
from common.sites import HorizonMask, Site
from tests.references import DAY_S, utc

EPOCH_UTC_S, HOME, CARRIER_HZ = utc(2026, 3, 1), Site("Home", 52.0, 4.37, 10.0), 437.5e6


@dataclass(frozen=True)
class Trial:
    """The conditions. Objects follow each other by 5 s and a random part of `spread_s` when first heard."""

    passes: int = 1
    spread_s: float = 5.0
    noise_hz: float = 20.0
    drift_hz_s: float = 0.5
    warm_up_hz: float = 0.0
    error_km: float = 3.0
    clock_s: float = 0.3
    objects: int = 60
    listed_bstar: float = 2e-4
    unlisted_bstar: float = 0.0
    """The most drag that the true orbit has beyond its set's."""


def ahead(elements, lead_s):
    turn_deg = 360 * lead_s / elements.period_s
    return replace(elements, mean_anomaly_deg=(elements.mean_anomaly_deg + turn_deg) % 360)


def cloud(trial, random):
    """The listed sets of objects that left one rocket five days before they are heard."""
    base = replace(
        cubesat(EPOCH_UTC_S), node_deg=random.uniform(0, 360), bstar_per_earth_radius=trial.listed_bstar
    )
    first = windows(base, 1)[0].start_utc_s - EPOCH_UTC_S
    leads_s = np.cumsum(5 + random.exponential(trial.spread_s, trial.objects))
    sets = []
    for number, lead_s in enumerate(leads_s - leads_s.mean()):
        rate = lead_s / (5 * DAY_S)
        own = replace(
            base,
            satellite=70000 + number,
            inclination_deg=base.inclination_deg + random.normal(0, 0.005),
            node_deg=base.node_deg + random.normal(0, 0.005),
            eccentricity=base.eccentricity + random.normal(0, 1e-4),
            mean_motion_rev_day=base.mean_motion_rev_day * (1 + rate),
        )
        sets.append(ahead(own, lead_s - rate * first))
    return sets


def windows(elements, count):
    start_utc_s = elements.epoch_utc_s + DAY_S
    found = find_passes(elements, HOME, start_utc_s, start_utc_s + (count + 1) * DAY_S, HorizonMask.flat(5))
    return [each for each in found if each.max_elevation_deg > 15 and each.start_utc_s > start_utc_s][:count]


def hear(listed, trial, random, carrier_hz=CARRIER_HZ):
    """Passes of an object that is not quite where its listed set says."""
    truth = ahead(listed, random.normal(0, trial.error_km / listed.mean_speed_km_s))
    if trial.unlisted_bstar:
        bstar = trial.listed_bstar + trial.unlisted_bstar * random.uniform(0.3, 1)
        truth = replace(truth, bstar_per_earth_radius=bstar)
    passes = []
    for window in windows(truth, trial.passes):
        since_s = np.arange(0, window.end_utc_s - window.start_utc_s, 15.0)
        time_utc_s = window.start_utc_s + since_s
        sent_hz = random.normal(0, 500) + random.normal(0, trial.drift_hz_s) * since_s
        sent_hz += trial.warm_up_hz * random.normal(1, 0.3) * np.exp(-since_s / random.uniform(80, 250))
        heard_hz = predict_frequency_hz(truth, HOME, time_utc_s, carrier_hz) + sent_hz
        heard_hz += random.normal(0, trial.noise_hz, len(since_s))
        passes.append(DopplerPass(DopplerCurve(time_utc_s + random.normal(0, trial.clock_s), heard_hz), HOME))
    return passes


def scene(trial, seed):
    """The listed sets, the number of the one that transmits, and its passes."""
    random = np.random.default_rng(seed)
    sets = cloud(trial, random)
    own = sets[random.integers(len(sets))]
    return sets, own.satellite, hear(own, trial, random)


def without(sets, satellite):
    return [each for each in sets if each.satellite != satellite]
