"""Orbits and clocks from SP3 tables."""

import numpy as np

from common.arrays import Floats, dot
from common.constants import SPEED_OF_LIGHT_KM_S
from common.ephemeris import Ephemeris
from common.gnss.accuracy import precise_sigma_m
from common.gnss.motion import acceleration_itrf_km_s2, coast

_BASELINE_S = 900.0
# A clock is bridged over missing rows, if the nearest that it has is this close.
_CLOCK_REACH_S = 1800.0


def evaluate_table(table: Ephemeris, time_utc_s: Floats) -> tuple[Floats, Floats]:
    """Rows of the Earth-fixed state, the clock and its rate; and each one's sigma, infinite where unknown.

    A day's file ends a step before midnight, so a table is carried a little past its ends.
    """
    values, beyond_s = np.full((len(time_utc_s), 8), np.nan), np.full(len(time_utc_s), np.inf)
    inside = table.covers(time_utc_s)
    values[inside, :6], beyond_s[inside] = table.states_itrf(time_utc_s[inside]), 0.0
    for end_utc_s, outwards in ((table.time_utc_s[0], -1), (table.time_utc_s[-1], 1)):
        since_s = time_utc_s - end_utc_s
        near = ~inside & (outwards * since_s > 0) & np.isfinite(precise_sigma_m(since_s))
        anchors_utc_s = end_utc_s - outwards * _BASELINE_S * np.array([0.5, 1.5])
        if near.any() and table.covers(anchors_utc_s).all():
            values[near, :6], beyond_s[near] = _carry(table, anchors_utc_s, time_utc_s[near]), since_s[near]
    clock_s, rate, gap_s = _clock(table, time_utc_s)
    # SP3 clocks leave out the periodic relativistic term, -2 r·v/c².
    position_km, velocity_km_s = values[:, :3], values[:, 3:6]
    swing = dot(velocity_km_s, velocity_km_s) + dot(position_km, acceleration_itrf_km_s2(values[:, :6]))
    values[:, 6] = clock_s - 2 * dot(position_km, velocity_km_s) / SPEED_OF_LIGHT_KM_S**2
    values[:, 7] = rate - 2 * swing / SPEED_OF_LIGHT_KM_S**2
    return values, np.where(gap_s <= _CLOCK_REACH_S, precise_sigma_m(beyond_s), np.inf)


def _carry(table: Ephemeris, anchors_utc_s: Floats, time_utc_s: Floats) -> Floats:
    """Coast from the outer anchor, with the push that explains the way between the two."""
    outer, inner = table.states_itrf(anchors_utc_s)
    baseline_s = anchors_utc_s[:1] - anchors_utc_s[1:]
    push_km_s2 = (outer - coast(inner[None], np.zeros(3), baseline_s)[0])[3:] / baseline_s
    return coast(np.tile(outer, (len(time_utc_s), 1)), push_km_s2, time_utc_s - anchors_utc_s[0])


def _clock(table: Ephemeris, time_utc_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Linear through the two nearest readings, its slope, and the time to the nearer."""
    given = np.isfinite(table.clock_s) & (np.diff(table.time_utc_s, append=np.inf) > 0)
    read_utc_s, read_s = table.time_utc_s[given], table.clock_s[given]
    if len(read_s) < 2:
        return np.nan * time_utc_s, np.nan * time_utc_s, np.full(len(time_utc_s), np.inf)
    after = np.searchsorted(read_utc_s, time_utc_s).clip(1, len(read_s) - 1)
    since_s, until_s = time_utc_s - read_utc_s[after - 1], read_utc_s[after] - time_utc_s
    change_s, step_s = np.diff(read_s), np.diff(read_utc_s)
    rate = (change_s / step_s)[after - 1]
    # A clock that was missing may have been reset meanwhile.
    jumped = np.abs(change_s - np.median(change_s / step_s) * step_s)[after - 1] > 3e-8
    gap_s = np.where(jumped, np.inf, np.minimum(np.abs(since_s), np.abs(until_s)))
    return read_s[after - 1] + rate * since_s, rate, gap_s
