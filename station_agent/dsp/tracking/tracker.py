"""Every carrier in a beacon's channel, a segment at a time: follow the known ones, then look for more."""

from collections import deque

import numpy as np
from numpy.polynomial.legendre import Legendre

from common.arrays import Floats
from station_agent.dsp.beacon import Beacon, is_centre_spike
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.paths.cells import median
from station_agent.dsp.paths.scene import SURPRISE_OF_FOLLOWED, SURPRISE_OF_NEW, Scene
from station_agent.dsp.paths.search import candidate_shapes, corrections
from station_agent.dsp.paths.segment import PATH_TERMS, Points, Segment, basis
from station_agent.dsp.tracking.tracks import FREQUENCY, MAX_FADE_S, SIGMA, Track, continued_track

_MAX_FOLLOWED = 10
_MAX_NEW_LINES = 6
# While a moving carrier is held, others are looked for in only one segment of so many.
_SEARCH_EVERY = 2
# No low orbit keeps under these rates, as fractions of the carrier a second, for this many seconds.
_SPUR_LIMITS = ((40.0, 5e-11), (150.0, 1e-9), (600.0, 1e-8))
_KEPT_SHORT_TRACKS = 200
_KINDS = {1: "carrier", 2: "BPSK", 4: "QPSK"}
# A strong carrier that is alone and falls as expected is followed in a narrow band for this long at a time.
_MAX_FOCUS_S = 100.0
_HELD_CN0_HZ, _HELD_SHARE, _EXPECTED_WITHIN, _FAST_SHARE = 50.0, 0.9, 0.15, 0.1
# The margin is about 70 bins, whose width goes with the root of the fastest rate.
_FOCUS_MARGIN = 45.0
_REMEMBERED_SIGNALS, _LEAST_RIVAL_PIECES = 100, 5

_FIT_X = np.linspace(-1, 1, 9)
_PATH_FROM_VALUES = np.linalg.pinv(basis(_FIT_X))
# Bends that leave a path's start alone, and turns about it, in bins at its end.
_BENDS = np.array(
    [
        _PATH_FROM_VALUES @ (bend * ((_FIT_X + 1) / 2) ** 2 + turn * (_FIT_X + 1) / 2)
        for bend in sorted(range(-24, 25), key=abs)
        for turn in (0, -2, 2)
    ]
)


class Tracker:
    def __init__(self, beacon: Beacon) -> None:
        self._beacon = beacon
        self.tracks: list[Track] = []
        self.spurs_hz: list[float] = []
        """Lines that stayed too long to be a satellite. They are no longer measured."""
        self._followed: list[Legendre] = []
        self._high_orbit: bool | None = None
        self._segments = 0
        self.searched_s = 0.0
        self._held: Legendre | None = None
        self._searched_until_utc_s = 0.0
        self._broad: deque[Detection] = deque(maxlen=_REMEMBERED_SIGNALS)

    @property
    def holds_plain_carrier(self) -> bool:
        """Whether a strong carrier is being followed that is alone, moves as expected, and is no sideband."""
        return self._held is not None

    def note(self, detection: Detection) -> None:
        if detection.is_broad:
            self._broad.append(detection)

    def has_rival(self, start_utc_s: float, length_s: float) -> bool:
        """Whether a broad signal that moves as expected filled that time, so no carrier need be sought."""
        pieces = [each for each in self._broad if each.is_lasting and each.start_utc_s > start_utc_s - 1]
        readings = [each.sharpest for each in pieces if each.sharpest]
        if len(readings) < _LEAST_RIVAL_PIECES or self._beacon.prediction is None:
            return False
        time_s, frequency_hz = np.array([(each.time_s, each.frequency_hz) for each in readings]).T
        path = Legendre.fit(time_s, frequency_hz, 2)
        is_one = np.median(np.abs(path(time_s) - frequency_hz)) < 0.02 * np.ptp(frequency_hz)
        return bool(is_one and np.ptp(time_s) > 0.4 * length_s and self._is_expected(path))

    def focus_hz(self, start_utc_s: float, length_s: float) -> tuple[float, float] | None:
        """The narrow band in which `follow` would find the carrier then, if the rest can wait."""
        if self._held is None or abs(start_utc_s - self._held.domain[1]) > 1:
            return None
        if start_utc_s + length_s - self._searched_until_utc_s > _MAX_FOCUS_S:
            return None
        path_hz = _carried_on_hz(self._held, start_utc_s + length_s * (_FIT_X + 1) / 2)
        margin_hz = _FOCUS_MARGIN * np.sqrt(self._beacon.max_rate_hz_s)
        return float(path_hz.min() - margin_hz), float(path_hz.max() + margin_hz)

    def follow(self, segment: Segment) -> bool:
        """Measure the held carrier alone. If it is not all there, nothing is kept."""
        assert self._held is not None
        scene = Scene(segment, self._spur_bins(segment))
        scene.try_path(_continuation(segment, self._held), _BENDS, 1, SURPRISE_OF_NEW)
        if not scene.found or not _is_whole(segment, points := scene.found[0]):
            return False
        self.searched_s += segment.length_s
        self._held = _as_function(segment, points.path)
        self._followed = [self._held]
        self._link(segment, points)
        return True

    def take(self, segment: Segment) -> None:
        """Search the beacon's whole band."""
        self.searched_s += segment.length_s
        self._searched_until_utc_s = segment.start_utc_s + segment.length_s
        spurs = self._spur_bins(segment)
        self.spurs_hz = list(segment.first_hz + spurs * segment.bin_hz)
        scene = Scene(segment, spurs)
        for earlier in self._followed:
            if abs(segment.start_utc_s - earlier.domain[1]) < segment.length_s:
                scene.try_path(_continuation(segment, earlier), _BENDS, 1, SURPRISE_OF_FOLLOWED)
        for line in scene.unexplained_lines(self._named_bin(segment))[:_MAX_NEW_LINES]:
            if not scene.explains(line):
                path = np.concatenate([[line], np.zeros(PATH_TERMS - 1)])
                scene.try_path(path, corrections(6, 1, 0, 1.0), 3, SURPRISE_OF_NEW)
        self._segments += 1
        if self._held or self._segments % _SEARCH_EVERY == 0 or not scene.moving_carriers():
            scene.search(candidate_shapes(segment, self._beacon))
        moving = scene.moving_carriers()
        is_alone = len(moving) == 1 and _is_whole(segment, moving[0])
        self._held = _as_function(segment, moving[0].path) if is_alone else None
        if self._held and (not self._is_expected(self._held) or self._is_covered(self._held)):
            self._held = None

        found = sorted(scene.found, key=lambda points: -median(points.cn0_hz))
        self._followed = [_as_function(segment, points.path) for points in found[:_MAX_FOLLOWED]]
        for points in found:
            self._link(segment, points)
        self._forget_fragments(segment.start_utc_s)

    def _named_bin(self, segment: Segment) -> float:
        return (self._beacon.frequency_hz - segment.first_hz) / segment.bin_hz

    def _is_covered(self, path: Legendre) -> bool:
        start_utc_s, end_utc_s = path.domain
        covered_s = sum(
            each.end_utc_s - each.start_utc_s
            for each in self._broad
            if start_utc_s < each.start_utc_s < end_utc_s
            and abs(path(each.start_utc_s) - each.middle_hz) < 2 * each.width_hz
        )
        return bool(covered_s > 0.2 * (end_utc_s - start_utc_s))

    def _is_expected(self, path: Legendre) -> bool:
        """Whether a path falls as the beacon should, so that no other is likely to be the beacon's."""
        if self._beacon.corrected_with:
            return False
        ends_hz = self._beacon.predict(path.domain)
        change_hz = float(np.diff(path(path.domain))[0])
        if ends_hz is None:
            return change_hz < -_FAST_SHARE * self._beacon.max_rate_hz_s * float(np.ptp(path.domain))
        return bool(abs(change_hz - np.diff(ends_hz)[0]) < _EXPECTED_WITHIN * abs(change_hz))

    def _spur_bins(self, segment: Segment) -> Floats:
        """The bins of the known spurs that are still there."""
        lines = segment.cells.lines
        known = (np.array(self.spurs_hz) - segment.first_hz) / segment.bin_hz
        spurs: Floats = lines[np.abs(lines[:, None] - known).min(axis=1, initial=np.inf) < 1]
        return spurs

    def _link(self, segment: Segment, points: Points) -> None:
        frequency_hz = segment.first_hz + points.position * segment.bin_hz
        cn0_dbhz = 10 * np.log10(points.cn0_hz)
        rows = np.column_stack(
            [segment.time_utc_s(points.x), frequency_hz, points.sigma * segment.bin_hz, cn0_dbhz]
        )
        track = continued_track(self.tracks, rows, slack_hz=2 * segment.bin_hz)
        if track is None:
            self.tracks.append(Track(rows, segment.center_hz, _KINDS[self._beacon.order]))
            return
        track.add(rows)
        if self._is_spur(track):
            self.tracks.remove(track)
            self.spurs_hz.append(float(frequency_hz[-1]))
            self._followed = [
                path for path in self._followed if abs(path(rows[-1, 0]) - frequency_hz[-1]) > segment.bin_hz
            ]

    def _is_spur(self, track: Track) -> bool:
        beacon = self._beacon
        sweep_hz = np.ptp(track.points[:, FREQUENCY]) - 6 * np.median(track.points[:, SIGMA])
        rate = sweep_hz / track.length_s / beacon.frequency_hz
        if not any(track.length_s > length_s and rate < limit for length_s, limit in _SPUR_LIMITS):
            return False
        if beacon.steady:
            return False
        spike = is_centre_spike(track.mean_hz, track.center_hz) and sweep_hz < 1
        return bool(spike) or not (beacon.corrected_with or self._is_high_orbit(track.end_utc_s))

    def _is_high_orbit(self, time_utc_s: float) -> bool:
        """Whether the prediction itself moves as slowly as a spur."""
        if self._high_orbit is None:
            step_s = 120.0
            predicted_hz = self._beacon.predict(time_utc_s + step_s * np.arange(-15, 16))
            limit_hz = step_s * _SPUR_LIMITS[-1][1] * self._beacon.frequency_hz
            self._high_orbit = predicted_hz is not None and np.abs(np.diff(predicted_hz)).max() < limit_hz
        return self._high_orbit

    def _forget_fragments(self, now_utc_s: float) -> None:
        """Keep memory level in a band full of passing signals: the shortest of the ended tracks go."""
        ended = [track for track in self.tracks if now_utc_s - track.end_utc_s > MAX_FADE_S]
        for track in sorted(ended, key=len)[:-_KEPT_SHORT_TRACKS]:
            self.tracks.remove(track)


def _as_function(segment: Segment, path: Floats) -> Legendre:
    """Frequency against time."""
    terms_hz = path * segment.bin_hz
    terms_hz[0] += segment.first_hz
    return Legendre(terms_hz, domain=[segment.start_utc_s, segment.start_utc_s + segment.length_s])


def _is_whole(segment: Segment, points: Points) -> bool:
    return len(points.x) >= _HELD_SHARE * segment.length_s - 1 and median(points.cn0_hz) > _HELD_CN0_HZ


def _carried_on_hz(earlier: Legendre, time_utc_s: Floats) -> Floats:
    """An earlier segment's path, carried on from its end as a parabola."""
    start_utc_s, end_utc_s = earlier.domain
    _, slope, curve, twist = earlier.coef[:4]
    x = (time_utc_s - end_utc_s) * 2 / (end_utc_s - start_utc_s)
    return np.asarray(earlier.coef[:4].sum() + (slope + 3 * curve + 6 * twist) * x + 1.5 * curve * x**2)


def _continuation(segment: Segment, earlier: Legendre) -> Floats:
    frequency_hz = _carried_on_hz(earlier, segment.time_utc_s(_FIT_X))
    return np.asarray(_PATH_FROM_VALUES @ ((frequency_hz - segment.first_hz) / segment.bin_hz))
