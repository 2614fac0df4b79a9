"""A first orbit from a pass alone, good to about a kilometre whatever its clock, slips and wild ranges.

All ranges of one band and epoch share the downlink, so they fix the relay as they would a GPS receiver.
"""

from itertools import combinations

import numpy as np

from central.measurements.relay_range import RelayTrack, group_means
from common.arrays import Floats, Ints, dot, norm, thinned, unit
from common.constants import EARTH_RADIUS_KM, SPEED_OF_LIGHT_KM_S
from common.gnss.motion import coast, turned
from common.observations.ranges import MILLISECOND_M

WINDOW_S = 900.0

_MOST_EPOCHS, _SUBSETS, _NEWTON_STEPS = 18, 24, 8
_LONGEST_PAIR_S, _SHOOTING_STEPS = 400.0, 5
_LEAST_RADIUS_KM, _GREATEST_RADIUS_KM = EARTH_RADIUS_KM + 80, 100_000.0
_FIRST_HEIGHT_KM = 1200.0


def seed_state(track: RelayTrack) -> tuple[float, Floats] | None:
    """A time and the Earth-fixed state then. None unless two epochs have three GPS satellites or more."""
    counts = np.bincount(track.group)
    group_utc_s = group_means(track.time_utc_s, track.group, np.ones(len(track)))
    least = 4 if len(np.unique(group_utc_s[counts >= 4].round())) > 2 else 3
    groups = np.flatnonzero(counts >= least)
    if len(groups) < 2:
        return None
    groups = groups[np.argsort(group_utc_s[groups], kind="stable")]
    ends = np.searchsorted(group_utc_s[groups], group_utc_s[groups] + WINDOW_S)
    first = int(np.argmax(ends - np.arange(len(groups))))
    groups = thinned(groups[first : ends[first]], _MOST_EPOCHS)
    range_m = _at_times(track, group_utc_s[track.group])
    random = np.random.default_rng(0)
    found = (
        _fix(track, np.flatnonzero(track.group == each), range_m, group_utc_s[each], random)
        for each in groups
    )
    fixes = np.array([each for each in found if each is not None]).reshape(-1, 4)
    return _orbit_through(fixes[:, 0], fixes[:, 1:])


def _at_times(track: RelayTrack, time_utc_s: Floats) -> Floats:
    """Where each GPS satellite has time tags of its own, its ranges are moved along their slope."""
    range_m, shift_s = track.range_m.copy(), time_utc_s - track.time_utc_s
    if np.abs(shift_s).max() > 1e-3:
        link = track.prn + 1j * track.frequency_hz
        for rows in (np.flatnonzero(link == each) for each in np.unique(link)):
            if len(rows) > 2 and np.diff(track.time_utc_s[rows]).min() > 0:
                range_m[rows] += shift_s[rows] * np.gradient(
                    range_m[rows], track.time_utc_s[rows], edge_order=2
                )
    return range_m


def _fix(
    track: RelayTrack, rows: Ints, range_m: Floats, tag_utc_s: float, random: np.random.Generator
) -> Floats | None:
    """The time and position from the subset of four that best explains the rest, give or take whole ms."""
    gps, site_km = track.gps.select(rows), track.site.position_itrf_km
    range_km = range_m[rows] / 1000 + SPEED_OF_LIGHT_KM_S * (gps.clock_s - gps.group_delay_s)
    sent_s = ((tag_utc_s - gps.time_utc_s) - range_km / SPEED_OF_LIGHT_KM_S).clip(-1e3, 1e3)
    source_km = coast(gps.state_itrf, np.zeros(3), sent_s)[:, :3]
    source_km = turned(source_km, norm(source_km - site_km) / SPEED_OF_LIGHT_KM_S)
    sign = np.ones(len(rows))
    if len(rows) == 3:
        # The fourth equation is that the common part is the downlink alone, as for a perfect clock.
        source_km, range_km, sign = (
            np.vstack([source_km, site_km]),
            np.append(range_km, 0),
            np.append(sign, -1),
        )
    subsets = random.permuted(np.tile(np.arange(len(sign)), (_SUBSETS, 1)), axis=1)[:, :4]
    unknowns = np.tile([*(site_km + _FIRST_HEIGHT_KM * unit(site_km)), 0.0], (_SUBSETS, 1))
    for _ in range(_NEWTON_STEPS):
        line_km = unknowns[:, None, :3] - source_km[subsets]
        miss_km = range_km[subsets] - sign[subsets] * norm(line_km) - unknowns[:, 3:]
        design = np.concatenate([sign[subsets, None] * unit(line_km), np.ones((_SUBSETS, 4, 1))], axis=2)
        normal = design.swapaxes(1, 2) @ design + 1e-10 * np.eye(4)
        step = np.linalg.solve(normal, design.swapaxes(1, 2) @ miss_km[..., None])[..., 0]
        unknowns += step
    miss_km = range_km - sign * norm(unknowns[:, None, :3] - source_km) - unknowns[:, 3:]
    slips = np.round(1000 * miss_km / MILLISECOND_M)
    # A subset that has all slipped by one millisecond fits as well as the rest, but fewer agree with it.
    cost = np.log(np.abs(miss_km - slips * MILLISECOND_M / 1000) + 0.05).sum(axis=1) + 0.2 * (slips != 0).sum(
        axis=1
    )
    radius_km = norm(unknowns[:, :3])
    sound = (norm(step[:, :3]) < 1) & (radius_km > _LEAST_RADIUS_KM) & (radius_km < _GREATEST_RADIUS_KM)
    if not sound.any():
        return None
    best = unknowns[np.argmin(np.where(sound, cost, np.inf))]
    return np.array([tag_utc_s - best[3] / SPEED_OF_LIGHT_KM_S, *best[:3]])


def _orbit_through(time_utc_s: Floats, position_km: Floats) -> tuple[float, Floats] | None:
    """Of the orbits through two fixes, the one that comes nearest to the others."""
    pairs = np.array(list(combinations(range(len(time_utc_s)), 2)), np.int64).reshape(-1, 2)
    span_s = time_utc_s[pairs[:, 1]] - time_utc_s[pairs[:, 0]]
    if not (span_s > 0.5).any():
        return None
    chosen = (span_s > 0.5) & (span_s <= max(_LONGEST_PAIR_S, span_s[span_s > 0.5].min()))
    (first, second), span_s = pairs[chosen].T, span_s[chosen]
    states = np.hstack([position_km[first], (position_km[second] - position_km[first]) / span_s[:, None]])
    for _ in range(_SHOOTING_STEPS):
        states[:, 3:] += (position_km[second] - coast(states, np.zeros(3), span_s)[:, :3]) / span_s[:, None]
    since_s = time_utc_s - time_utc_s[first, None]
    flown = coast(np.repeat(states, len(time_utc_s), axis=0), np.zeros(3), since_s.ravel())
    miss_km = flown.reshape(*since_s.shape, 6)[..., :3] - position_km
    best = np.argmin(np.nan_to_num(np.log(dot(miss_km, miss_km) + 0.2**2).sum(axis=1), nan=np.inf))
    return float(time_utc_s[first[best]]), states[best]
