"""Many stations' places and horizon masks as arrays. `station` is always an array of indices into them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from common.arrays import Floats, Ints, norm
from common.sites import HorizonMask, Site

View = tuple[Site, HorizonMask]

# The vertical is up to 0.2 degrees from the line to the Earth's centre.
_TILT_RAD = np.radians(0.25)
# Masks lie end to end in one table, each with room for its corners of the turns before and after.
_TABLE_STRIDE_DEG = 2000.0
# A mask's extremes are kept for each degree of azimuth, within 1, 2, 4 ... 256 degrees of it.
_SECTOR_LEVELS = 9


class Horizons:
    """Positions are Earth-fixed, with x, y and z on their first axis."""

    def __init__(self, views: Sequence[View]) -> None:
        self._masks = [mask for _, mask in views]
        sites_km = np.array([site.position_itrf_km for site, _ in views]).reshape(-1, 3)
        self._site_km, self._radius_km = np.ascontiguousarray(sites_km.T), norm(sites_km)
        axes = np.array([site.axes_enu for site, _ in views]).reshape(-1, 3, 3)
        self._axes_enu = np.ascontiguousarray(axes.transpose(1, 2, 0))
        self.outward: Floats = sites_km / self._radius_km[:, None]
        heights_deg = [{elevation_deg for _, elevation_deg in mask.corners_deg} for mask in self._masks]
        self._lowest_rad = np.radians([min(heights) for heights in heights_deg])
        self.lowest_sine: Floats = np.sin(self._lowest_rad)
        self.is_shaped = np.array([len(heights) > 1 for heights in heights_deg], bool)

    def reach_rad(self, orbit_radius_km: float) -> Floats:
        """The angle at the Earth's centre beyond which each station cannot see anything that low."""
        elevation_rad = self._lowest_rad - _TILT_RAD
        cosine = np.minimum(self._radius_km / orbit_radius_km * np.cos(elevation_rad), 1)
        return np.asarray(np.arccos(cosine) - elevation_rad)

    def sine(self, station: Ints, position_km: Floats) -> Floats:
        """The sine of the elevation, which unlike the angle is smooth through the zenith."""
        x, y, z = position_km - self._site_km.take(station, axis=1)
        up_x, up_y, up_z = self._axes_enu[2].take(station, axis=1)
        return np.asarray((x * up_x + y * up_y + z * up_z) / np.sqrt(x * x + y * y + z * z))

    def azimuth_deg(self, station: Ints, position_km: Floats) -> Floats:
        sight_km = position_km - self._site_km.take(station, axis=1)
        east_km, north_km = (self._axes_enu[:2].take(station, axis=2) * sight_km).sum(axis=1)
        return np.asarray(np.degrees(np.arctan2(-east_km, -north_km)) + 180)

    def mask_sine(self, station: Ints, azimuth_deg: Floats) -> Floats:
        elevation_deg = np.interp(station * _TABLE_STRIDE_DEG + azimuth_deg, *self._corners_deg)
        return np.asarray(np.sin(np.radians(elevation_deg)))

    def mask_sine_bounds(self, station: Ints, from_deg: Floats, to_deg: Floats) -> Floats:
        """A floor and a ceiling of the mask along the short way between two azimuths, and a little beyond."""
        half_deg = ((to_deg - from_deg + 180) % 360 - 180) / 2
        level = np.frexp(np.abs(half_deg) + 0.1)[1].clip(0)
        return self._sector_sines[:, station, level, (from_deg + half_deg + 360).astype(np.int64) % 360]

    @cached_property
    def _corners_deg(self) -> tuple[Floats, Floats]:
        azimuths_deg, elevations_deg = [], []
        for station, mask in enumerate(self._masks):
            corners = sorted(((az % 360, el) for az, el in mask.corners_deg), key=lambda each: each[0])
            for turn_deg in (-360, 0, 360):
                azimuths_deg += [station * _TABLE_STRIDE_DEG + turn_deg + az for az, _ in corners]
                elevations_deg += [el for _, el in corners]
        return np.array(azimuths_deg, float), np.array(elevations_deg, float)

    @cached_property
    def _sector_sines(self) -> Floats:
        """By floor or ceiling, station, level and degree of azimuth."""
        stations = np.arange(len(self._masks))
        edges = self.mask_sine(stations[:, None], np.arange(361.0))
        owner, azimuth_deg = np.divmod(self._corners_deg[0] + 360, _TABLE_STRIDE_DEG)
        corner = owner.astype(np.int64), azimuth_deg.astype(np.int64) % 360
        bounds = []
        for extreme in (np.minimum, np.maximum):
            level = extreme(edges[:, :-1], edges[:, 1:])
            extreme.at(level, corner, np.sin(np.radians(self._corners_deg[1])))
            levels = []
            for shift in (1, *2 ** np.arange(_SECTOR_LEVELS - 1)):
                level = extreme(level, extreme(np.roll(level, shift, 1), np.roll(level, -shift, 1)))
                levels.append(level)
            bounds.append(np.stack(levels, axis=1))
        return np.array(bounds)
