"""What a station expects to hear through a relay."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from common.elements import ElementSet
from common.errors import PropagationError
from common.gnss.ca_code import PRNS
from common.gnss.orbits import GnssOrbits
from common.gnss.relay_path import relay_paths
from common.propagation import propagate_itrf
from common.sites import Site

# Stale elements may put the relay a little elsewhere, so satellites just behind the limb count too.
_LEAST_CLEARANCE_KM = -100.0


@dataclass(frozen=True)
class Expectation:
    doppler_hz: float
    """But for an offset that all satellites of the band share."""
    drift_hz_s: float
    speed_m_s: float
    acceleration_m_s2: float
    range_m: float | None = None

    def after(self, step_s: float) -> "Expectation":
        return replace(
            self,
            doppler_hz=self.doppler_hz + step_s * self.drift_hz_s,
            speed_m_s=self.speed_m_s + step_s * self.acceleration_m_s2,
            range_m=self.range_m and self.range_m + step_s * self.speed_m_s,
        )


Forecast = Callable[[float, float], dict[int, Expectation]]
"""From a UTC time and a band's frequency to the PRNs, the likeliest first. Empty if nothing is known."""


def forecast_from(elements: ElementSet, gps: GnssOrbits, site: Site) -> Forecast:
    prns = np.intersect1d(gps.satellites, PRNS)

    def forecast(time_utc_s: float, band_hz: float) -> dict[int, Expectation]:
        times_utc_s = time_utc_s + np.tile([0.0, 1.0], len(prns))
        states = gps.at(np.repeat(prns, 2), times_utc_s)
        known = states.known.reshape(-1, 2).all(axis=1)
        if not (rows := np.repeat(known, 2)).any():
            return {}
        try:
            relay_itrf = propagate_itrf(elements, times_utc_s[rows])
        except PropagationError:
            return {}
        paths = relay_paths(states.select(rows), site, times_utc_s[rows], relay_itrf)
        doppler_hz = paths.carrier_doppler_hz(band_hz).reshape(-1, 2)
        speed_m_s = paths.range_rate_m_s.reshape(-1, 2)
        return {
            int(prns[known][index]): Expectation(
                float(doppler_hz[index, 0]),
                float(doppler_hz[index, 1] - doppler_hz[index, 0]),
                float(speed_m_s[index, 0]),
                float(speed_m_s[index, 1] - speed_m_s[index, 0]),
                float(paths.range_m[2 * index]),
            )
            for index in np.argsort(-paths.gps_elevation_deg[::2])
            if paths.clearance_km[2 * index] > _LEAST_CLEARANCE_KM
        }

    return forecast
