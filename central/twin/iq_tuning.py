"""A receiver that follows a predicted Doppler shift."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.doppler import predict_frequency_hz
from common.elements import ElementSet
from common.sites import Site

# Steps this short leave a thousandth of a cycle at 300 Hz/s.
_SMOOTH_STEP_S = 0.005


@dataclass(frozen=True)
class Tuning:
    predicted_shift_hz: Callable[[Floats], Floats]
    """At times of the station's clock."""
    step_s: float | None = None
    """Gpredict retunes at such intervals, to the whole hertz predicted then. None is smooth, as SatNOGS."""
    in_software: bool = True
    """The radio stays where it is, so its spurs and centre spike are shifted with the rest."""

    def shift_hz(self, clock_utc_s: Floats) -> Floats:
        """How far above the recording's centre the receiver listens."""
        if self.step_s is None:
            return self.predicted_shift_hz(clock_utc_s)
        return np.rint(self.predicted_shift_hz(clock_utc_s // self.step_s * self.step_s))

    def cycles(self, start_utc_s: float, elapsed_s: Floats) -> Floats:
        """The shift's phase since the first of these rising times."""
        step_s = self.step_s or _SMOOTH_STEP_S
        first, last = (start_utc_s + elapsed_s[[0, -1]]) // step_s
        knots_utc_s = np.arange(first - 1, last + 3) * step_s
        knots_s = knots_utc_s - start_utc_s
        gained = self.shift_hz(knots_utc_s[:-1] + step_s / 2) * np.diff(knots_s)
        cycles = np.interp(elapsed_s, knots_s, np.concatenate([[0], np.cumsum(gained)]))
        return np.asarray(cycles - cycles[0])


def following(
    elements: ElementSet, site: Site, carrier_hz: float, step_s: float | None = None, in_software: bool = True
) -> Tuning:
    """The tuning that would hold a satellite still if these elements were true."""
    return Tuning(
        lambda clock_utc_s: predict_frequency_hz(elements, site, clock_utc_s, carrier_hz) - carrier_hz,
        step_s,
        in_software,
    )
