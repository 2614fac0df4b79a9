"""Where the satellite can be in a corrected waterfall: upright, but for errors of orbit and crystal."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats

# 230 km along the track. Neighbours from one launch are seldom nearer for long.
MOST_TIME_SHIFT_S = 30.0
# From the picture's start to its end.
MOST_DRIFT_HZ = 5000.0

_MOST_OFFSET_SHARE, _LEAST_MOST_OFFSET_HZ = 20e-6, 6000.0
_USUAL_OFFSET_SHARE, _USUAL_TIME_SHIFT_S, _USUAL_DRIFT_HZ = 0.4, 20.0, 5000.0


@dataclass(frozen=True, eq=False)
class Expectation:
    """A track is near offset + time shift · `rate_hz_s` + drift · `progress`. An early satellite has +."""

    carrier_hz: float
    elapsed_s: Floats
    doppler_hz: Floats
    """What the receiver added to its tuning at each row."""
    rate_hz_s: Floats

    @property
    def progress(self) -> Floats:
        """From -0.5 at the first row to 0.5 at the last."""
        return np.asarray((self.elapsed_s - self.elapsed_s[0]) / np.ptp(self.elapsed_s) - 0.5)

    @property
    def most_offset_hz(self) -> float:
        return max(_MOST_OFFSET_SHARE * self.carrier_hz, _LEAST_MOST_OFFSET_HZ)

    def trust(self, offset_hz: Floats, time_shift_s: Floats, drift_hz: Floats) -> Floats:
        """1 for a track exactly as predicted, and less the further it strays."""
        usual_hz = _USUAL_OFFSET_SHARE * self.most_offset_hz
        strays = (time_shift_s / _USUAL_TIME_SHIFT_S) ** 2 + (drift_hz / _USUAL_DRIFT_HZ) ** 2
        return np.asarray(1 / (1 + (offset_hz / usual_hz) ** 2 + strays))
