"""Places on the ground, and what they can see."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import Floats
from common.constants import EARTH_FLATTENING, EARTH_RADIUS_KM
from common.errors import InputError
from common.findings import Finding

DEFAULT_CLOCK_SIGMA_S = 0.5
MAX_NAME_LENGTH = 100


@dataclass(frozen=True)
class Site:
    """A station's WGS 84 place, longitude east. `clock_sigma_s` is the 1-sigma error of its time tags."""

    name: str
    latitude_deg: float
    longitude_deg: float
    height_m: float
    number: int | None = None
    code: str | None = None
    clock_sigma_s: float = DEFAULT_CLOCK_SIGMA_S

    def __post_init__(self) -> None:
        if not (self.name.strip() and self.name.isprintable() and len(self.name) <= MAX_NAME_LENGTH):
            raise InputError(Finding("bad-name", most=MAX_NAME_LENGTH))
        for what, value, low, high in (
            ("latitude", self.latitude_deg, -90, 90),
            ("longitude", self.longitude_deg, -180, 360),
            ("height_m", self.height_m, -500, 9000),
            ("clock_sigma_s", self.clock_sigma_s, 0, 600),
        ):
            if not low <= value <= high:
                raise InputError(Finding("out-of-range", quantity=what, value=value, low=low, high=high))

    @cached_property
    def position_itrf_km(self) -> Floats:
        up = self.axes_enu[2]
        eccentricity_squared = EARTH_FLATTENING * (2 - EARTH_FLATTENING)
        normal_km = EARTH_RADIUS_KM / math.sqrt(1 - eccentricity_squared * up[2] ** 2)
        radii_km = np.array([normal_km, normal_km, normal_km * (1 - eccentricity_squared)])
        return np.asarray((radii_km + self.height_m / 1000) * up)

    @cached_property
    def axes_enu(self) -> Floats:
        """Rows are the east, north and up directions in ITRF."""
        latitude_rad, longitude_rad = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
        sin_lon, cos_lon = math.sin(longitude_rad), math.cos(longitude_rad)
        return np.array(
            [
                [-sin_lon, cos_lon, 0.0],
                [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
                [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            ]
        )

    def azimuth_elevation_deg(self, position_itrf_km: Floats) -> tuple[Floats, Floats]:
        """The geometric direction of each position: azimuth from north through east, no refraction."""
        east, north, up = np.moveaxis((position_itrf_km - self.position_itrf_km) @ self.axes_enu.T, -1, 0)
        return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))


@dataclass(frozen=True)
class HorizonMask:
    """The lowest usable elevation, as (azimuth, elevation) corners joined by straight lines round the sky."""

    corners_deg: tuple[tuple[float, float], ...] = ((0.0, 0.0),)

    def __post_init__(self) -> None:
        if not 1 <= len(self.corners_deg) <= 720:
            raise InputError(Finding("mask-points", most=720))
        for azimuth_deg, elevation_deg in self.corners_deg:
            if not (0 <= azimuth_deg <= 360 and -10 <= elevation_deg <= 90):
                raise InputError(Finding("bad-mask-point", point=f"{azimuth_deg:g}:{elevation_deg:g}"))

    @classmethod
    def flat(cls, elevation_deg: float) -> "HorizonMask":
        return cls(((0.0, elevation_deg),))

    def elevation_deg(self, azimuth_deg: Floats) -> Floats:
        corners_deg = np.array(self.corners_deg)
        return np.asarray(np.interp(azimuth_deg, corners_deg[:, 0], corners_deg[:, 1], period=360))


def find_site(sites: Iterable[Site], label: str) -> Site:
    """The site that a file or a user means by a number, a name or a code, in that order and in any case."""
    known = list(sites)
    wanted = label.strip().casefold()
    for matches in (
        [site for site in known if wanted.isdecimal() and len(wanted) < 10 and site.number == int(wanted)],
        [site for site in known if site.name.casefold() == wanted],
        [site for site in known if site.code and site.code.casefold() == wanted],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            choices = ", ".join(str(site.number or site.name) for site in matches)
            raise InputError(Finding("which-station", name=label, choices=choices))
    names = ", ".join(site.name for site in known[:8]) + (", ..." if len(known) > 8 else "")
    raise InputError(Finding("no-such-site", name=label[:MAX_NAME_LENGTH], known=names or "none"))
