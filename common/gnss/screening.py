"""Finding the broadcast records and table rows that are wrong, whatever their flags say."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Bools, Floats, Ints, norm
from common.ephemeris import Ephemeris
from common.gnss.accuracy import broadcast_sigma_m
from common.gnss.records import GPS_RECORD, Records, evaluate
from common.gnss.states import SPEED_OF_LIGHT_M_S

_NEIGHBOURS = 3
# A range sees about a fifth of a position's error, so this is some eight sigma.
_AGREED_SIGMAS = 40.0
# Records further apart than this say too little about each other.
_GPS_WITNESS_S, _GLONASS_WITNESS_S = 86_400.0, 7200.0
_SAME_PLACE_KM = 5.0
_SPIKE_REACH, _SPIKE_KM, _SPIKE_RATIO = 4, 0.01, 50.0


def is_possible(records: Records) -> Bools:
    """Whether the numbers describe a navigation satellite's orbit and clock at all."""
    values = np.frombuffer(records.tobytes()).reshape(len(records), records.dtype.itemsize // 8)
    possible: Bools = (np.abs(values) < 1e10).all(axis=1) & (records["satellite"] >= 1)
    possible &= (np.abs(records["clock_s"]) < 0.01) & (np.abs(records["clock_rate"]) < 1e-7)
    if records.dtype == GPS_RECORD:
        possible &= (records["eccentricity"] >= 0) & (records["eccentricity"] < 0.1)
        possible &= np.abs(records["root_a"] - 5153.6) < 150
        return possible
    state = np.where(possible[:, None], records["state_itrf"], 0)
    possible &= (np.abs(records["push_km_s2"]) < 1e-6).all(axis=1)
    return possible & (np.abs(norm(state[:, :3]) - 25_510) < 1000) & (np.abs(norm(state[:, 3:]) - 3.4) < 1)


def find_wrong(records: Records) -> Bools:
    """For ordered records. Unhealthy ones are witnesses too, since their orbits are mostly right.

    A record is wrong if it differs from two that agree across it, which a manoeuvre or a clock's step never
    does. So is one that no neighbour supports, if they support each other or it is another satellite's orbit.
    """
    count, reach = len(records), 2 * _NEIGHBOURS
    # verdict[i + reach, k] compares records i and i + k: 1 if they agree, -1 if they differ, 0 if unknown.
    verdict = np.zeros((count + 2 * reach, reach + 1), np.int64)
    for step in range(1, min(reach + 1, count)):
        verdict[reach : reach + count - step, step] = _compare(records[:-step], records[step:])

    def between(first: int, second: int) -> Ints:
        low, high = sorted((first, second))
        return verdict[reach + low : reach + low + count, high - low]

    sides = [step for step in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if step]
    alone = ~np.any([between(0, step) > 0 for step in sides], axis=0)
    wrong = np.zeros(count, bool)
    for first in sides:
        for second in sides[sides.index(first) + 1 :]:
            outvoted = (between(first, second) > 0) & (between(0, first) < 0) & (between(0, second) < 0)
            wrong |= outvoted & (alone | (first < 0 < second))
    supported = records[~alone & ~wrong]
    for row in np.flatnonzero(alone & ~wrong) if len(supported) else ():
        wrong[row] = _belongs_to_another(records[row : row + 1], supported)
    return wrong


def find_spikes(table: Ephemeris) -> Bools:
    """Rows far off the polynomial through four evenly spaced rows on each side."""
    order, wrong = 2 * _SPIKE_REACH, np.zeros(len(table), bool)
    if len(table) > order:
        miss_km = norm(np.diff(table.position_itrf_km, order, axis=0)) / math.comb(order, _SPIKE_REACH)
        even = np.ptp(sliding_window_view(np.diff(table.time_utc_s), order), axis=1) < 1e-3
        unbroken = ~sliding_window_view(table.after_break[1:], order).any(axis=1)
        miss_km = np.where(even & unbroken, miss_km, 0)
        worst_km = sliding_window_view(np.pad(miss_km, _SPIKE_REACH), order + 1).max(axis=1)
        limit_km = max(_SPIKE_KM, _SPIKE_RATIO * np.median(miss_km))
        wrong[_SPIKE_REACH:-_SPIKE_REACH] = (miss_km > limit_km) & (miss_km == worst_km)
    return wrong


def _compare(earlier: Records, later: Records) -> Floats:
    apart_s = later["epoch_gps_s"] - earlier["epoch_gps_s"]
    longest_s = _GPS_WITNESS_S if earlier.dtype == GPS_RECORD else _GLONASS_WITNESS_S
    near = (earlier["satellite"] == later["satellite"]) & (apart_s <= longest_s)
    half_s = apart_s[near] / 2
    difference = evaluate(earlier[near], half_s) - evaluate(later[near], -half_s)
    miss_m = np.hypot(1000 * norm(difference[:, :3]), SPEED_OF_LIGHT_M_S * difference[:, 6])
    verdict = np.zeros(len(earlier))
    verdict[near] = np.where(miss_m < _AGREED_SIGMAS * broadcast_sigma_m(earlier[near], half_s), 1, -1)
    return verdict


def _belongs_to_another(record: Records, supported: Records) -> bool:
    age_s = record["epoch_gps_s"] - supported["epoch_gps_s"]
    others = (np.abs(age_s) <= _GLONASS_WITNESS_S) & (supported["satellite"] != record["satellite"])
    apart_km = evaluate(supported[others], age_s[others])[:, :3] - evaluate(record, np.zeros(1))[:, :3]
    return bool((norm(apart_km) < _SAME_PLACE_KM).any())
