"""Slant electron content less an unknown constant an arc, from the phase of two coherent bands."""

from dataclasses import dataclass, replace

import erfa
import numpy as np

from common.arrays import Floats, Ints, dot, norm, unit
from common.constants import EARTH_FLATTENING, EARTH_RADIUS_KM, SPEED_OF_LIGHT_KM_S
from common.errors import OrbeaconError
from common.findings import Finding
from common.observations.phase import LIMITS, CarrierPhase
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU
from common.observations.series import TIME_RANGE_UTC_S, TimeSeries, check_within
from common.sites import Site

PIERCE_HEIGHT_KM = 350.0
# The arc of content that has no unknown constant, as a relay's.
ABSOLUTE_ARC = -1
_LEAST_BAND_RATIO = 1.05
# For arcs too short to show their scatter, and the least that is believed.
_DEFAULT_SIGMA_TECU, _LEAST_SIGMA_TECU = 0.02, 1e-5
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False, repr=False)
class RelativeContent(TimeSeries):
    """One station's pass. Each arc has its own unknown constant. The last four columns need an orbit."""

    time_utc_s: Floats
    arc: Ints
    relative_tecu: Floats
    sigma_tecu: Floats
    azimuth_deg: Floats | None = None
    elevation_deg: Floats | None = None
    pierce_latitude_deg: Floats | None = None
    """Geodetic, where the ray is `PIERCE_HEIGHT_KM` high, or at the satellite if that is lower."""
    pierce_longitude_deg: Floats | None = None

    def __post_init__(self) -> None:
        self._check_columns("pass of relative content", "point")
        check_within(self.time_utc_s, TIME_RANGE_UTC_S, "times must lie between 1957 and 2100")
        check_within(self.sigma_tecu, (0, np.inf), "the sigma of relative content cannot be negative")

    def with_pierce_points(self, site: Site, position_itrf_km: Floats) -> "RelativeContent":
        """The same with its geometry, from the satellite's position at each time."""
        azimuth_deg, elevation_deg = site.azimuth_elevation_deg(position_itrf_km)
        latitude_deg, longitude_deg, _ = geodetic(pierce_points_itrf_km(site, position_itrf_km))
        return replace(
            self,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            pierce_latitude_deg=latitude_deg,
            pierce_longitude_deg=longitude_deg,
        )


def is_usable_pair(one_hz: float, other_hz: float) -> bool:
    """Whether two carriers are far enough apart to show the ionosphere, and high enough to cross it."""
    low_hz, high_hz = sorted((one_hz, other_hz))
    return low_hz >= LIMITS["frequency_hz"][0] and high_hz >= _LEAST_BAND_RATIO * low_hz


def cycles_per_tecu(low_hz: float, high_hz: float) -> float:
    """How φ(low) − φ(high)·low/high grows with slant content: 7.7 at 150 and 400 MHz."""
    return IONOSPHERE_M_HZ2_PER_TECU / (1000 * SPEED_OF_LIGHT_KM_S * low_hz) * (1 - (low_hz / high_hz) ** 2)


def content_from_phase(phase: CarrierPhase) -> RelativeContent:
    """At the epochs that have both bands. An arc ends where either band's does.

    Arcs are numbered from 1, and each is counted from its least value. Where the phase states no sigma,
    it is the scatter from point to point.
    """
    pair = phase.pair()
    if pair is None or pair.high_hz < _LEAST_BAND_RATIO * pair.low_hz:
        raise OrbeaconError(Finding("content-needs-two-bands"))
    low, high, ratio = pair.low_rows, pair.high_rows, pair.low_hz / pair.high_hz
    scale = cycles_per_tecu(pair.low_hz, pair.high_hz)
    tecu = (phase.phase_cycles[low] - ratio * phase.phase_cycles[high]) / scale
    tecu -= np.minimum.reduceat(tecu, np.flatnonzero(np.diff(pair.arc, prepend=-1)))[pair.arc]
    stated = np.zeros(len(phase)) if phase.sigma_cycles is None else phase.sigma_cycles
    sigma_tecu = np.hypot(stated[low], ratio * stated[high]) / scale
    sigma_tecu = np.where(sigma_tecu > 0, sigma_tecu, scatter_tecu(pair.arc, tecu))
    return RelativeContent(phase.time_utc_s[low], pair.arc + 1, tecu, sigma_tecu.clip(_LEAST_SIGMA_TECU))


def scatter_tecu(arc: Ints, tecu: Floats) -> float:
    """The noise of one point, from fourth differences within arcs, which a smooth curve does not reach."""
    differences = np.diff(tecu, 4)[arc[4:] == arc[: max(len(arc) - 4, 0)]]
    if len(differences) < 5:
        return _DEFAULT_SIGMA_TECU
    return max(float(_MAD_TO_SIGMA * np.median(np.abs(differences)) / np.sqrt(70)), _LEAST_SIGMA_TECU)


def geodetic(position_itrf_km: Floats) -> tuple[Floats, Floats, Floats]:
    """WGS 84 latitude and longitude in degrees, and height in km."""
    longitude_rad, latitude_rad, height_km = erfa.gc2gde(EARTH_RADIUS_KM, EARTH_FLATTENING, position_itrf_km)
    return np.degrees(latitude_rad), np.degrees(longitude_rad), height_km


def pierce_points_itrf_km(
    site: Site, position_itrf_km: Floats, height_km: float = PIERCE_HEIGHT_KM
) -> Floats:
    """Where each ray from the station is that high, or its end if it stays lower."""
    start_km = site.position_itrf_km
    line_km = position_itrf_km - start_km
    direction = unit(line_km)
    rise_km = dot(direction, start_km)
    radius_km = np.full(len(line_km), norm(start_km) + height_km)
    # The ellipsoid's radius at the point differs from that at the station, so the sphere is set anew.
    for _ in range(3):
        along_km = np.sqrt(rise_km**2 + radius_km**2 - dot(start_km, start_km)) - rise_km
        radius_km += height_km - geodetic(start_km + along_km[:, None] * direction)[2]
    return np.asarray(start_km + np.minimum(along_km, norm(line_km))[:, None] * direction)
