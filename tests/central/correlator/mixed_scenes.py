"""A home that the twin fills with observations of every kind, and how far its orbits are from the truth."""

from dataclasses import dataclass, replace

import numpy as np

from central.correlator.numerical import stored_estimate
from central.store.records import Station
from central.twin.relay import MINSK, RelayScene
from common.arrays import norm, rms
from common.constants import DAY_S
from common.frames import orbit_axes
from common.propagation import propagate_itrf
from common.timescales import parse_time

RELAY = 99001


@dataclass(frozen=True)
class Burnt:
    """An orbit with a burn: radial, along-track and cross-track."""

    before: object
    after: object

    @classmethod
    def of(cls, orbit, time_utc_s, change_m_s):
        there = orbit.at_epoch(time_utc_s)
        state = there.state_gcrf.copy()
        state[3:] += np.array(change_m_s) / 1000 @ orbit_axes(state[None, :3], state[None, 3:])[0]
        return cls(orbit, replace(there, state_gcrf=state))

    def states_itrf(self, time_utc_s):
        is_after = (time_utc_s >= self.after.epoch_utc_s)[:, None]
        return np.where(is_after, self.after.states_itrf(time_utc_s), self.before.states_itrf(time_utc_s))


def relay_passes(orbit, gps, start_utc_s, end_utc_s, site=MINSK, step_s=20.0, mask_deg=10.0):
    """Those of five minutes or more."""
    scene = RelayScene(orbit, gps, delay_m=800.0, mask_deg=mask_deg)
    passes = scene.ranges(site, start_utc_s, end_utc_s, step_s, seed=round(start_utc_s))
    return [each for each in passes if each.end_utc_s - each.start_utc_s >= 300]


def add(store, passes, site=MINSK):
    if site.name not in [each.name for each in store.stations.all()]:
        store.stations.save(Station(site))
    return [store.observations.add(site.name, RELAY, each)[0] for each in passes]


def checked_error_km(elements, truth, check):
    """The real RMS error of elements over the span of a running check."""
    time_utc_s = np.linspace(parse_time(check["start"]), parse_time(check["end"]), 200)
    return rms(norm((propagate_itrf(elements, time_utc_s) - truth.states_itrf(time_utc_s))[:, :3]))


def next_day_errors_km(store, update, truth):
    """RMS error of the TLE in force over the day from the update, and of the numerical orbit over its own."""
    estimate = stored_estimate(store, store.elements.as_of(update.satellite, update.at_utc_s))
    steps_s = np.linspace(0, DAY_S, 146)
    tle_utc_s, own_utc_s = update.at_utc_s + steps_s, estimate.last_utc_s + steps_s
    tle_km = propagate_itrf(update.elements, tle_utc_s) - truth.states_itrf(tle_utc_s)
    own_km = estimate.orbit.states_itrf(own_utc_s) - truth.states_itrf(own_utc_s)
    return rms(norm(tle_km[:, :3])), rms(norm(own_km[:, :3]))
