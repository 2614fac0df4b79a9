"""The twin's GPS relay: what a station hears through it, and the ranges that it would measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from central.measurements.atmosphere import troposphere_km
from central.twin.ionosphere import Ionosphere
from common.arrays import Bools, Floats, Ints, unit
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM, L1_HZ
from common.frames import earth_spin_km_s
from common.gnss.names import GLONASS_BASE
from common.gnss.orbits import GnssOrbits
from common.gnss.relay_path import RelayPaths, relay_paths
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU, RelayRanges
from common.sites import Site

__all__ = ["BANDS_HZ", "MINSK", "Ionosphere", "RelayScene", "state_over"]

BANDS_HZ = (150e6, 400e6)
# A placeholder for a station of the Belarus network, whose coordinates are not published.
MINSK = Site("Minsk", 53.90, 27.57, 220.0)


class Trajectory(Protocol):
    def states_itrf(self, time_utc_s: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class RelayScene:
    orbit: Trajectory
    gps: GnssOrbits
    ionosphere: Ionosphere = field(default_factory=Ionosphere)
    delay_m: float = 0.0
    """Of the relay and the station together."""
    band_delays_m: Mapping[float, float] = field(default_factory=dict)
    gps_mask_deg: float | None = 5.0
    """The lowest GPS satellite that the relay hears. None is down to the Earth's limb."""
    mask_deg: float = 5.0
    troposphere: bool = True

    def heard(self, site: Site, time_utc_s: float) -> Ints:
        """The PRNs that reach the station then: none while the relay is below its mask."""
        prn = self._prns()
        return prn[self._is_heard(self.paths(site, prn, time_utc_s))]

    def paths(self, site: Site, prn: ArrayLike, time_utc_s: ArrayLike) -> RelayPaths:
        """Row by row, for those times of reception. Either may be a single number."""
        gps = self.gps.at(prn, time_utc_s)
        return relay_paths(gps, site, gps.time_utc_s, self.orbit.states_itrf(gps.time_utc_s))

    def range_m(self, site: Site, prn: ArrayLike, band_hz: float, time_utc_s: ArrayLike) -> Floats:
        """What a station with a perfect clock and no noise would measure."""
        return self._ranges_m(site, prn, [band_hz], time_utc_s)[0]

    def slant_tecu(self, site: Site, time_utc_s: Floats) -> Floats:
        return self.ionosphere.slant_tecu(site, self.orbit.states_itrf(time_utc_s)[:, :3], time_utc_s)

    def ranges(
        self,
        site: Site,
        start_utc_s: float,
        end_utc_s: float,
        step_s: float = 1.0,
        bands_hz: Sequence[float] = BANDS_HZ,
        sigma_m: float = 25.0,
        seed: int | None = 0,
    ) -> list[RelayRanges]:
        """Each pass, with white noise. With no seed there is none, though the ranges still state sigma."""
        epochs_utc_s = np.arange(start_utc_s, end_utc_s + step_s / 1000, step_s)
        elevation_deg = site.azimuth_elevation_deg(self.orbit.states_itrf(epochs_utc_s)[:, :3])[1]
        time_utc_s, prn = map(
            np.ravel, np.meshgrid(epochs_utc_s[elevation_deg >= self.mask_deg], self._prns())
        )
        if not len(prn) or not (heard := self._is_heard(self.paths(site, prn, time_utc_s))).any():
            return []
        time_utc_s, prn = time_utc_s[heard], prn[heard]
        range_m = np.concatenate(self._ranges_m(site, prn, bands_hz, time_utc_s))
        if seed is not None:
            range_m += np.random.default_rng(seed).normal(0, sigma_m, len(range_m))
        columns = (
            np.tile(time_utc_s, len(bands_hz)),
            np.tile(prn, len(bands_hz)),
            np.repeat(bands_hz, len(prn)),
        )
        return RelayRanges.in_time_order(*columns, range_m, sigma_m).split_passes()

    def _prns(self) -> Ints:
        return self.gps.satellites[self.gps.satellites < GLONASS_BASE]

    def _is_heard(self, paths: RelayPaths) -> Bools:
        high_enough = paths.gps_elevation_deg >= (-90 if self.gps_mask_deg is None else self.gps_mask_deg)
        return high_enough & (paths.clearance_km > 0) & (paths.elevation_deg >= self.mask_deg)

    def _ranges_m(
        self, site: Site, prn: ArrayLike, bands_hz: Sequence[float], time_utc_s: ArrayLike
    ) -> list[Floats]:
        gps = self.gps.at(prn, time_utc_s)
        states = self.orbit.states_itrf(gps.time_utc_s)
        paths, relay_km = relay_paths(gps, site, gps.time_utc_s, states), states[:, :3]
        upwards = unit(gps.state_itrf[:, :3] - relay_km)
        uplink_tecu = self.ionosphere.ray_tecu(relay_km, upwards, paths.uplink_m / 1000, gps.time_utc_s)
        common_m = paths.range_m + self.delay_m + IONOSPHERE_M_HZ2_PER_TECU / L1_HZ**2 * uplink_tecu
        if self.troposphere:
            common_m += 1000 * troposphere_km(relay_km, site.position_itrf_km, site.height_m)
        downlink = IONOSPHERE_M_HZ2_PER_TECU * self.ionosphere.slant_tecu(site, relay_km, gps.time_utc_s)
        return [common_m + self.band_delays_m.get(band, 0.0) + downlink / band**2 for band in bands_hz]


def state_over(site: Site, height_km: float, heading_deg: float, aside_km: float = 0.0) -> Floats:
    """The Earth-fixed state of a circular orbit as it passes a station, that far to the right of it."""
    east, north, up = site.axes_enu
    sin, cos = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    radius_km = EARTH_RADIUS_KM + height_km
    position_km = radius_km * unit(up + np.tan(aside_km / EARTH_RADIUS_KM) * (cos * east - sin * north))
    velocity_km_s = np.sqrt(EARTH_GM_KM3_S2 / radius_km) * (sin * east + cos * north)
    return np.concatenate([position_km, velocity_km_s - earth_spin_km_s(position_km)])
