"""Which of a band's tracks are satellites, which are one satellite twice, and which are already tracked."""

from collections.abc import Iterator, Sequence

import numpy as np

from common.arrays import Floats
from common.protocol.messages import MIN_TRACK_POINTS
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.tracking.selection import choose_tracks, likely_shift_s, moves_like_a_satellite
from station_agent.dsp.tracking.shapes import flyby_misfit_hz, warm_up_misfit_hz
from station_agent.dsp.tracking.sidebands import centre_of_family
from station_agent.dsp.tracking.tracks import CN0, FREQUENCY, TIME, Track

# Less of a pass fixes neither the carrier nor the moment of closest approach. The sweep is of the carrier.
_LEAST_LENGTH_S, _LEAST_SWEEP = 60.0, 5e-6
# No prediction vouches for a track, so it must be closer to a pass than `extract` asks.
_MISFIT_OF_SWEEP, _OVER_A_WARM_UP = 0.004, 3.0
# The pieces of one long burst count as one point.
_MOMENT_S = 5.0
_SPLIT_GAP_S, _STRAY_POINTS, _STRAY_GAPS = 20.0, 3, 4.0
_BESIDE_A_LINE_HZ, _OVER_LINES = 100.0, 5.0
_PARALLEL_SHARE, _WIDEST_SIGNAL_HZ = 0.003, 12e3


def passing_tracks(tracks: Sequence[Track], band: Beacon) -> list[Track]:
    """One track for each transmitter that passed."""
    passing = [
        piece
        for track in tracks
        if _is_sizeable(track, band)
        for piece in _passes_in(track if track.is_of_bursts else centre_of_family(track, tracks), band)
    ]
    kept: list[Track] = []
    for track in sorted(passing, key=_merit, reverse=True):
        if not any(is_same_transmitter(track, other) for other in kept):
            kept.append(track)
    return kept


def without_tracked(tracks: Sequence[Track], beacons: Sequence[Beacon]) -> list[Track]:
    """Those that no beacon claims, at a frequency and a time that its elements allow."""
    left = list(tracks)
    for beacon in beacons:
        near = [track for track in left if abs(track.mean_hz - beacon.frequency_hz) < beacon.span_hz]
        for match in choose_tracks([beacon], [near])[0] if near else ():
            shift_s = match.time_shift_s
            if shift_s is not None and abs(shift_s) <= likely_shift_s(beacon, match.track.start_utc_s):
                left = [track for track in left if not track.shares_points(match.track)]
    return left


def unexplained(detections: Sequence[Detection], lines: Sequence[Track]) -> list[Detection]:
    """Those that are more than the carriers within them. Two close carriers would read as one signal."""
    time_utc_s = np.array([(each.start_utc_s + each.end_utc_s) / 2 for each in detections])
    middle_hz = np.array([each.middle_hz for each in detections])
    reach_hz = np.array([each.width_hz for each in detections]) + _BESIDE_A_LINE_HZ
    within_hz = np.zeros(len(detections))
    for line in lines:
        line_hz, line_dbhz = (
            np.interp(time_utc_s, line.points[:, TIME], line.points[:, column], np.nan, np.nan)
            for column in (FREQUENCY, CN0)
        )
        within_hz += np.where(np.abs(line_hz - middle_hz) < reach_hz, 10 ** (line_dbhz / 10), 0)
    return [
        each for each, own_hz in zip(detections, within_hz, strict=True) if each.cn0_hz > _OVER_LINES * own_hz
    ]


def is_same_transmitter(one: Track, other: Track) -> bool:
    """Whether they keep step where they overlap, as a signal's sidebands or two readings of it do."""
    sparse, dense = sorted((one, other), key=lambda track: len(track) / max(track.length_s, 1.0))
    time_utc_s = sparse.points[:, TIME]
    both = sparse.points[(dense.start_utc_s <= time_utc_s) & (time_utc_s <= dense.end_utc_s)]
    if len(both) < 3 or np.ptp(both[:, TIME]) < min(one.length_s, other.length_s) / 2:
        return False
    apart_hz = both[:, FREQUENCY] - np.interp(
        both[:, TIME], dense.points[:, TIME], dense.points[:, FREQUENCY]
    )
    usual_hz = float(np.median(apart_hz))
    allowed_hz = 2 * np.hypot(one.noise_hz, other.noise_hz) + _PARALLEL_SHARE * np.ptp(both[:, FREQUENCY])
    return bool(abs(usual_hz) < _WIDEST_SIGNAL_HZ and np.median(np.abs(apart_hz - usual_hz)) < allowed_hz)


def _merit(track: Track) -> float:
    return float(np.log(len(track) * track.length_s) + 0.05 * track.cn0_dbhz)


def _is_sizeable(track: Track, band: Beacon) -> bool:
    return (
        len(np.unique(track.points[:, TIME] // _MOMENT_S)) >= MIN_TRACK_POINTS
        and track.length_s >= _LEAST_LENGTH_S
        and track.sweep_hz > _LEAST_SWEEP * band.frequency_hz
        and moves_like_a_satellite(band, track)
    )


def _passes_in(track: Track, band: Beacon) -> Iterator[Track]:
    """The track if it is one pass. Else those in its parts, as a fade may have joined two transmitters."""
    if not _is_sizeable(track, band):
        return
    tame = track.moved()
    tame.points = _without_strays(track.tame_points())
    if _is_sizeable(tame, band) and _is_a_pass(tame, band):
        yield tame
        return
    gaps_s = np.diff(track.points[:, TIME])
    if gaps_s.max() > max(_SPLIT_GAP_S, 3 * float(np.median(gaps_s))):
        for points in np.split(track.points, [int(gaps_s.argmax()) + 1]):
            part = track.moved()
            part.points = points
            yield from _passes_in(part, band)


def _without_strays(points: Floats) -> Floats:
    """A curve can be bent to take in a few points far beyond its ends, whoever sent them."""
    while len(points) > 2 * _STRAY_POINTS:
        gaps_s = np.diff(points[:, TIME])
        wide = np.flatnonzero(gaps_s > max(_SPLIT_GAP_S, _STRAY_GAPS * float(np.median(gaps_s)))) + 1
        if len(wide) and wide[0] <= _STRAY_POINTS:
            points = points[wide[0] :]
        elif len(wide) and wide[-1] >= len(points) - _STRAY_POINTS:
            points = points[: wide[-1]]
        else:
            break
    return points


def _is_a_pass(track: Track, band: Beacon) -> bool:
    misfit_hz = flyby_misfit_hz(track, band.frequency_hz)
    if misfit_hz > 3 * track.noise_hz + _MISFIT_OF_SWEEP * track.sweep_hz:
        return False
    return warm_up_misfit_hz(track, band.frequency_hz) > _OVER_A_WARM_UP * misfit_hz + track.noise_hz
