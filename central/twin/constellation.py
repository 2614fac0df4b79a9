"""The twin's GPS and GLONASS constellations, and the files that a real network would get of them."""

from pathlib import Path

import numpy as np

from common.arrays import Floats
from common.constants import EARTH_GM_KM3_S2
from common.formats.gnss_writers import format_navigation, format_sp3
from common.frames import earth_spin_km_s
from common.gnss.motion import coast
from common.gnss.names import GLONASS_BASE
from common.gnss.orbits import GnssOrbits
from common.gnss.records import (
    GLONASS_RECORD,
    GPS_EPOCH_S,
    GPS_GM_M3_S2,
    GPS_RECORD,
    GPS_SPIN_RAD_S,
    WEEK_S,
    in_order,
    utc_to_gps,
)
from common.runtime.files import write_atomically

_GPS_COUNT, _GPS_PLANES, _GPS_RECORD_STEP_S = 31, 6, 7200.0
_GPS_ROOT_A, _GPS_INCLINATION_DEG, _GPS_NODE_RATE_RAD_S = 5153.65, 55.0, -8e-9
_GLONASS_COUNT, _GLONASS_PLANES, _GLONASS_RECORD_STEP_S = 24, 3, 1800.0
_GLONASS_RADIUS_KM, _GLONASS_INCLINATION_DEG = 25_508.0, 64.8
_GLONASS_CHANNELS = (1, -4, 5, 6) * 2 + (-2, -7, 0, -1) * 2 + (4, -3, 3, 2) * 2
# A clock's rate swings this slowly, so that it stays within a millisecond whatever the date.
_CLOCK_SWING_RAD_S = 2e-8


def gps_constellation(start_utc_s: float, end_utc_s: float, seed: int = 0) -> GnssOrbits:
    """31 satellites as two-hourly broadcast records. A seed gives the same orbits for any span."""
    random = np.random.default_rng(seed)
    slot, plane = np.divmod(np.arange(_GPS_COUNT), _GPS_PLANES)
    start_gps_s, end_gps_s = utc_to_gps([start_utc_s, end_utc_s])
    epoch_gps_s = _epochs_s(start_gps_s, end_gps_s, _GPS_RECORD_STEP_S)[:, None]
    since_s = epoch_gps_s - GPS_EPOCH_S
    records = np.zeros((len(since_s), _GPS_COUNT), GPS_RECORD)
    records["satellite"], records["accuracy_m"] = np.arange(_GPS_COUNT) + 1, 2.0
    records["epoch_gps_s"] = records["clock_epoch_gps_s"] = epoch_gps_s
    records["root_a"], records["node_rate"] = _GPS_ROOT_A, _GPS_NODE_RATE_RAD_S
    records["eccentricity"] = random.uniform(0.001, 0.02, _GPS_COUNT)
    records["inclination"] = np.radians(_GPS_INCLINATION_DEG + random.normal(0, 0.7, _GPS_COUNT))
    records["perigee"] = perigee = random.uniform(-np.pi, np.pi, _GPS_COUNT)
    places = (slot + plane / _GPS_PLANES + random.normal(0, 0.08, _GPS_COUNT)) / np.bincount(plane)[plane]
    motion_rad_s = np.sqrt(GPS_GM_M3_S2) / _GPS_ROOT_A**3
    records["mean_anomaly"] = _wrapped(2 * np.pi * places - perigee + motion_rad_s * since_s)
    # A record's node is counted from where Greenwich was as its week began.
    turned_rad = GPS_SPIN_RAD_S * WEEK_S * (since_s // WEEK_S) % (2 * np.pi)
    records["node"] = _wrapped(2 * np.pi * plane / _GPS_PLANES + _GPS_NODE_RATE_RAD_S * since_s - turned_rad)
    records["group_delay_s"] = random.normal(-8e-9, 6e-9, _GPS_COUNT)
    records["clock_s"], records["clock_rate"] = _clocks(random, _GPS_COUNT, since_s)
    return GnssOrbits(gps=in_order(records.ravel()))


def glonass_constellation(start_utc_s: float, end_utc_s: float, seed: int = 0) -> GnssOrbits:
    """24 satellites as half-hourly broadcast records, flown under J2 from the start."""
    random = np.random.default_rng(seed)
    plane, slot = np.divmod(np.arange(_GLONASS_COUNT), _GLONASS_COUNT // _GLONASS_PLANES)
    node = 2 * np.pi * (plane / _GLONASS_PLANES + random.uniform())
    angle = np.radians(15.0 * plane - 45.0 * slot + random.uniform(0, 360))[:, None]
    tilt = np.radians(_GLONASS_INCLINATION_DEG)
    to_node = np.column_stack([np.cos(node), np.sin(node), 0 * node])
    across = np.column_stack(
        [-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), 0 * node + np.sin(tilt)]
    )
    position_km = _GLONASS_RADIUS_KM * (np.cos(angle) * to_node + np.sin(angle) * across)
    speed_km_s = np.sqrt(EARTH_GM_KM3_S2 / _GLONASS_RADIUS_KM)
    velocity_km_s = speed_km_s * (np.cos(angle) * across - np.sin(angle) * to_node)
    states = [np.hstack([position_km, velocity_km_s - earth_spin_km_s(position_km)])]
    epoch_gps_s = utc_to_gps(_epochs_s(start_utc_s, end_utc_s, _GLONASS_RECORD_STEP_S))
    for step_s in np.diff(epoch_gps_s):
        states.append(coast(states[-1], np.zeros(3), np.full(_GLONASS_COUNT, step_s)))
    records = np.zeros((len(states), _GLONASS_COUNT), GLONASS_RECORD)
    records["satellite"], records["channel"] = GLONASS_BASE + 1 + np.arange(_GLONASS_COUNT), _GLONASS_CHANNELS
    records["epoch_gps_s"], records["state_itrf"] = epoch_gps_s[:, None], states
    records["clock_s"], records["clock_rate"] = _clocks(random, _GLONASS_COUNT, epoch_gps_s[:, None])
    return GnssOrbits(glonass=in_order(records.ravel()))


def write_navigation(path: Path, orbits: GnssOrbits) -> None:
    write_atomically(path, format_navigation(orbits))


def write_sp3(path: Path, orbits: GnssOrbits, start_utc_s: float, end_utc_s: float) -> None:
    """SP3 has no group delays, so L1 ranges computed from it are off by a metre or two."""
    write_atomically(path, format_sp3(orbits, start_utc_s, end_utc_s))


def _epochs_s(start_s: float, end_s: float, step_s: float) -> Floats:
    return step_s * np.arange(start_s // step_s - 1, end_s // step_s + 3)


def _clocks(random: np.random.Generator, count: int, since_s: Floats) -> tuple[Floats, Floats]:
    reach_s = random.uniform(1e-4, 5e-4, count)
    phase = random.uniform(0, 2 * np.pi, count) + _CLOCK_SWING_RAD_S * since_s
    return reach_s * np.sin(phase), reach_s * _CLOCK_SWING_RAD_S * np.cos(phase)


def _wrapped(angle_rad: Floats) -> Floats:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi
