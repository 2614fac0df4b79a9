"""The twin's ionosphere: a Chapman layer with a slope, a travelling wave and a trough."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats, dot, norm, unit
from common.constants import SPEED_OF_LIGHT_KM_S
from common.observations.ranges import IONOSPHERE_M_HZ2_PER_TECU
from common.sites import Site

_MEAN_RADIUS_KM = 6371.0
_LONGEST_RAY_KM = 8000.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_WAVELENGTH_KM, _WAVE_PERIOD_S = 600.0, 1800.0
_WAVE_DIRECTION = np.array([0.36, 0.48, -0.8])


@dataclass(frozen=True)
class Ionosphere:
    vertical_tecu: float = 15.0
    """Through the whole layer, at 54° of latitude."""
    peak_km: float = 330.0
    scale_height_km: float = 70.0
    equator_ratio: float = 2.0
    """How much denser it is at the equator."""
    wave_share: float = 0.03
    trough_depth: float = 0.0
    """The share of the density that the trough takes at its middle."""
    trough_deg: float = 57.0
    """Its geocentric latitude."""
    trough_width_deg: float = 1.3

    def slant_tecu(self, site: Site, position_itrf_km: Floats, time_utc_s: Floats) -> Floats:
        """From the station to each position."""
        line_km = position_itrf_km - site.position_itrf_km
        return self.ray_tecu(position_itrf_km - line_km, unit(line_km), norm(line_km), time_utc_s)

    def doppler_hz(
        self, site: Site, position_itrf_km: Floats, time_utc_s: Floats, frequency_hz: float
    ) -> Floats:
        """What it adds to a carrier's received frequency, at times a few seconds apart at most."""
        tecu = self.slant_tecu(site, position_itrf_km, time_utc_s)
        # Electrons advance a carrier's phase, so a growing content raises its frequency.
        cycles = IONOSPHERE_M_HZ2_PER_TECU * tecu / (1000 * SPEED_OF_LIGHT_KM_S * frequency_hz)
        return np.asarray(np.gradient(cycles, time_utc_s - time_utc_s[0], edge_order=2))

    def ray_tecu(
        self, start_itrf_km: Floats, direction: Floats, length_km: Floats, time_utc_s: Floats
    ) -> Floats:
        half_km = np.minimum(length_km, _LONGEST_RAY_KM) / 2
        wave_phase = 2 * np.pi * (np.asarray(time_utc_s) % _WAVE_PERIOD_S) / _WAVE_PERIOD_S
        total = np.zeros(len(half_km))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True) if self.vertical_tecu else ():
            point_km = start_itrf_km + ((1 + node) * half_km)[:, None] * direction
            radius_km = norm(point_km)
            height = ((radius_km - _MEAN_RADIUS_KM - self.peak_km) / self.scale_height_km).clip(-10)
            layer = np.exp(-(height + np.exp(-height)) / 2) / (np.sqrt(2 * np.pi) * self.scale_height_km)
            slope = self.equator_ratio ** (1 - (point_km[:, 2] / radius_km / np.sin(np.radians(54))) ** 2)
            wave = np.sin(2 * np.pi * dot(point_km, _WAVE_DIRECTION) / _WAVELENGTH_KM - wave_phase)
            aside = (
                np.degrees(np.arcsin(point_km[:, 2] / radius_km)) - self.trough_deg
            ) / self.trough_width_deg
            trough = 1 - self.trough_depth * np.exp(-(aside**2) / 2)
            total += weight * half_km * layer * slope * (1 + self.wave_share * wave) * trough
        return self.vertical_tecu * total
