"""A smooth curve through a pass's Doppler points, along which both carriers are sought."""

import numpy as np
from scipy.interpolate import BSpline

from common.arrays import Floats

# A quintic with such knots follows the lowest orbit to a few mHz, and hardly follows the noise.
_KNOT_STEP_S, _DEGREE = 12.0, 5
# Just enough to carry the curve through a fade, and a little past its ends.
_STIFFNESS, _STIFF_ORDER = 1e-4, 4
_ROBUST_ROUNDS = 3
_LEAST_SCATTER = 1e-10
REACH_S = 4.0
"""How far beyond its points a guide is followed."""


def even_knots_s(first_s: float, last_s: float, step_s: float, degree: int) -> Floats:
    """For a B-spline that covers those times, about a step apart."""
    pieces = max(1, round((last_s - first_s) / step_s))
    return first_s + (last_s - first_s + 1e-6) / pieces * np.arange(-degree, pieces + degree + 1.0)


class Guide:
    """The shift of the received frequency, as a fraction of nominal, against seconds from an epoch."""

    def __init__(self, time_s: Floats, shift: Floats) -> None:
        self.time_s = time_s
        self.first_s, self.last_s = float(time_s.min()) - REACH_S, float(time_s.max()) + REACH_S
        knots_s = even_knots_s(self.first_s, self.last_s, _KNOT_STEP_S, _DEGREE)
        design = BSpline.design_matrix(time_s, knots_s, _DEGREE).toarray()
        bends = np.sqrt(_STIFFNESS) * np.diff(np.eye(design.shape[1]), _STIFF_ORDER, axis=0)
        usual, weights = np.median(shift), np.ones(len(time_s))
        for _ in range(_ROBUST_ROUNDS):
            weighted = design.T * weights
            terms = np.linalg.lstsq(weighted @ design + bends.T @ bends, weighted @ (shift - usual))[0]
            misses = np.abs(shift - usual - design @ terms)
            weights = 1 / (1 + (misses / (6 * np.median(misses) + _LEAST_SCATTER)) ** 2)
        self._shift = BSpline(knots_s, terms + usual, _DEGREE)
        self._gained = self._shift.antiderivative()

    def shift(self, time_s: Floats) -> Floats:
        return np.asarray(self._shift(time_s))

    def rate_per_s(self, time_s: Floats) -> Floats:
        return np.asarray(self._shift(time_s, 1))

    def gained_s(self, time_s: Floats) -> Floats:
        """The shift's integral. Times a nominal frequency, it is a phase in cycles."""
        return np.asarray(self._gained(time_s))

    def distance_s(self, time_s: Floats) -> Floats:
        """From each time to the nearest point."""
        known_s = np.sort(self.time_s)
        after = np.searchsorted(known_s, time_s).clip(1, len(known_s) - 1)
        return np.asarray(np.minimum(np.abs(known_s[after] - time_s), np.abs(known_s[after - 1] - time_s)))
