"""Lines that belong to a modulated signal, of which only the centre may be measured."""

from collections.abc import Sequence

import numpy as np

from common.arrays import Floats
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.tracking.tracks import CN0, FREQUENCY, SIGMA, TIME, Track

_COVERED_SHARE = 0.25
_WIDEST_FAMILY_HZ = 12e3
_EQUAL_WITHIN_DB = 4.0
_LEAST_SHARED_POINTS = 4


def is_sideband(track: Track, detections: Sequence[Detection]) -> bool:
    """Whether a line keeps to one side of a broad signal, at the same distance from its centre."""
    level_hz = 10 ** (track.cn0_dbhz / 10)
    broad = [each for each in detections if each.is_broad and each.cn0_hz > 0.5 * level_hz]
    if not broad:
        return False
    start_s, end_s, middle_hz, width_hz, sigma_hz = np.array(
        [
            (each.start_utc_s, each.end_utc_s, each.middle_hz, each.width_hz, each.middle_sigma_hz)
            for each in broad
        ]
    ).T
    time_s, middle_s = track.points[:, TIME], (start_s + end_s) / 2
    offset_hz = np.interp(middle_s, time_s, track.points[:, FREQUENCY]) - middle_hz
    has_points = np.searchsorted(time_s, end_s + 0.5) > np.searchsorted(time_s, start_s - 0.5)
    over = has_points & (np.abs(offset_hz) < 2 * width_hz)
    if np.sum((end_s - start_s + 1)[over]) < _COVERED_SHARE * len(track):
        return False
    usual_hz = np.median(offset_hz[over])
    doubt_hz = 3 * np.median(sigma_hz[over]) + 20
    parallel = np.median(np.abs(offset_hz[over] - usual_hz)) < doubt_hz + 0.1 * abs(usual_hz)
    return bool(parallel and abs(usual_hz) > doubt_hz)


def centre_of_family(track: Track, tracks: Sequence[Track]) -> Track:
    """The middle of the lines that run parallel to this one, or the line itself if it has no equals."""
    family = [(0.0, track)]
    for other in tracks:
        if other is not track and not other.is_of_bursts and (apart_hz := _constant_distance(track, other)):
            family.append((apart_hz, other))
    strongest_dbhz = max(line.cn0_dbhz for _, line in family)
    equals = [member for member in family if member[1].cn0_dbhz > strongest_dbhz - _EQUAL_WITHIN_DB]
    (low_hz, low), (high_hz, high) = (pick(equals, key=lambda member: member[0]) for pick in (min, max))
    central = [line for hz, line in family if abs(hz - (low_hz + high_hz) / 2) <= 0.02 * (high_hz - low_hz)]
    if central:
        return max(central, key=len)
    lower, upper = _shared_points(low, high)
    if len(lower) < _LEAST_SHARED_POINTS:
        return track
    points = (lower + upper) / 2
    points[:, SIGMA] = np.hypot(lower[:, SIGMA], upper[:, SIGMA]) / 2
    points[:, CN0] += 3
    return Track(points, track.center_hz, "pair of tones")


def _shared_points(one: Track, other: Track) -> tuple[Floats, Floats]:
    _, rows, other_rows = np.intersect1d(one.points[:, TIME], other.points[:, TIME], return_indices=True)
    return one.points[rows], other.points[other_rows]


def _constant_distance(track: Track, other: Track) -> float | None:
    """How far above the track the other runs, if they move together."""
    one, two = _shared_points(track, other)
    if len(one) < max(_LEAST_SHARED_POINTS, 0.3 * len(track)):
        return None
    apart_hz = two[:, FREQUENCY] - one[:, FREQUENCY]
    low_hz, usual_hz, high_hz = np.quantile(apart_hz, [0.1, 0.5, 0.9])
    together = high_hz - low_hz < 5 * np.hypot(track.noise_hz, other.noise_hz) + 0.001 * track.sweep_hz
    return float(usual_hz) if together and 5 < abs(usual_hz) < _WIDEST_FAMILY_HZ else None
