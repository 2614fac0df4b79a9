"""Earth-fixed positions, as an ephemeris or a receiver's fixes give them."""

import numpy as np

from central.measurements.observable import Prediction, Term
from common.arrays import Floats


class PositionObservable:
    """Each `pass_s` of the table counts as a pass, so that neighbouring rows share the model's error.

    A pass lists all its x, then its y, then its z: the estimator learns the correlation of successive points.
    """

    least_noise_factor = 1.0

    def __init__(self, time_utc_s: Floats, position_itrf_km: Floats, sigma_km: float, pass_s: float) -> None:
        """The times must be in order."""
        stretch = np.unique((time_utc_s - time_utc_s[0]) // pass_s, return_inverse=True)[1]
        row, axis = np.divmod(np.arange(position_itrf_km.size), 3)
        order = np.lexsort((row, axis, stretch[row]))
        self._row, self._axis = row[order], axis[order]
        self._time_utc_s = time_utc_s[self._row]
        self.pass_index = stretch[self._row]
        self.observed = position_itrf_km[self._row, self._axis]
        self.sigma = np.full(len(order), sigma_km)
        self.start_effects = np.zeros((stretch[-1] + 1, 0))

    def terms(self, pass_number: int) -> list[Term]:
        return []

    def true_time_utc_s(self, effects: Floats) -> Floats:
        return self._time_utc_s

    def predict(self, states_itrf: Floats, effects: Floats) -> Prediction:
        points = len(self._axis)
        return Prediction(
            states_itrf[np.arange(points), self._axis], np.eye(6)[self._axis], np.zeros((points, 0))
        )

    def by_row(self, by_point: Floats) -> Floats:
        """Anything that the estimator gives for each point, in the table's shape."""
        table = np.empty((len(by_point) // 3, 3))
        table[self._row, self._axis] = by_point
        return table
