"""Many low orbits at once, as ellipses that the Earth's bulge turns and drag hastens.

It has SGP4's secular terms to first order, so it stays within a few km of SGP4 with the same elements. An
orbit is a row of `ORBIT_COUNT` numbers at time 0: the rate of the mean argument of latitude in rad/s,
e·cos ω, e·sin ω, the inclination, the node, the mean argument of latitude, and B*.
"""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.constants import DAY_S, EARTH_GM_KM3_S2, EARTH_J2, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S
from common.elements import ElementSet

RATE, ECCENTRICITY_X, ECCENTRICITY_Y, TILT, NODE, PHASE, DRAG = range(7)
ORBIT_COUNT = 7
# -J3 / 2 J2: the pear shape adds this, over the radius in Earth radii, to a polar orbit's e·sin ω.
_FROZEN = 1.1725e-3
# SGP4's air thins as the fourth power of the height above the first, and is nominal at the second.
_AIR_BASE_KM, _AIR_TOP_KM = 78.0, 120.0


@dataclass(frozen=True, eq=False)
class Places:
    """Where stations are in TEME at some times. The arrays have one shape."""

    since_s: Floats
    longitude_rad: Floats
    axis_km: Floats
    """The distance from the Earth's axis."""
    north_km: Floats

    def __getitem__(self, rows: object) -> "Places":
        return Places(*(column[rows] for column in vars(self).values()))

    @property
    def radius_km(self) -> Floats:
        return np.hypot(self.axis_km, self.north_km)


class Rates:
    """What does not change round the orbits. `orbits` has the elements on its first axis."""

    def __init__(self, orbits: Floats) -> None:
        rate, self.cos, self.sin = orbits[RATE], np.cos(orbits[TILT]), np.sin(orbits[TILT])
        self.eccentricity = np.hypot(orbits[ECCENTRICITY_X], orbits[ECCENTRICITY_Y])
        roundness = 1 - self.eccentricity**2
        axis_km = np.cbrt(EARTH_GM_KM3_S2 / rate**2)
        self.bulge = 0.75 * EARTH_J2 * (EARTH_RADIUS_KM / axis_km / roundness) ** 2
        self.motion = rate / (1 + self.bulge * (5 * self.cos**2 - 1))
        self.perigee = rate - self.motion
        self.node = -2 * self.bulge * self.motion * self.cos
        axis_km = np.cbrt(EARTH_GM_KM3_S2 / self.motion**2)
        self.axis_km = axis_km * (1 - self.bulge * (self.cos**2 - 1 / 3))
        self.perigee_height_km = axis_km * (1 - self.eccentricity) - EARTH_RADIUS_KM
        above_km = np.maximum(axis_km - EARTH_RADIUS_KM, 2 * _AIR_BASE_KM) - _AIR_BASE_KM
        swing = np.minimum(axis_km * self.eccentricity / above_km, 0.9) ** 2
        air = ((_AIR_TOP_KM - _AIR_BASE_KM) / above_km) ** 4 * (1 + 1.5 * swing) / (1 - swing) ** 3.5
        self.gain_per_bstar = 1.5 * rate**2 * air * axis_km / EARTH_RADIUS_KM
        """The phase gains this times the square of the time."""


class Flight:
    """Orbits seen from places. The results have an axis of orbits, and then those of the places."""

    def __init__(self, orbits: Floats, places: Places) -> None:
        self._orbits = own = orbits.T[:ORBIT_COUNT].reshape(ORBIT_COUNT, -1, *[1] * places.since_s.ndim)
        self._places, self._rates, since_s = places, (rates := Rates(own)), places.since_s
        turn = rates.perigee * since_s
        self._turn = cos, sin = np.cos(turn), np.sin(turn)
        x = own[ECCENTRICITY_X] * cos - own[ECCENTRICITY_Y] * sin
        y = own[ECCENTRICITY_X] * sin + own[ECCENTRICITY_Y] * cos
        y += _FROZEN * rates.sin * EARTH_RADIUS_KM / rates.axis_km
        gain = own[DRAG] * rates.gain_per_bstar * since_s
        phase = own[PHASE] + (own[RATE] + gain) * since_s
        self._root = root = np.sqrt(1 - x * x - y * y)
        cos, sin = np.cos(phase), np.sin(phase)
        ahead, near = x * sin - y * cos, x * cos + y * sin
        # Kepler's equation and the true anomaly as one series, which errs by under 2 km at e = 0.1.
        square = x * x + y * y
        third = 13 / 12 * (4 * near**2 - square) - square / 4
        fourth = near * (103 / 24 * (near**2 - ahead**2) - 11 / 12 * square)
        latitude = phase + ahead * (2 + 2.5 * near + third + fourth)
        self._cos, self._sin = cos, sin = np.cos(latitude), np.sin(latitude)
        self._x, self._y, self._ahead, self._near = x, y, x * sin - y * cos, 1 + x * cos + y * sin
        self.radius_km = rates.axis_km * (1 - 4 / 3 * gain / own[RATE]) * root**2 / self._near

        # The station on axes through the node: first in the equator, then in the orbit's plane.
        angle = places.longitude_rad - own[NODE] - rates.node * since_s
        self._node_km, self._east_km = places.axis_km * np.cos(angle), places.axis_km * np.sin(angle)
        apex_km = self._east_km * rates.cos + places.north_km * rates.sin
        self._aside_km = places.north_km * rates.cos - self._east_km * rates.sin
        self._below_km = self._node_km * cos + apex_km * sin
        self._before_km = apex_km * cos - self._node_km * sin
        self._range_km = np.sqrt(self.radius_km * (self.radius_km - 2 * self._below_km) + places.radius_km**2)

    @property
    def elevation_sines(self) -> Floats:
        site_km = self._places.radius_km
        return np.asarray((self.radius_km * self._below_km / site_km - site_km) / self._range_km)

    def range_rates(self) -> tuple[Floats, Floats]:
        """In km/s, and its partials by the orbit on a last axis."""
        rates, cos, sin, radius_km, range_km = (
            self._rates,
            self._cos,
            self._sin,
            self.radius_km,
            self._range_km,
        )
        speed_km_s = rates.motion * rates.axis_km / self._root
        up_km_s, on_km_s = speed_km_s * self._ahead, speed_km_s * self._near + rates.perigee * radius_km
        spin = EARTH_ROTATION_RAD_S - rates.node
        swept_km = self._node_km * rates.cos * sin - self._east_km * cos
        across_km = self._east_km * sin + self._node_km * rates.cos * cos
        height_km = radius_km - self._below_km
        rate_km_s = (height_km * up_km_s - on_km_s * self._before_km - radius_km * spin * swept_km) / range_km

        by_below = (rate_km_s * radius_km / range_km - up_km_s) / range_km
        by_before, by_swept = -on_km_s / range_km, -radius_km * spin / range_km
        by_radius = (up_km_s - spin * swept_km - rate_km_s * height_km / range_km) / range_km * radius_km
        by_ahead, by_near = speed_km_s * height_km / range_km, -speed_km_s * self._before_km / range_km
        by_speed = by_ahead * self._ahead + by_near * self._near
        by_near = by_near - by_radius / self._near
        by_latitude = by_below * self._before_km - by_before * self._below_km + by_swept * across_km
        by_latitude += by_ahead * (self._near - 1) - by_near * self._ahead
        by_square = (by_speed - 2 * by_radius) / self._root**2
        return rate_km_s, self._by_orbit(
            by_latitude,
            self._aside_km * (by_below * sin + by_before * cos) - by_swept * self._node_km * rates.sin * sin,
            by_swept * (self._node_km * cos + self._east_km * rates.cos * sin)
            - by_below * swept_km
            - by_before * across_km,
            by_ahead * sin + by_near * cos + by_square * self._x,
            by_near * sin - by_ahead * cos + by_square * self._y,
            (by_speed - 2 * by_radius) / 3,
        )

    def bearings(self) -> tuple[Floats, Floats]:
        """The station's angles ahead of the satellite and to the left of the plane, and their partials."""
        rates, site_km, zero = self._rates, self._places.radius_km, np.zeros_like(self._aside_km)
        level_km2 = self._below_km**2 + self._before_km**2
        apex_km = self._below_km * self._sin + self._before_km * self._cos
        ahead = self._by_orbit(
            zero - 1,
            self._aside_km * self._node_km / level_km2,
            self._aside_km * apex_km * rates.sin / level_km2 - rates.cos,
            *[zero] * 3,
        )
        left = self._by_orbit(zero, -apex_km, self._node_km * rates.sin, *[zero] * 3)
        angles = np.arctan2(self._before_km, self._below_km), np.arcsin(self._aside_km / site_km)
        return np.stack(angles, axis=-1), np.stack([ahead, left / np.sqrt(level_km2)[..., None]], axis=-2)

    def _by_orbit(
        self,
        by_latitude: Floats,
        by_tilt: Floats,
        by_node: Floats,
        by_x: Floats,
        by_y: Floats,
        by_log: Floats,
    ) -> Floats:
        """From partials by the argument of latitude, the plane, the turned e, and the log of the rate."""
        rates, since_s, root, near, own = (
            self._rates,
            self._places.since_s,
            self._root,
            self._near,
            self._orbits,
        )
        by_phase = by_latitude * near**2 / root**3
        share = by_latitude / root**3
        blend = (root + 1 / (1 + root), self._ahead * (1 + near) / (1 + root))
        by_x = by_x + share * ((1 + near) * self._sin + self._y * blend[0] - self._x * blend[1])
        by_y = by_y - share * ((1 + near) * self._cos + self._x * blend[0] + self._y * blend[1])
        by_turn, by_drift = (by_y * self._x - by_x * self._y) * since_s, by_node * since_s
        by_bulge = by_turn * rates.perigee + by_drift * rates.node
        by_rounding = 4 * by_bulge / root**2
        by_cos = rates.bulge * rates.motion * (10 * rates.cos * by_turn - 2 * by_drift)
        cos, sin = self._turn
        return np.stack(
            [
                by_phase * since_s + (by_log + 7 / 3 * by_bulge) / own[RATE],
                by_x * cos + by_y * sin + by_rounding * own[ECCENTRICITY_X],
                by_y * cos - by_x * sin + by_rounding * own[ECCENTRICITY_Y],
                by_tilt - by_cos * rates.sin,
                by_node,
                by_phase,
                by_phase * rates.gain_per_bstar * since_s**2,
            ],
            axis=-1,
        )


def at_time(orbits: Floats, later_s: float) -> Floats:
    """The same orbits with time 0 that much later. Further columns are kept."""
    moved, rates = orbits.copy(), Rates(orbits.T)
    gain = orbits[:, DRAG] * rates.gain_per_bstar * later_s
    turned = (orbits[:, ECCENTRICITY_X] + 1j * orbits[:, ECCENTRICITY_Y]) * np.exp(
        1j * rates.perigee * later_s
    )
    moved[:, ECCENTRICITY_X], moved[:, ECCENTRICITY_Y] = turned.real, turned.imag
    moved[:, PHASE] += (orbits[:, RATE] + gain) * later_s
    moved[:, RATE] += 2 * gain
    moved[:, NODE] += rates.node * later_s
    return moved


def as_elements(orbit: Floats, satellite: int, epoch_utc_s: float) -> ElementSet:
    tilt = math.remainder(orbit[TILT], math.tau)
    # A negative inclination is the same plane, seen from its other node.
    half_turn = math.pi * (tilt < 0)
    perigee = math.atan2(orbit[ECCENTRICITY_Y], orbit[ECCENTRICITY_X])
    rates = Rates(orbit)
    return ElementSet(
        satellite,
        epoch_utc_s,
        math.degrees(abs(tilt)),
        math.degrees(orbit[NODE] + half_turn) % 360,
        float(rates.eccentricity),
        math.degrees(perigee + half_turn) % 360,
        math.degrees(orbit[PHASE] - perigee) % 360,
        float(rates.motion) * DAY_S / math.tau,
        float(orbit[DRAG]),
    )
