"""Stretches of measured points, joined across segments and fades into tracks."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from station_agent.dsp.meters.smoothing import without_wild_points

TIME, FREQUENCY, SIGMA, CN0 = range(4)

MAX_FADE_S = 300.0
_END_POINTS = 10
# Two paths that share a segment between them may both measure the points where they meet.
_MAX_OVERLAP_S = 2.5
# In a fly-by at speed v and distance r the rate changes by at most 1.5 v / r of itself in a second.
_MAX_RATE_CHANGE_PER_S = 0.035
_RATE_STRETCH_POINTS = 12


@dataclass(frozen=True)
class _End:
    time_utc_s: float
    frequency_hz: float
    sigma_hz: float
    rate_hz_s: float
    rate_sigma_hz_s: float


class Track:
    """Rows of (time, frequency, sigma, C/N0 in dB-Hz), in time order."""

    def __init__(
        self, points: Floats, center_hz: float, kind: str = "carrier", width_hz: float = 0.0
    ) -> None:
        self.points = points
        self.kind = kind
        self.width_hz = width_hz
        """Zero for a line that was followed as such, and not measured burst by burst."""
        self.step_s = 0.0
        """How often a receiver that followed the satellite retuned, where the track shows it."""
        self.center_hz = center_hz
        """Where the radio was tuned, and so where its spike is."""
        self._tail: _End | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def start_utc_s(self) -> float:
        return float(self.points[0, TIME])

    @property
    def end_utc_s(self) -> float:
        return float(self.points[-1, TIME])

    @property
    def length_s(self) -> float:
        return self.end_utc_s - self.start_utc_s

    @property
    def mean_hz(self) -> float:
        return float(self.points[:, FREQUENCY].mean())

    @property
    def sweep_hz(self) -> float:
        return float(np.ptp(self.points[:, FREQUENCY]))

    @property
    def cn0_dbhz(self) -> float:
        return float(self.points[:, CN0].mean())

    @property
    def noise_hz(self) -> float:
        return max(0.1, float(np.sqrt(np.mean(self.points[:, SIGMA] ** 2))))

    @property
    def is_of_bursts(self) -> bool:
        return self.width_hz > 0

    def moved(self, change_hz: Floats | float = 0.0) -> "Track":
        """A copy, with that added to each frequency."""
        track = copy(self)
        track.points, track._tail = self.points.copy(), None
        track.points[:, FREQUENCY] += change_hz
        return track

    @property
    def tail(self) -> _End:
        self._tail = self._tail or _end(self.points[-_END_POINTS:], -1)
        return self._tail

    def add(self, points: Floats) -> None:
        rows = np.vstack([self.points, points])
        self.points = rows[np.unique(rows[:, TIME], return_index=True)[1]]
        self._tail = None

    def fastest_rate_hz_s(self) -> float:
        """The steepest mean slope over a dozen points, less what their errors could account for."""
        if len(self) < 2:
            return 0.0
        step = min(_RATE_STRETCH_POINTS, len(self) - 1)
        early, late = self.points[:-step], self.points[step:]
        change_hz = late[:, FREQUENCY] - early[:, FREQUENCY]
        sure_hz = np.maximum(np.abs(change_hz) - 3 * np.hypot(early[:, SIGMA], late[:, SIGMA]), 0)
        rates_hz_s = np.sign(change_hz) * sure_hz / (late[:, TIME] - early[:, TIME])
        return float(rates_hz_s[np.abs(rates_hz_s).argmax()])

    def tame_points(self) -> Floats:
        """The rows that agree with their neighbours."""
        time_s, frequency_hz, sigma_hz, _ = self.points.T
        return self.points[without_wild_points(time_s, frequency_hz, sigma_hz, abs(self.fastest_rate_hz_s()))]

    def shares_points(self, other: "Track") -> bool:
        """Whether both are one signal, as seen in the channels of two beacons."""
        times = self.points[:, TIME]
        both = self.points[(times >= other.start_utc_s) & (times <= other.end_utc_s)]
        other_hz = np.interp(both[:, TIME], other.points[:, TIME], other.points[:, FREQUENCY])
        return bool(np.sum(np.abs(both[:, FREQUENCY] - other_hz) < 5 + 5 * both[:, SIGMA]) > len(self) / 4)


def continued_track(tracks: list[Track], points: Floats, slack_hz: float) -> Track | None:
    """The track that leads on to these points most smoothly, if any can."""
    head = _end(points[:_END_POINTS], 0)
    best, least = None, np.inf
    for track in tracks:
        gap_s = head.time_utc_s - track.end_utc_s
        if -_MAX_OVERLAP_S < gap_s <= MAX_FADE_S and points[-1, TIME] > track.end_utc_s:
            mismatch = _mismatch(track.tail, head, slack_hz)
            if mismatch < 1 and (cost := mismatch + np.log1p(abs(gap_s))) < least:
                best, least = track, cost
    return best


def _mismatch(tail: _End, head: _End, slack_hz: float) -> float:
    """Below 1 where a fly-by could join the two ends: the mean of their rates must bridge the gap."""
    gap_s = head.time_utc_s - tail.time_utc_s
    rate_error = 4 * np.hypot(tail.rate_sigma_hz_s, head.rate_sigma_hz_s) + slack_hz / 20
    fastest = max(abs(tail.rate_hz_s), abs(head.rate_hz_s))
    rate_change = abs(head.rate_hz_s - tail.rate_hz_s)
    miss_hz = head.frequency_hz - tail.frequency_hz - gap_s * (head.rate_hz_s + tail.rate_hz_s) / 2
    gap_s = abs(gap_s)
    allowed_change = rate_error + fastest * -np.expm1(-_MAX_RATE_CHANGE_PER_S * (gap_s + 3))
    bend = min(1.0, _MAX_RATE_CHANGE_PER_S * gap_s / 3)
    # Over a fade that hides the steepest part, the frequency falls by more than either end's rate tells.
    hidden = fastest * (gap_s / 100) ** 2 if miss_hz < 0 and min(head.rate_hz_s, tail.rate_hz_s) < -1 else 0.0
    allowed_hz = slack_hz + 4 * np.hypot(tail.sigma_hz, head.sigma_hz)
    allowed_hz += gap_s * (min(rate_error / 2, 0.2 + fastest / 20) + bend * rate_change / 2 + hidden)
    return float(max(rate_change / allowed_change, abs(miss_hz) / allowed_hz))


def _end(points: Floats, which: int) -> _End:
    """Frequency and rate at the first or last point, from a parabola."""
    time_utc_s, frequency_hz = points[which, TIME], points[which, FREQUENCY]
    design = np.vander(points[:, TIME] - time_utc_s, 3, increasing=True) / points[:, SIGMA, None]
    inverse = np.linalg.solve(design.T @ design, design.T)
    offset_hz, rate_hz_s, _ = inverse @ ((points[:, FREQUENCY] - frequency_hz) / points[:, SIGMA])
    sigma_hz, rate_sigma_hz_s, _ = np.linalg.norm(inverse, axis=1)
    return _End(time_utc_s, frequency_hz + offset_hz, sigma_hz, rate_hz_s, rate_sigma_hz_s)
