"""An orbit propagated once on a grid, for all the stations that then look for its passes."""

import math
from collections.abc import Callable

import numpy as np

from common.arrays import Floats, norm
from common.elements import ElementSet
from common.frames import rotate, rotation_teme_to_itrf
from common.propagation import propagate_teme

# A cubic through four points this far apart along a low orbit errs by about a metre.
_STEP_RAD = 0.05
_STEP_RANGE_S = (20, 300)

GridOf = Callable[[float, float, float], tuple[Floats, Floats]]
"""`grid`, or a cache of it: low orbits have only a dozen different steps."""


def grid(step_s: float, start_utc_s: float, end_utc_s: float) -> tuple[Floats, Floats]:
    """The times, and the rotation from TEME to ITRF at each."""
    time_utc_s = step_s * np.arange(start_utc_s // step_s - 3.0, end_utc_s // step_s + 5)
    return time_utc_s, rotation_teme_to_itrf(time_utc_s)


class SampledOrbit:
    """Earth-fixed positions on a grid that overhangs the window, and cubics between them.

    The grid is tied to the calendar, so two windows give the same times for a pass that both hold.
    Positions have x, y and z on their first axis, which makes arithmetic on many of them quickest.
    """

    def __init__(
        self, elements: ElementSet, start_utc_s: float, end_utc_s: float, grid_of: GridOf = grid
    ) -> None:
        eccentricity = elements.eccentricity
        perigee_rate_rad_s = (
            math.tau / elements.period_s * math.sqrt((1 + eccentricity) / (1 - eccentricity) ** 3)
        )
        self.step_s = min(max(round(_STEP_RAD / perigee_rate_rad_s), _STEP_RANGE_S[0]), _STEP_RANGE_S[1])
        time_utc_s, to_itrf = grid_of(self.step_s, start_utc_s, end_utc_s)
        rows_km = rotate(to_itrf, propagate_teme(elements, time_utc_s)[:, :3])
        padded_km = np.ascontiguousarray(rows_km.T)
        self.time_utc_s: Floats = time_utc_s[1:-1]
        self.position_km: Floats = np.ascontiguousarray(padded_km[:, 1:-1])
        self.radius_km = norm(rows_km[1:-1])
        # Lagrange's cubic through the points at -1, 0, 1 and 2 steps, by powers of the share of a step.
        before, here, after, beyond = (padded_km[:, first : first - 3 or None] for first in range(4))
        square = (before + after) / 2 - here
        cube = (beyond - before) / 6 + (here - after) / 2
        self._cubics_km = np.stack([here, after - here - square - cube, square, cube])

    def interpolate_km(self, time_utc_s: Floats) -> Floats:
        steps = (time_utc_s - self.time_utc_s[0]) / self.step_s
        index = np.minimum(steps.astype(np.int64), len(self.time_utc_s) - 2)
        share = steps - index
        constant, linear, square, cube = self._cubics_km.take(index, axis=2)
        return np.asarray(constant + share * (linear + share * (square + share * cube)))
