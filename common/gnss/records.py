"""Broadcast records and almanacs as structured arrays, and the orbits and clocks that they describe.

`*_gps_s` counts like POSIX time on the GPS calendar. GLONASS records are dated the same way.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.arrays import Floats, Ints
from common.constants import DAY_S
from common.gnss.motion import coast
from common.timescales import TAI_MINUS_GPS_S, utc_to_tai

Records = NDArray[np.void]

WEEK_S = 7 * DAY_S
GPS_EPOCH_S = 315_964_800.0
# An almanac's week is counted modulo 1024, so it is taken to be of the era that it is asked about.
ERA_S = 1024 * WEEK_S

_SHARED = "satellite epoch_gps_s health accuracy_m clock_s clock_rate"
_KEPLER = (
    "clock_epoch_gps_s clock_acceleration group_delay_s root_a eccentricity inclination inclination_rate "
    "node node_rate perigee mean_anomaly motion_change cuc cus crc crs cic cis"
)
# Metres, seconds and radians, as IS-GPS-200 has them.
GPS_RECORD = np.dtype([(name, "<f8") for name in f"{_SHARED} {_KEPLER}".split()])
GLONASS_RECORD = np.dtype(
    [(name, "<f8") for name in f"{_SHARED} channel".split()]
    + [("state_itrf", "<f8", 6), ("push_km_s2", "<f8", 3)]
)

# The records are fitted with these values, so no better ones may stand in.
GPS_GM_M3_S2, GPS_SPIN_RAD_S = 3.986005e14, 7.2921151467e-5
_RELATIVITY_S_PER_ROOT_M = -4.442807633e-10


def utc_to_gps(utc_s: ArrayLike) -> Floats:
    return utc_to_tai(utc_s) - TAI_MINUS_GPS_S


def in_order(records: Records) -> Records:
    """By satellite and epoch. Of those that share both, the last comes last."""
    return records[np.lexsort((records["epoch_gps_s"], records["satellite"]))]


def nearest(records: Records, satellite: Ints, time_gps_s: Floats) -> tuple[Ints, Floats]:
    """For ordered records: each satellite's nearest, and the time since its epoch, infinite with none."""
    if not len(records):
        return np.zeros(len(satellite), np.int64), np.full(len(satellite), np.inf)
    after = np.searchsorted(
        records["satellite"] * 1e10 + records["epoch_gps_s"], satellite * 1e10 + time_gps_s
    )
    rows = np.stack([after, after - 1]).clip(0, len(records) - 1)
    age_s = np.where(
        records["satellite"][rows] == satellite, time_gps_s - records["epoch_gps_s"][rows], np.inf
    )
    choice = np.abs(age_s).argmin(axis=0), np.arange(len(satellite))
    return rows[choice], age_s[choice]


def evaluate(records: Records, age_s: Floats) -> Floats:
    """Rows of the Earth-fixed state, the clock and its rate, that long after each record's epoch."""
    if records.dtype == GPS_RECORD:
        return _evaluate_gps(records, age_s)
    # Relativity is already in a GLONASS clock.
    clock_s = records["clock_s"] + records["clock_rate"] * age_s
    states = coast(records["state_itrf"], records["push_km_s2"], age_s)
    return np.column_stack([states, clock_s, records["clock_rate"]])


def _evaluate_gps(records: Records, age_s: Floats) -> Floats:
    """IS-GPS-200, table 20-IV, with its derivative in time."""
    eccentricity, axis_m = records["eccentricity"], records["root_a"] ** 2
    motion = np.sqrt(GPS_GM_M3_S2 / axis_m**3) + records["motion_change"]
    anomaly = mean_anomaly = records["mean_anomaly"] + motion * age_s
    for _ in range(4):
        miss = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
        anomaly = anomaly - miss / (1 - eccentricity * np.cos(anomaly))
    sin_e, cos_e, minor = np.sin(anomaly), np.cos(anomaly), np.sqrt(1 - eccentricity**2)
    anomaly_rate = motion / (1 - eccentricity * cos_e)
    argument = np.arctan2(minor * sin_e, cos_e - eccentricity) + records["perigee"]
    argument_rate = minor * anomaly_rate**2 / motion
    sin_2, cos_2 = np.sin(2 * argument), np.cos(2 * argument)

    def corrected(name: str, value: Floats, rate: Floats) -> tuple[Floats, Floats]:
        sine, cosine = records[f"c{name}s"], records[f"c{name}c"]
        return value + sine * sin_2 + cosine * cos_2, rate + 2 * argument_rate * (
            sine * cos_2 - cosine * sin_2
        )

    angle, angle_rate = corrected("u", argument, argument_rate)
    radius, radius_rate = corrected(
        "r", axis_m * (1 - eccentricity * cos_e), axis_m * eccentricity * sin_e * anomaly_rate
    )
    tilt_rate = records["inclination_rate"]
    tilt, tilt_rate = corrected("i", records["inclination"] + tilt_rate * age_s, tilt_rate)
    node_rate = records["node_rate"] - GPS_SPIN_RAD_S
    week_s = (records["epoch_gps_s"] - GPS_EPOCH_S) % WEEK_S
    node = records["node"] + node_rate * age_s - GPS_SPIN_RAD_S * week_s

    sin_n, cos_n, sin_i, cos_i = np.sin(node), np.cos(node), np.sin(tilt), np.cos(tilt)
    to_node = np.stack([cos_n, sin_n, np.zeros_like(node)])
    across = np.stack([-sin_n * cos_i, cos_n * cos_i, sin_i])
    normal = np.stack([sin_n * sin_i, -cos_n * sin_i, cos_i])
    sin_u, cos_u = np.sin(angle), np.cos(angle)
    radial = cos_u * to_node + sin_u * across
    turning = angle_rate * (cos_u * across - sin_u * to_node) + tilt_rate * sin_u * normal
    turning += node_rate * np.stack([-radial[1], radial[0], np.zeros_like(node)])
    state_m = np.vstack([radius * radial, radius_rate * radial + radius * turning])

    since_s = age_s + (records["epoch_gps_s"] - records["clock_epoch_gps_s"])
    relativity_s = _RELATIVITY_S_PER_ROOT_M * eccentricity * records["root_a"]
    drift, bend = records["clock_rate"], records["clock_acceleration"]
    clock_s = records["clock_s"] + since_s * (drift + since_s * bend) + relativity_s * sin_e
    clock_rate = drift + 2 * since_s * bend + relativity_s * cos_e * anomaly_rate
    return np.column_stack([state_m.T / 1000, clock_s, clock_rate])
