"""A true orbit by satkit, and the curves that stations hear of it. No model here is the product's."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import satkit
from scipy.interpolate import BSpline, make_interp_spline

import tests.central.dynamics.second_opinion  # noqa: F401  It puts satkit offline.
from tests.references import DAY_S

GM_KM3_S2, RADIUS_KM = 398_600.4418, 6378.137
PIECE_S = DAY_S / 8
_LIGHT_KM_S, _SPIN_RAD_S = 299_792.458, 7.292115e-5
_STEP_S, _DOWN_KM = 120.0, 120.0
_SETTINGS = satkit.propsettings(gravity_degree=24, abs_error=1e-9, rel_error=1e-9)


@dataclass(frozen=True)
class Truth:
    position_itrf_km: BSpline
    time_utc_s: np.ndarray
    states_gcrf_m: np.ndarray
    sunlit: np.ndarray
    down_utc_s: float
    """When it fell through 120 km, or infinity."""


def _time(utc_s):
    return satkit.time.from_unixtime(utc_s)


def _times(utc_s):
    return np.round(np.asarray(utc_s) * 1e6).astype("datetime64[us]")


def state_of(perigee_km, apogee_km, inclination_deg, random):
    """GCRF in m and m/s, with the other three elements drawn."""
    size_m = 1000 * (RADIUS_KM + (perigee_km + apogee_km) / 2)
    eccentricity = 500 * (apogee_km - perigee_km) / size_m
    orbit = satkit.kepler(size_m, eccentricity, np.radians(inclination_deg), *random.uniform(0, 2 * np.pi, 3))
    return np.concatenate(orbit.to_pv())


def fly(state_m, first_utc_s, areas_m2_kg, burns=(), thrust=None):
    """`areas_m2_kg` is Cd·A/m for each piece. A burn is (time, RTN m/s), and a thrust (start, m/s²)."""
    edges = first_utc_s + PIECE_S * np.arange(len(areas_m2_kg) + 1)
    grid_utc_s = np.arange(edges[0], edges[-1], _STEP_S)
    breaks = sorted({*edges, *(time for time, _ in burns), *(thrust[:1] if thrust else ())})
    states, down_utc_s = [], np.inf
    for start, end in pairwise(breaks):
        for delta_v in (delta_v for time, delta_v in burns if time == start):
            radial, cross = state_m[:3], np.cross(state_m[:3], state_m[3:])
            axes = [axis / np.linalg.norm(axis) for axis in (radial, np.cross(cross, radial), cross)]
            state_m = state_m + np.append(np.zeros(3), delta_v @ np.array(axes))
        pushes = []
        if thrust and start >= thrust[0]:
            pushes = [satkit.thrust.constant([0, thrust[1], 0], _time(start), _time(end), satkit.frame.RTN)]
        area = areas_m2_kg[int((start - first_utc_s + 1e-3) // PIECE_S)]
        body = satkit.satproperties(cdaoverm=area, craoverm=0.01, thrusts=pushes)
        # The last hours go in short steps, so that the fall is seen.
        is_low = np.linalg.norm(state_m[:3]) / 1000 < RADIUS_KM + 200
        for a, b in pairwise([*np.arange(start, end, 2 * _STEP_S if is_low else np.inf), end]):
            flown = satkit.propagate(state_m, _time(a), _time(b), propsettings=_SETTINGS, satproperties=body)
            states.append(flown.interp(_times(grid_utc_s[(grid_utc_s >= a) & (grid_utc_s < b)])))
            state_m = flown.state
            if np.linalg.norm(state_m[:3]) / 1000 < RADIUS_KM - 10 + _DOWN_KM:
                return _truth(grid_utc_s, np.vstack(states), b)
    return _truth(grid_utc_s, np.vstack(states), down_utc_s)


def _truth(grid_utc_s, states_m, down_utc_s):
    time_utc_s = grid_utc_s[: len(states_m)]
    turns = satkit.frametransform.qgcrf2itrf(_times(time_utc_s))
    fixed_km = np.array([turn * state[:3] for turn, state in zip(turns, states_m, strict=True)]) / 1000
    sun = satkit.sun.pos_gcrf(_times(time_utc_s))
    sun /= np.linalg.norm(sun, axis=1)[:, None]
    aside_km = np.linalg.norm(np.cross(states_m[:, :3], sun), axis=1) / 1000
    sunlit = ((states_m[:, :3] * sun).sum(axis=1) > 0) | (aside_km > RADIUS_KM)
    return Truth(make_interp_spline(time_utc_s, fixed_km, k=9), time_utc_s, states_m, sunlit, down_utc_s)


def catalogue_lines(truth, epoch_utc_s, until_utc_s=None):
    """satkit's own TLE of the truth up to that epoch, or up to a later time."""
    rows = np.flatnonzero(truth.time_utc_s <= (until_utc_s or epoch_utc_s))[::7]
    times = [_time(time) for time in truth.time_utc_s[rows]]
    epoch = _time(truth.time_utc_s[rows][truth.time_utc_s[rows] <= epoch_utc_s][-1])
    tle, _ = satkit.TLE.fit_from_states(list(truth.states_gcrf_m[rows]), times, epoch)
    tle.satnum = 55555
    return tle.to_2line()


def place_km(site):
    place = satkit.itrfcoord(latitude_deg=site.latitude_deg, longitude_deg=site.longitude_deg, altitude=0)
    return np.asarray(place.vector) / 1000


def elevation_rad(position_itrf_km, site_km):
    path_km = position_itrf_km - site_km
    return np.arcsin(path_km @ site_km / np.linalg.norm(path_km, axis=1) / np.linalg.norm(site_km))


def received_share(position_itrf_km, site_km, time_utc_s, carrier_hz, tecu):
    """Received over sent frequency, with light time, a troposphere and a thin shell of electrons."""

    def path_km(at_utc_s):
        delay_s = np.zeros(len(at_utc_s))
        for _ in range(3):
            x, y, z = position_itrf_km(at_utc_s).T - delay_s * velocity_km_s.T
            turned = (x + 1j * y) * np.exp(-1j * _SPIN_RAD_S * delay_s)
            sent_km = np.column_stack([turned.real, turned.imag, z])
            delay_s = np.linalg.norm(sent_km - site_km, axis=1) / _LIGHT_KM_S
        elevation = elevation_rad(sent_km, site_km)
        slant = (1 - (np.cos(elevation) * RADIUS_KM / (RADIUS_KM + 350)) ** 2) ** -0.5
        air_km = 0.0024 / np.hypot(np.sin(elevation), 0.045) - 40.3e13 * tecu * slant / carrier_hz**2
        return delay_s * _LIGHT_KM_S + air_km

    velocity_km_s = position_itrf_km(time_utc_s + 0.5) - position_itrf_km(time_utc_s - 0.5)
    return 1 - (path_km(time_utc_s + 0.5) - path_km(time_utc_s - 0.5)) / _LIGHT_KM_S
