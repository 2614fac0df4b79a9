"""Near-circular orbits whose ground track repeats, in the field of an oblate Earth.

The formulas are those of Volkov, Kulvits, Kovalenko and Salukhov. The semi-major axis is the osculating one
at the ascending node.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.constants import DAY_S, EARTH_GM_KM3_S2, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S
from common.errors import InputError, OrbeaconError

J2 = 1.082626e-3
MEAN_RADIUS_KM = 6371.0
"""Altitudes count from here."""
LOWEST_KM, HIGHEST_KM = 150.0, 100_000.0
MAX_DAYS = 1000


@dataclass(frozen=True)
class RepeatOrbit:
    """It makes `revolutions` in `days` turns of the Earth under its node."""

    revolutions: int
    days: int
    semi_major_axis_km: float
    inclination_deg: float

    @property
    def cycle(self) -> str:
        return f"{self.revolutions} revolution(s) in {self.days} day(s)"

    @property
    def altitude_km(self) -> float:
        return self.semi_major_axis_km - MEAN_RADIUS_KM

    @property
    def nodal_period_s(self) -> float:
        return nodal_period_s(self.semi_major_axis_km, self.inclination_deg)

    @property
    def effective_day_s(self) -> float:
        return effective_day_s(self.semi_major_axis_km, self.inclination_deg)

    @property
    def node_drift_deg_day(self) -> float:
        return math.degrees(node_rate_rad_s(self.semi_major_axis_km, self.inclination_deg)) * DAY_S

    @property
    def track_spacing_km(self) -> float:
        """Between neighbouring northbound crossings of the equator."""
        return math.tau * EARTH_RADIUS_KM / self.revolutions

    def ground_track_deg(self, revolutions: Floats) -> tuple[Floats, Floats]:
        """East longitude and geocentric latitude, this long after a node at longitude zero."""
        angle_rad, tilt_rad = math.tau * revolutions, math.radians(self.inclination_deg)
        ahead_rad = np.arctan2(math.cos(tilt_rad) * np.sin(angle_rad), np.cos(angle_rad))
        longitude_deg = np.degrees(ahead_rad - angle_rad * self.days / self.revolutions)
        return (longitude_deg + 180) % 360 - 180, np.degrees(
            np.arcsin(math.sin(tilt_rad) * np.sin(angle_rad))
        )

    def to_json(self) -> dict[str, float]:
        names = (
            "revolutions days semi_major_axis_km nodal_period_s altitude_km inclination_deg effective_day_s "
            "node_drift_deg_day track_spacing_km"
        )
        return {name: getattr(self, name) for name in names.split()}


def nodal_period_s(axis_km: float, inclination_deg: float) -> float:
    shape = 0.5 + 2.5 * math.cos(math.radians(inclination_deg)) ** 2
    kepler_s = math.tau * math.sqrt(axis_km**3 / EARTH_GM_KM3_S2)
    return kepler_s * (1 - 1.5 * J2 * (EARTH_RADIUS_KM / axis_km) ** 2 * shape)


def node_rate_rad_s(axis_km: float, inclination_deg: float) -> float:
    turn_rad = -3 * math.pi * J2 * (EARTH_RADIUS_KM / axis_km) ** 2 * math.cos(math.radians(inclination_deg))
    return turn_rad / nodal_period_s(axis_km, inclination_deg)


def effective_day_s(axis_km: float, inclination_deg: float) -> float:
    """One turn of the Earth under the drifting node."""
    return math.tau / (EARTH_ROTATION_RAD_S - node_rate_rad_s(axis_km, inclination_deg))


def revolutions_a_day(axis_km: float, inclination_deg: float) -> float:
    return effective_day_s(axis_km, inclination_deg) / nodal_period_s(axis_km, inclination_deg)


def repeat_orbit(revolutions: int, days: int, inclination_deg: float) -> RepeatOrbit:
    """The orbit with this cycle, which is reduced to its lowest terms."""
    check_inclination(inclination_deg)
    if not (0 < days <= MAX_DAYS and 0 < revolutions <= 20 * days):
        raise InputError(f"a cycle has 1 to {MAX_DAYS} days, and from 1 revolution to about 16 a day")
    orbit = solve_cycle(revolutions, days, lambda _: inclination_deg)
    if not LOWEST_KM <= orbit.altitude_km <= HIGHEST_KM:
        raise InputError(
            f"{revolutions} revolutions in {days} day(s) need an altitude of {orbit.altitude_km:.0f} km, "
            f"which is not between {LOWEST_KM:.0f} and {HIGHEST_KM:.0f} km"
        )
    return orbit


def shortest_repeat(altitude_km: float, tolerance_km: float, inclination_deg: float) -> RepeatOrbit:
    """The cycle of fewest days within the band. Of several one-day cycles, the nearest to the altitude."""
    check_inclination(inclination_deg)
    most, least = (revolutions_a_day(axis, inclination_deg) for axis in band_km(altitude_km, tolerance_km))
    if whole := range(math.ceil(least), math.floor(most) + 1):
        orbits = (solve_cycle(count, 1, lambda _: inclination_deg) for count in whole)
        return min(orbits, key=lambda orbit: abs(orbit.altitude_km - altitude_km))
    # The mediant of two neighbours has the least denominator of all the fractions between them.
    below, above = (math.floor(least), 1), (math.floor(least) + 1, 1)
    while (days := below[1] + above[1]) <= MAX_DAYS:
        revolutions = below[0] + above[0]
        if revolutions < least * days:
            below = revolutions, days
        elif revolutions > most * days:
            above = revolutions, days
        else:
            return solve_cycle(revolutions, days, lambda _: inclination_deg)
    raise OrbeaconError(f"no track in this band repeats within {MAX_DAYS} days; widen the tolerance")


def solve_cycle(revolutions: int, days: int, inclination_deg_at: Callable[[float], float]) -> RepeatOrbit:
    """The inclination may depend on the semi-major axis."""
    wanted = revolutions / days
    axis_km = math.cbrt(EARTH_GM_KM3_S2 / (EARTH_ROTATION_RAD_S * wanted) ** 2)
    # Kepler's third law is so nearly the whole dependence that each round gains more than a digit.
    for _ in range(16):
        axis_km *= (revolutions_a_day(axis_km, inclination_deg_at(axis_km)) / wanted) ** (2 / 3)
    common = math.gcd(revolutions, days)
    return RepeatOrbit(revolutions // common, days // common, axis_km, inclination_deg_at(axis_km))


def band_km(altitude_km: float, tolerance_km: float) -> tuple[float, float]:
    """The least and greatest semi-major axis allowed."""
    check_altitude(altitude_km)
    if not 0 <= tolerance_km < math.inf:
        raise InputError(f"a tolerance of {tolerance_km:g} km is not a distance of zero or more")
    low_km, high_km = max(altitude_km - tolerance_km, LOWEST_KM), min(altitude_km + tolerance_km, HIGHEST_KM)
    return MEAN_RADIUS_KM + low_km, MEAN_RADIUS_KM + high_km


def check_altitude(altitude_km: float) -> None:
    if not LOWEST_KM <= altitude_km <= HIGHEST_KM:
        raise InputError(
            f"altitude {altitude_km:g} km is not between {LOWEST_KM:.0f} and {HIGHEST_KM:.0f} km"
        )


def check_inclination(inclination_deg: float) -> None:
    if not 0 <= inclination_deg <= 180:
        raise InputError(f"inclination {inclination_deg:g} is not between 0 and 180 degrees")
