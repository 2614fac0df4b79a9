"""Directions to a satellite from a telescope or an antenna, a pass at a time."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.series import TimeSeries

AZEL, RADEC = "azel", "radec"
MAX_TRACK_POINTS = 200_000
# The elevations have had refraction taken out, or the RA and Dec have no annual aberration in them.
FLAG_NO_REFRACTION = "no-refraction"
FLAG_NO_ABERRATION = "no-aberration"

# From 1957 to 2100.
_TIME_RANGE_UTC_S = (-410_227_200.0, 4_102_444_800.0)
SIGMA_RANGE_DEG = (1e-8, 100.0)


@dataclass(frozen=True, eq=False)
class AngleTrack(TimeSeries):
    """One station's directions, in order of reception time."""

    kind: str
    """AZEL, or RADEC on the GCRF's axes and measured against stars."""
    time_utc_s: Floats
    angle_1_deg: Floats
    """Azimuth from north through east, or right ascension."""
    angle_2_deg: Floats
    """Elevation or declination."""
    sigma_deg: Floats | None = None
    """On the sky, for each of the two axes."""
    clock_sigma_s: float | None = None
    """How good the time tags were in this pass, where the observer says."""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in (AZEL, RADEC):
            raise InputError(f"a track's kind must be {AZEL} or {RADEC}")
        if self.time_utc_s.ndim != 1 or len(self) == 0:
            raise InputError("a track needs at least one point")
        if len(self) > MAX_TRACK_POINTS:
            raise InputError(f"a track has more than the limit of {MAX_TRACK_POINTS:,} points; thin it")
        for column in (self.time_utc_s, self.angle_1_deg, self.angle_2_deg, self.sigma_deg):
            if column is not None and (column.shape != (len(self),) or not np.isfinite(column).all()):
                raise InputError("a track's columns must be finite numbers, as many as its times")
        if np.any(np.diff(self.time_utc_s) < 0):
            raise InputError("a track's points must be in time order")
        if self.start_utc_s < _TIME_RANGE_UTC_S[0] or self.end_utc_s > _TIME_RANGE_UTC_S[1]:
            raise InputError("a track's times must lie between 1957 and 2100")
        if np.abs(self.angle_1_deg).max() > 360 or np.abs(self.angle_2_deg).max() > 90:
            raise InputError("a track's first angle must lie within ±360°, and its second within ±90°")
        least, most = SIGMA_RANGE_DEG
        if self.sigma_deg is not None and not least <= self.sigma_deg.min() <= self.sigma_deg.max() <= most:
            raise InputError(f"a point's sigma must lie between {least:g} and {most:g} degrees")
        if self.clock_sigma_s is not None and not 0 <= self.clock_sigma_s < np.inf:
            raise InputError("a track's clock sigma must be zero or more seconds")


def angles_to_direction(angle_1_deg: Floats, angle_2_deg: Floats) -> Floats:
    """Unit vectors: x, y, z for RA and Dec, or north, east, up for azimuth and elevation."""
    around, above = np.radians(angle_1_deg), np.radians(angle_2_deg)
    return np.stack([np.cos(above) * np.cos(around), np.cos(above) * np.sin(around), np.sin(above)], axis=-1)


def direction_to_angles_deg(direction: Floats) -> tuple[Floats, Floats]:
    """The inverse, for vectors of any length."""
    x, y, z = np.moveaxis(direction, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))
