"""The demo's GPS relay: one pass over the Belarus station, from samples to an orbit."""

from dataclasses import dataclass, replace

import numpy as np

from central.correlator.numerical import stored_estimate
from central.correlator.update import update_satellite
from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.best_tle import best_tle
from central.store.store import Store
from central.twin.constellation import gps_constellation, write_navigation
from central.twin.processes import Program
from central.twin.relay import RelayScene, state_over
from central.twin.relay_recordings import write_relay_recordings
from common.arrays import norm, rms
from common.constants import DAY_S
from common.errors import OrbeaconError
from common.formats.element_files import format_elements
from common.sites import Site

RELAY = 99001
_HEIGHT_KM, _HEADING_DEG, _ASIDE_KM, _DELAY_M = 900.0, 20.0, 400.0, 800.0
_AGO_S = 1800.0
# A second of samples at each, from the middle of the pass: the whole pass would be 6 GB.
_BURSTS_S = np.linspace(-360, 360, 7)
# The station needs to know roughly where to search. The server is given no orbit at all.
_SEARCH_ERROR_DEG = 0.02


@dataclass(frozen=True)
class RelayResult:
    ranges: int
    reason: str
    pass_error_km: float
    next_day_error_km: float
    next_day_sigma_km: float


class RelayDemo:
    def __init__(self, site: Site, now_utc_s: float) -> None:
        self._site, self._now_utc_s, self._middle_utc_s = site, now_utc_s, round(now_utc_s - _AGO_S)
        state_itrf = state_over(site, _HEIGHT_KM, _HEADING_DEG, _ASIDE_KM)
        self._orbit = NumericalOrbit.from_itrf(self._middle_utc_s, state_itrf, ForceModel())
        self._gps = gps_constellation(now_utc_s - DAY_S / 4, now_utc_s + DAY_S / 4)

    def observe(self, agent: Program, store: Store) -> None:
        """Give the server the GPS orbits, and have the agent measure the ranges and spool them."""
        gps_path, elements_path = agent.home / "gps.rnx", agent.home / "relay.tle"
        write_navigation(gps_path, self._gps)
        store.gnss.add(self._gps, gps_path.name)
        exact = best_tle(self._orbit, RELAY).elements
        rough = replace(exact, mean_anomaly_deg=exact.mean_anomaly_deg + _SEARCH_ERROR_DEG)
        elements_path.write_text(format_elements([rough], "tle"))
        scene = RelayScene(self._orbit, self._gps, delay_m=_DELAY_M)
        recordings = write_relay_recordings(agent.home, scene, self._site, self._middle_utc_s + _BURSTS_S)
        place = f"--site={self._site.latitude_deg},{self._site.longitude_deg},{self._site.height_m}"
        aids = "--elements", elements_path, "--gps", gps_path, place
        agent.run("range", *recordings, *aids, "--sat", RELAY, "--locked-clock", "--spool")

    def fit(self, store: Store) -> RelayResult:
        """Run the daily update, once the ranges have arrived, and judge its orbit."""
        update = update_satellite(store, RELAY, self._now_utc_s)
        record = store.elements.in_force(RELAY)
        if record is None or (estimate := stored_estimate(store, record)) is None:
            raise OrbeaconError(f"the update found no orbit for the relay: {update.reason}")
        day_utc_s = self._now_utc_s + np.arange(0, DAY_S, 600.0)
        pass_km, day_km = (
            rms(norm((estimate.orbit.states_itrf(time_utc_s) - self._orbit.states_itrf(time_utc_s))[:, :3]))
            for time_utc_s in (self._middle_utc_s + _BURSTS_S, day_utc_s)
        )
        ranges = sum(each.points for each in store.observations.summaries(RELAY))
        return RelayResult(
            ranges, str(update.reason), pass_km, day_km, estimate.expected_error_km(self._now_utc_s)
        )
