"""Mean element sets: what a TLE or an OMM says about one object at one epoch."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from common.constants import DAY_S, EARTH_GM_KM3_S2, EARTH_RADIUS_KM
from common.errors import InputError
from common.instants import utc_s_of
from common.timescales import format_time

MAX_CATALOGUE_NUMBER = 999_999_999
UNKNOWN_SATELLITE = 99_999


@dataclass(frozen=True, slots=True)
class ElementSet:
    """SGP4 mean elements in TEME. The derivatives of mean motion are as a TLE writes them: halved, and /6."""

    satellite: int
    epoch_utc_s: float
    inclination_deg: float
    node_deg: float
    eccentricity: float
    perigee_deg: float
    mean_anomaly_deg: float
    mean_motion_rev_day: float
    bstar_per_earth_radius: float = 0.0
    mean_motion_dot_rev_day2: float = 0.0
    mean_motion_ddot_rev_day3: float = 0.0
    name: str = ""
    designator: str = ""
    """The launch designator in its long form, such as 2005-002A, or empty."""
    classification: str = "U"
    element_number: int = 999
    revolution: int = 0

    def __repr__(self) -> str:
        heights_km = (
            self.semi_major_axis_km * (1 + sign * self.eccentricity) - EARTH_RADIUS_KM for sign in (-1, 1)
        )
        shape = "{:.0f} x {:.0f} km at {:.2f} deg".format(*heights_km, self.inclination_deg)
        who = f"{self.satellite} {self.name}".strip()
        return f"<ElementSet: {who}, epoch {format_time(self.epoch_utc_s)}, {shape}>"

    def __post_init__(self) -> None:
        if not isinstance(self.epoch_utc_s, float | int):
            object.__setattr__(self, "epoch_utc_s", utc_s_of(self.epoch_utc_s, "epoch_utc_s"))
        if not 0 <= self.satellite <= MAX_CATALOGUE_NUMBER:
            raise InputError(f"catalogue number {self.satellite} is not between 0 and {MAX_CATALOGUE_NUMBER}")
        if not 0 <= self.inclination_deg <= 180:
            raise InputError(f"inclination {self.inclination_deg:g} is not between 0 and 180 degrees")
        if not 0 <= self.eccentricity < 1:
            raise InputError(f"eccentricity {self.eccentricity:g} is not that of a closed orbit")
        if not 0 < self.mean_motion_rev_day < 20:
            raise InputError(f"mean motion {self.mean_motion_rev_day:g} is not between 0 and 20 a day")
        angles = self.node_deg + self.perigee_deg + self.mean_anomaly_deg
        drag = self.bstar_per_earth_radius + self.mean_motion_dot_rev_day2 + self.mean_motion_ddot_rev_day3
        if not math.isfinite(self.epoch_utc_s + angles + drag):
            raise InputError("an element is not a finite number")

    @property
    def period_s(self) -> float:
        return DAY_S / self.mean_motion_rev_day

    @property
    def semi_major_axis_km(self) -> float:
        """By Kepler's third law from the mean motion, so within a few km of SGP4's own."""
        return math.cbrt(EARTH_GM_KM3_S2 * (self.period_s / math.tau) ** 2)

    @property
    def mean_speed_km_s(self) -> float:
        return math.tau * self.semi_major_axis_km / self.period_s


def select_elements(sets: Iterable[ElementSet], satellite: int | None, near_utc_s: float) -> ElementSet:
    """The set of one object whose epoch is nearest a time. With no number, the sets must be of one object."""
    candidates = [elements for elements in sets if satellite in (None, elements.satellite)]
    objects = {elements.satellite for elements in candidates}
    if not objects:
        raise InputError("holds no elements" + ("" if satellite is None else f" of satellite {satellite}"))
    if len(objects) > 1:
        raise InputError(f"holds elements of {len(objects)} objects; choose one with --sat")
    return min(candidates, key=lambda elements: abs(elements.epoch_utc_s - near_utc_s))
