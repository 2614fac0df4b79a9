"""Every carrier in a beacon's channel, a segment at a time: follow the known ones, then look for more."""

import numpy as np
from numpy.polynomial.legendre import Legendre

from common.arrays import Floats
from station_agent.dsp.beacon import Beacon, is_centre_spike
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

    def take(self, segment: Segment) -> None:
        scene = Scene(segment, self._follow_spurs(segment))
        for earlier in self._followed:
            if abs(segment.start_utc_s - earlier.domain[1]) < segment.length_s:
                scene.try_path(_continuation(segment, earlier), _BENDS, 1, SURPRISE_OF_FOLLOWED)
        for line in scene.unexplained_lines(self._named_bin(segment))[:_MAX_NEW_LINES]:
            if not scene.explains(line):
                path = np.concatenate([[line], np.zeros(PATH_TERMS - 1)])
                scene.try_path(path, corrections(6, 1, 0, 1.0), 3, SURPRISE_OF_NEW)
        self._segments += 1
        if self._segments % _SEARCH_EVERY == 0 or not scene.holds_moving_carrier():
            scene.search(candidate_shapes(segment, self._beacon))

        found = sorted(scene.found, key=lambda points: -median(points.cn0_hz))
        self._followed = [_as_function(segment, points.path) for points in found[:_MAX_FOLLOWED]]
        for points in found:
            self._link(segment, points)
        self._forget_fragments(segment.start_utc_s)

    def _named_bin(self, segment: Segment) -> float:
        return (self._beacon.frequency_hz - segment.first_hz) / segment.bin_hz

    def _follow_spurs(self, segment: Segment) -> Floats:
        """The bins of the known spurs that are still there."""
        lines = segment.cells.lines
        known = (np.array(self.spurs_hz) - segment.first_hz) / segment.bin_hz
        spurs: Floats = lines[np.abs(lines[:, None] - known).min(axis=1, initial=np.inf) < 1]
        self.spurs_hz = list(segment.first_hz + spurs * segment.bin_hz)
        return spurs

    def _link(self, segment: Segment, points: Points) -> None:
        frequency_hz = segment.first_hz + points.position * segment.bin_hz
        cn0_dbhz = 10 * np.log10(points.cn0_hz)
        rows = np.column_stack(
            [segment.time_utc_s(points.x), frequency_hz, points.sigma * segment.bin_hz, cn0_dbhz]
        )
        track = continued_track(self.tracks, rows, slack_hz=2 * segment.bin_hz)
        if track is None:
            self.tracks.append(Track(rows, segment.center_hz))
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
        return bool(spike) or not self._is_high_orbit(track.end_utc_s)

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


def _continuation(segment: Segment, earlier: Legendre) -> Floats:
    """An earlier segment's path, carried on from its end as a parabola."""
    start_utc_s, end_utc_s = earlier.domain
    _, slope, curve, twist = earlier.coef[:4]
    x = (segment.time_utc_s(_FIT_X) - end_utc_s) * 2 / (end_utc_s - start_utc_s)
    frequency_hz = earlier.coef[:4].sum() + (slope + 3 * curve + 6 * twist) * x + 1.5 * curve * x**2
    return np.asarray(_PATH_FROM_VALUES @ ((frequency_hz - segment.first_hz) / segment.bin_hz))
