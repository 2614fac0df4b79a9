"""One satellite's stretches of a campaign as Doppler curves, through the store and the real daily update."""

from dataclasses import replace

import numpy as np

from central.correlator.update import run_updates
from central.dynamics.sgp4_orbit import move_epoch
from central.store.records import Station
from central.twin.hearing import simulate_curve
from common.planning.passes import Pass
from common.propagation import propagate_itrf
from tests.radio_time.kalman import DRIFT_IN_300_S, NOISE
from tests.radio_time.sky import SITES
from tests.references import DAY_S

_CARRIER_HZ = 437e6
# That of the filter's points at a usual range.
_NOISE_HZ = 1.5 * NOISE * _CARRIER_HZ


def replayed_errors_km(store, flyer, stretches, days):
    """The true RMS error of the TLE in force over the day after each update."""
    number, (truth, early_s) = flyer.elements.satellite, flyer.true_orbit()
    random = np.random.default_rng(number)
    with store.transaction():
        for site in SITES:
            store.stations.save(Station(site))
        store.elements.add_imported([move_epoch(flyer.elements, flyer.first_utc_s)])
        for place, start_utc_s, end_utc_s in stretches:
            # The schedule would have followed the satellite's lead.
            site, shift_s = SITES[place], early_s(start_utc_s)
            window = Pass(start_utc_s - shift_s, end_utc_s - shift_s, 0)
            clock_s = random.normal(0, site.clock_sigma_s)
            curve = simulate_curve(truth, site, window, _CARRIER_HZ, clock_s, random, _NOISE_HZ)
            drift_hz = (
                random.normal() * DRIFT_IN_300_S * _CARRIER_HZ * (curve.time_utc_s - curve.start_utc_s) / 300
            )
            store.observations.add(
                site.name, number, replace(curve, frequency_hz=curve.frequency_hz + drift_hz)
            )
    updates_utc_s, errors_km = flyer.first_utc_s + DAY_S * np.arange(1.0, days + 1), []
    list(run_updates(store, updates_utc_s.tolist(), number))
    for at_utc_s in updates_utc_s.tolist():
        time_utc_s = at_utc_s + np.linspace(0, DAY_S, 97)
        apart_km = (
            propagate_itrf(store.elements.as_of(number, at_utc_s).elements, time_utc_s) - truth(time_utc_s)
        )[:, :3]
        errors_km.append(np.sqrt((apart_km**2).sum(axis=1).mean()))
    return errors_km
