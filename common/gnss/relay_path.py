"""The way of a GPS signal up to a relay and down to a station."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats, dot, norm
from common.constants import EARTH_RADIUS_KM, L1_HZ, SPEED_OF_LIGHT_KM_S
from common.gnss.motion import turned
from common.gnss.states import SPEED_OF_LIGHT_M_S, SatelliteStates
from common.sites import Site


@dataclass(frozen=True, eq=False)
class RelayPaths:
    range_m: Floats
    """The summed range with the GPS satellite's clock and group delay, but no air, ionosphere or delays."""
    uplink_m: Floats
    downlink_m: Floats
    uplink_rate_m_s: Floats
    downlink_rate_m_s: Floats
    gradient: Floats
    """Of the range by the relay's Earth-fixed position."""
    elevation_deg: Floats
    """Of the relay, from the station."""
    gps_elevation_deg: Floats
    """Of the GPS satellite, from the relay."""
    gps_direction: Floats
    """The same as a unit vector in ITRF."""
    clearance_km: Floats
    """The height of the uplink's lowest point above the equator's radius."""

    @property
    def range_rate_m_s(self) -> Floats:
        return self.uplink_rate_m_s + self.downlink_rate_m_s

    def carrier_doppler_hz(self, band_hz: float | Floats) -> Floats:
        """The relay shifts the signal, so L1's Doppler on the way up adds to the band's on the way down."""
        return -(L1_HZ * self.uplink_rate_m_s + band_hz * self.downlink_rate_m_s) / SPEED_OF_LIGHT_M_S


def relay_paths(
    gps: SatelliteStates, site: Site, reception_utc_s: Floats, relay_state_itrf: Floats
) -> RelayPaths:
    """One path a row. The relay's states are those at the times of reception."""
    position_km, velocity_km_s = relay_state_itrf[:, :3], relay_state_itrf[:, 3:]
    flight_s = norm(position_km - site.position_itrf_km) / SPEED_OF_LIGHT_KM_S
    relay_km = position_km - flight_s[:, None] * velocity_km_s
    down_km = turned(relay_km, flight_s) - site.position_itrf_km
    downlink_km = norm(down_km)
    down = down_km / downlink_km[:, None]
    up = gps.signals(relay_km, reception_utc_s - flight_s)
    radius_km = norm(relay_km)
    rise = dot(up.direction, relay_km / radius_km[:, None]).clip(-1, 1)
    return RelayPaths(
        range_m=up.l1_range_m + 1000 * downlink_km,
        uplink_m=up.distance_m,
        downlink_m=1000 * downlink_km,
        uplink_rate_m_s=1000 * dot(up.direction, up.velocity_itrf_km_s - velocity_km_s),
        downlink_rate_m_s=1000 * dot(down, velocity_km_s),
        gradient=down - up.direction,
        elevation_deg=np.degrees(np.arcsin((down @ site.axes_enu[2]).clip(-1, 1))),
        gps_elevation_deg=np.degrees(np.arcsin(rise)),
        gps_direction=up.direction,
        clearance_km=radius_km * np.sqrt(1 - np.minimum(rise, 0) ** 2) - EARTH_RADIUS_KM,
    )
