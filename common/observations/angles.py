"""Directions to a satellite from a telescope or an antenna, a pass at a time."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.observations.series import TIME_RANGE_UTC_S, TimeSeries, check_within

AZEL, RADEC = "azel", "radec"
MAX_TRACK_POINTS = 200_000
# The elevations have had refraction taken out, or the RA and Dec have no annual aberration in them.
FLAG_NO_REFRACTION = "no-refraction"
FLAG_NO_ABERRATION = "no-aberration"

SIGMA_RANGE_DEG = (1e-8, 100.0)


@dataclass(frozen=True, eq=False, repr=False)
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
        self._check_columns("track", "point", MAX_TRACK_POINTS)
        check_within(self.time_utc_s, TIME_RANGE_UTC_S, "a track's times must lie between 1957 and 2100")
        check_within(self.angle_1_deg, (-360, 360), "a track's first angle must lie within ±360°")
        check_within(self.angle_2_deg, (-90, 90), "a track's second angle must lie within ±90°")
        check_within(
            self.sigma_deg, SIGMA_RANGE_DEG, "a point's sigma must lie between 1e-08 and 100 degrees"
        )


def angles_to_direction(angle_1_deg: Floats, angle_2_deg: Floats) -> Floats:
    """Unit vectors: x, y, z for RA and Dec, or north, east, up for azimuth and elevation."""
    around, above = np.radians(angle_1_deg), np.radians(angle_2_deg)
    return np.stack([np.cos(above) * np.cos(around), np.cos(above) * np.sin(around), np.sin(above)], axis=-1)


def direction_to_angles_deg(direction: Floats) -> tuple[Floats, Floats]:
    """The inverse, for vectors of any length."""
    x, y, z = np.moveaxis(direction, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))
