"""The breaks in a stream, and what they do to its curves.

Tracking runs on stream time, which ignores a step of the clock. Curves get the clock's time back.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES, MAX_CURVE_POINTS, DopplerCurve
from station_agent.dsp.tracking.tracks import CN0, FREQUENCY, SIGMA, TIME

_HALF_POINT_S = 0.55
_MIN_PIECE_POINTS = 2
# A break this near a curve may have cut it short or misplaced its time.
_NEAR_S = 60.0


@dataclass
class _Break:
    start_s: float
    end_s: float
    flags: tuple[str, ...]
    clock_ahead_s: float


class Timeline:
    def __init__(self) -> None:
        self.clock_ahead_s = 0.0
        """The source's clock less stream time."""
        self._breaks: list[_Break] = []

    def note(self, start_s: float, end_s: float, flags: tuple[str, ...]) -> None:
        """Record a break between two stream times, after any change to `clock_ahead_s`."""
        last = self._breaks[-1] if self._breaks else None
        if last and last.flags == flags == (FLAG_DROPPED_SAMPLES,) and 0 <= start_s - last.end_s < 1:
            last.end_s = end_s
        else:
            self._breaks.append(_Break(start_s, end_s, flags, self.clock_ahead_s))

    def curves(self, points: Floats) -> list[DopplerCurve]:
        """The track less the points that a break spoils, flagged, and split wherever the clock stepped."""
        time_s = points[:, TIME]
        whole = np.ones(len(points), bool)
        piece = np.arange(len(points)) // MAX_CURVE_POINTS
        ahead_s = np.zeros(len(points))
        flags: set[str] = set()
        for gap in self._breaks:
            whole &= (time_s < gap.start_s - _HALF_POINT_S) | (time_s > gap.end_s + _HALF_POINT_S)
            if time_s[0] - _NEAR_S < gap.end_s and gap.start_s < time_s[-1] + _NEAR_S:
                flags.update(gap.flags)
            if FLAG_CLOCK_STEP in gap.flags:
                piece += time_s > gap.start_s
                ahead_s[time_s > gap.start_s] = gap.clock_ahead_s
        pieces = [whole & (piece == number) for number in np.unique(piece)]
        return [
            DopplerCurve(
                time_s[chosen] + ahead_s[chosen],
                points[chosen, FREQUENCY],
                sigma_hz=np.ceil(points[chosen, SIGMA] * 1e4) / 1e4,
                cn0_dbhz=points[chosen, CN0].round(2),
                flags=tuple(sorted(flags)),
            )
            for chosen in pieces
            if chosen.sum() >= min(_MIN_PIECE_POINTS, len(points))
        ]
