"""Repeat orbits at different heights whose planes turn together, and so keep their spacing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from central.design.repeat import (
    MAX_DAYS,
    MEAN_RADIUS_KM,
    RepeatOrbit,
    band_km,
    check_inclination,
    node_rate_rad_s,
    revolutions_a_day,
    solve_cycle,
)
from common.errors import InputError, OrbeaconError

MAX_ORBITS = 20


@dataclass(frozen=True)
class Constellation:
    """Every orbit has the same effective day, and after `days` of them all the tracks repeat."""

    days: int
    orbits: tuple[RepeatOrbit, ...]


def design_constellation(
    altitudes_km: Sequence[float], tolerance_km: float, inclination_deg: float
) -> Constellation:
    """The shortest common cycle. The first orbit has this inclination, and the others' follow from it."""
    check_inclination(inclination_deg)
    if not 1 <= len(altitudes_km) <= MAX_ORBITS:
        raise InputError(f"a constellation has 1 to {MAX_ORBITS} altitudes")
    bands_km = [band_km(altitude_km, tolerance_km) for altitude_km in altitudes_km]
    _check_reach(bands_km, inclination_deg)
    most, least = (revolutions_a_day(axis_km, inclination_deg) for axis_km in bands_km[0])
    for days in range(1, MAX_DAYS + 1):
        counts = range(math.ceil(least * days), math.floor(most * days) + 1)
        bases = [solve_cycle(count, days, lambda _: inclination_deg) for count in counts]
        for base in sorted(bases, key=lambda orbit: abs(orbit.altitude_km - altitudes_km[0])):
            orbits = [base]
            for altitude_km, band in zip(altitudes_km[1:], bands_km[1:], strict=True):
                if (orbit := _companion(base, days, altitude_km, band)) is None:
                    break
                orbits.append(orbit)
            else:
                return Constellation(days, tuple(orbits))
    raise OrbeaconError(f"these bands share no cycle of up to {MAX_DAYS} days; widen the tolerance")


def _companion(
    base: RepeatOrbit, days: int, altitude_km: float, band: tuple[float, float]
) -> RepeatOrbit | None:
    rate_rad_s = node_rate_rad_s(base.semi_major_axis_km, base.inclination_deg)
    inclination_deg_at = partial(_inclination_deg, rate_rad_s)
    axis_km = MEAN_RADIUS_KM + altitude_km
    nominal = days * revolutions_a_day(axis_km, inclination_deg_at(axis_km))
    counts = {max(math.floor(nominal), 1), math.ceil(nominal)}
    fitting = [
        orbit
        for orbit in (solve_cycle(count, days, inclination_deg_at) for count in counts)
        if band[0] <= orbit.semi_major_axis_km <= band[1]
        and abs(rate_rad_s) <= node_rate_rad_s(orbit.semi_major_axis_km, 180)
    ]
    return min(fitting, key=lambda orbit: abs(orbit.altitude_km - altitude_km), default=None)


def _inclination_deg(rate_rad_s: float, axis_km: float) -> float:
    """The one at which the node turns at this rate, or as nearly as it can."""
    inclination_deg = 60.0
    # The rate is in proportion to cos i but for the nodal period, which hardly depends on it.
    for _ in range(6):
        rate_per_cosine = node_rate_rad_s(axis_km, inclination_deg) / math.cos(math.radians(inclination_deg))
        inclination_deg = math.degrees(math.acos(min(max(rate_rad_s / rate_per_cosine, -1), 1)))
    return inclination_deg


def _check_reach(bands_km: Sequence[tuple[float, float]], inclination_deg: float) -> None:
    slowest_rad_s = abs(node_rate_rad_s(bands_km[0][1], inclination_deg))
    for low_km, _ in bands_km[1:]:
        if node_rate_rad_s(low_km, 180) < slowest_rad_s:
            raise OrbeaconError(
                f"above {low_km - MEAN_RADIUS_KM:g} km no plane turns as fast as the first orbit's; "
                "give the highest altitude first, or an inclination nearer 90 degrees"
            )
